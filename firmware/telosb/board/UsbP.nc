#include "pins.h"

/**
 * Finds out whether a host is there, and keeps the bit rate right. Any one of three signs will do:
 * the USB power pin is high, something drives the RX line high, or a valid frame arrives.
 */
module UsbP {
  provides interface Init;
  provides interface SerialStream;
  provides interface Get<bool> as Listening;
  provides interface Findings;
  uses interface SerialStream as Line;
  uses interface UartControl as Uart;
  uses interface Get<uint16_t> as CpuSpeed; /* in 1024 Hz; 0 if unknown */
  uses interface Switch as WatchCpuSpeed;
  uses interface Heartbeat;
}
implementation {
  enum {
    LINES = P3_UART_TX | P3_UART_RX,
    BOOT_BEATS = 8,   /* the receiver has its pin and its clock this long, whatever the pins say */
    TRUST_BEATS = 4,  /* RX is low during some bits, so one look does not show the host gone */
    PROBE_BEATS = 3,  /* the probe may spoil a byte, so it waits until the host has been quiet */
    RATE_SLACK = 3,   /* cycles a byte: 1% */
    /* Without the crystal the DCO is at its fastest: 4.4 to 5.4 MHz (data sheet, "DCO"). */
    SLOWEST_GUESS = 312,
    FIRST_GUESS = 340,
    FASTEST_GUESS = 368,
    GUESS_STEP = 14,  /* 4% */
    GUESS_BYTES = 36  /* twice a request for the status */
  };

  uint16_t m_cyclesPerByte = FIRST_GUESS;
  uint8_t m_bootBeats = BOOT_BEATS;
  uint8_t m_trustBeats;
  uint8_t m_unanswered; /* bytes */
  uint8_t m_selected;   /* the lines that the UART has */
  bool m_receiving;
  bool m_framesOnly;    /* no pin showed the host coming, so none will show it leaving */

  bool powered() { return (P1IN & P1_USB_POWER) != 0; }

  bool present() { return m_trustBeats || m_framesOnly; }

  /* On USB the adapter drives RX high, and holding it low would cost 30 mA. Off USB nothing drives
   * it, and a high TX would feed the unpowered adapter. */
  void select(uint8_t lines) {
    m_selected = lines;
    call WatchCpuSpeed.set(lines != 0);
    atomic {
      P3DIR = (P3DIR | LINES) & ~(lines & P3_UART_RX);
      P3SEL = (P3SEL & ~LINES) | lines;
    }
  }

  /* An open line keeps its charge, so it is pulled low for a microsecond before it is read. */
  bool rxDriven() {
    bool high;
    atomic {
      P3SEL &= ~P3_UART_RX;
      P3DIR |= P3_UART_RX;
      P3DIR &= ~P3_UART_RX;
      high = (P3IN & P3_UART_RX) != 0;
      select(m_selected);
    }
    return high;
  }

  /* The receiver stays on even without its pin. That draws nothing, and emulators that model no
   * pin still hand it bytes. */
  void restart() { call Uart.restart(m_cyclesPerByte, m_selected != 0); }

  /* Returns whether the rate has changed. */
  bool followCpu() {
    uint16_t cycles = (uint32_t)call CpuSpeed.get() * 16 / 225; /* 8 * 1024 / 115200 */
    bool close = (uint16_t)(cycles - m_cyclesPerByte + RATE_SLACK) <= 2 * RATE_SLACK;
    if (!cycles || close) return FALSE;
    m_cyclesPerByte = cycles;
    return TRUE;
  }

  void look() {
    bool connected = m_selected != 0;
    if (m_bootBeats) m_bootBeats--;
    if (m_trustBeats) m_trustBeats--;
    if (powered() || (!m_framesOnly && m_trustBeats < PROBE_BEATS && rxDriven()))
      m_trustBeats = TRUST_BEATS;
    select(present() ? LINES : m_bootBeats ? P3_UART_RX : 0);
    /* Last: until its pin is selected the receiver sees a stale level. Off USB, the division in
     * followCpu() would cost more than all the rest. */
    if ((m_selected && followCpu()) || connected != (m_selected != 0)) restart();
  }

  command void Init.init() { look(); }

  event void Heartbeat.beat() { look(); }

  /* With no measure of the CPU's speed, each rate is tried in turn until a frame is understood. */
  void guessRate(uint8_t bytes) {
    if ((m_unanswered += bytes) < GUESS_BYTES) return;
    m_unanswered = 0;
    m_cyclesPerByte += GUESS_STEP;
    if (m_cyclesPerByte > FASTEST_GUESS) m_cyclesPerByte = SLOWEST_GUESS;
    restart();
  }

  event void Line.received(const uint8_t *bytes, uint8_t length) {
    m_receiving = TRUE;
    signal SerialStream.received(bytes, length);
    m_receiving = FALSE;
    if (!call CpuSpeed.get()) guessRate(length);
  }

  /* The core answers only a frame whose checksum is right. */
  command void SerialStream.write(const uint8_t *bytes, uint8_t length) {
    if (m_receiving) {
      if (!m_trustBeats && !powered() && !rxDriven()) m_framesOnly = TRUE;
      m_trustBeats = TRUST_BEATS;
      m_unanswered = 0;
      select(LINES);
    }
    if (present()) call Line.write(bytes, length);
  }

  command bool Listening.get() { return m_selected != 0; }

  command findings_t Findings.get() { return present() && !powered() ? PORT_FOUND_NO_USB_PIN : 0; }
}
