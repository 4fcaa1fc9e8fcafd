#include "cc2420.h"

/**
 * Sends and listens on time, and keeps the chip unpowered in between.
 *
 * The state machine runs from the timer's interrupt, so no task can delay it, but with interrupts
 * enabled again, so that the UART loses nothing to it. m_busy keeps it from running twice at once,
 * and guards everything marked norace.
 */
module Cc2420P {
  provides interface Radio;
  uses interface HplCc2420 as Chip;
  uses interface Cc2420Inbox as Inbox;
  uses interface EdgeCapture as Sfd;
  uses interface Alarm;
  uses interface LocalTime;
}
implementation {
  enum {
    REGULATOR_TICKS = 20,       /* 0.6 ms at most (CC2420 datasheet, section 6.8) */
    OSCILLATOR_TICKS = 34,      /* typically 1 ms (6.6); more is allowed for once it is seen */
    OSCILLATOR_TICKS_MAX = 164,
    WAKING_TICKS = 12,          /* what the CPU takes over the steps of warming up */
    TO_SFD_TICKS = 12,          /* from a strobe: 12 symbols to calibrate, 10 of preamble and SFD */
    FRAME_TICKS_MAX = 140,      /* 128 bytes of 32 us */
    SPIN_TICKS = 7              /* more than an alarm takes to get here while the UART is busy */
  };

  typedef enum { S_OFF, S_REGULATOR, S_OSCILLATOR, S_IDLE, S_SENDING, S_LISTENING } state_t;
  typedef enum { JOB_NONE, JOB_SEND, JOB_LISTEN, JOB_RUNNING, JOB_DONE } job_t;

  norace uint8_t m_state;
  norace uint32_t m_since; /* when m_state began */
  norace uint8_t m_oscillatorTicks = OSCILLATOR_TICKS;
  norace uint8_t m_channel = 26, m_power = 31;

  norace uint8_t m_job;
  norace uint8_t m_operation; /* counts jobs, to tell the frames of a cancelled one */
  norace uint32_t m_start;    /* when to strobe */
  norace const uint8_t *m_frame;
  norace uint8_t m_length;
  norace uint32_t m_from, m_until;
  norace bool m_once;

  norace port_radio_time_t m_time;
  norace uint16_t m_faults;

  norace bool m_busy, m_again;
  bool m_inFrame, m_frameEnded;
  uint16_t m_risenAt, m_endedFrameAt;

  task void deliver();

  /* ---- Time ---- */

  uint32_t now() { return call LocalTime.get(); }

  /* Whether `time` has come; if not, the machine runs again then. */
  bool due(uint32_t time) {
    if (ticksUntil(time, now()) <= 0) return TRUE;
    call Alarm.startAt(time);
    return FALSE;
  }

  /* As due(), but returns TRUE right at the start of that tick. */
  bool dueExactly(uint32_t time) {
    uint16_t polls = 64 * SPIN_TICKS;
    if (!due(time - SPIN_TICKS)) return FALSE;
    if (ticksUntil(time, now()) > 0)
      while ((int16_t)((uint16_t)time - call LocalTime.getLow()) > 0 && --polls) {}
    return TRUE;
  }

  uint32_t wakeTime() { return m_start - (REGULATOR_TICKS + WAKING_TICKS + m_oscillatorTicks); }

  void enter(state_t state) {
    m_since = now();
    m_state = state;
  }

  void addCurrentBurst(port_radio_time_t *time) {
    if (m_state == S_SENDING) time->tx += now() - m_since;
    if (m_state == S_LISTENING) time->rx += now() - m_since;
  }

  /* ---- The chip ---- */

  void startOscillator() {
    call Chip.releaseReset();
    call Chip.strobe(CC2420_SXOSCON);
    enter(S_OSCILLATOR);
    call Chip.writeRegister(CC2420_MDMCTRL0, CC2420_MDMCTRL0_VALUE);
    call Chip.writeRegister(CC2420_MDMCTRL1, CC2420_MDMCTRL1_VALUE);
    call Chip.writeRegister(CC2420_RXCTRL1, CC2420_RXCTRL1_VALUE);
    call Chip.writeRegister(CC2420_SECCTRL0, CC2420_SECCTRL0_VALUE);
    call Chip.writeRegister(CC2420_IOCFG0, CC2420_IOCFG0_VALUE);
  }

  void writeTuning() {
    call Chip.writeRegister(CC2420_FSCTRL, CC2420_FSCTRL_BASE + 5 * m_channel);
    call Chip.writeRegister(CC2420_TXCTRL, CC2420_TXCTRL_BASE | (m_power & CC2420_PA_LEVEL_MASK));
  }

  void powerDown() {
    call Chip.powerDown();
    m_state = S_OFF;
  }

  void writeLength() {
    uint8_t length = m_length + CC2420_FOOTER_SIZE;
    if (m_job == JOB_SEND) call Chip.writeFifo(&length, 1);
  }

  void stopRf() {
    uint8_t status = call Chip.strobe(CC2420_SRFOFF);
    if (status & CC2420_TX_UNDERFLOW || !(status & CC2420_XOSC_STABLE)) m_faults++;
    addCurrentBurst(&m_time);
    call Sfd.disable();
    m_state = S_IDLE;
  }

  void resetFifos() {
    call Inbox.flush();
    call Chip.strobe(CC2420_SFLUSHTX);
    writeLength();
  }

  /* ---- The state machine. Each step returns whether another may follow at once. ---- */

  bool waiting() { return m_job == JOB_SEND || m_job == JOB_LISTEN; }

  bool finish() {
    m_job = JOB_DONE;
    post deliver();
    return FALSE;
  }

  /* Whatever state the chip is stuck in, it comes back from a power cut. */
  bool fail() {
    m_faults++;
    if (m_state >= S_SENDING) stopRf();
    powerDown();
    return m_job != JOB_NONE && finish();
  }

  bool stepOff() {
    if (!waiting() || !due(wakeTime())) return FALSE;
    call Chip.powerUp();
    enter(S_REGULATOR);
    return TRUE;
  }

  bool stepRegulator() {
    if (!due(m_since + REGULATOR_TICKS)) return FALSE;
    startOscillator();
    writeTuning();
    return TRUE;
  }

  bool stepOscillator() {
    if (!due(m_since + m_oscillatorTicks)) return FALSE;
    if (call Chip.strobe(CC2420_SNOP) & CC2420_XOSC_STABLE) {
      writeLength();
      m_state = S_IDLE;
    } else if ((m_oscillatorTicks += 2) > OSCILLATOR_TICKS_MAX) {
      m_oscillatorTicks = OSCILLATOR_TICKS;
      return fail();
    }
    return TRUE;
  }

  /* A frame's body is written while the chip calibrates and sends the preamble, as in TinyOS's
   * cc2420x. SPI outruns the air, so a long frame needs no more notice than a short one. */
  bool stepIdle() {
    bool sends = m_job == JOB_SEND;
    uint8_t strobe = sends ? CC2420_STXON : CC2420_SRXON;
    if (!waiting() || !dueExactly(m_start)) return FALSE;
    /* A chip that was kept warm may have browned out since. */
    if (!(call Chip.strobe(strobe) & CC2420_XOSC_STABLE)) return fail();
    enter(sends ? S_SENDING : S_LISTENING);
    m_job = JOB_RUNNING;
    atomic m_inFrame = m_frameEnded = FALSE;
    call Sfd.enable();
    if (sends) call Chip.writeFifo(m_frame, m_length);
    return TRUE;
  }

  /* Readies a powered chip for the job that has replaced the last, or lets it go. */
  void changeOver() {
    if (m_state == S_OFF || m_state == S_SENDING) return;
    if (m_state == S_LISTENING) stopRf();
    if (!waiting() || ticksUntil(wakeTime(), now()) > WAKING_TICKS) {
      powerDown();
      return;
    }
    if (m_state == S_IDLE) resetFifos();
    if (m_state != S_REGULATOR) writeTuning();
  }

  /* A frame that is on the air goes out whole, even if its job was cancelled. */
  bool stepSending() {
    bool ended;
    atomic ended = m_frameEnded;
    if (!ended) return due(m_since + TO_SFD_TICKS + FRAME_TICKS_MAX) && fail();
    stopRf();
    if (m_job == JOB_RUNNING) return finish();
    changeOver();
    return TRUE;
  }

  uint32_t timeOfCapture(uint16_t tick) {
    uint32_t time = now();
    return time - (uint16_t)((uint16_t)time - tick);
  }

  bool stopListening() {
    stopRf();
    return finish();
  }

  bool takeFrame(uint16_t tick) {
    cc2420_read_t result;
    bool stray;
    if (m_once) stopRf();
    result = call Inbox.read(timeOfCapture(tick), m_operation);
    if (result == CC2420_OVERFLOW) m_faults++;
    if (m_once) return finish();
    if (result == CC2420_GOOD_FRAME) post deliver();
    /* Bytes that no SFD accounts for would give every later frame another's time. */
    atomic stray = call Chip.fifo() && !call Chip.sfd() && !m_inFrame && !m_frameEnded;
    if (stray) call Inbox.flush();
    return TRUE;
  }

  /* After an overflow the SFD pin may stay high, and the chip deaf, until a flush. */
  bool abandonFrame() {
    m_faults++;
    call Inbox.flush();
    atomic m_inFrame = m_frameEnded = FALSE;
    return !m_once || stopListening();
  }

  bool stepListening() {
    bool ended, arriving;
    uint16_t tick;
    atomic {
      ended = m_frameEnded;
      m_frameEnded = FALSE;
      arriving = m_inFrame;
      tick = ended ? m_endedFrameAt : m_risenAt;
    }
    if (ended) return takeFrame(tick);
    if (arriving) {
      uint32_t sfd = timeOfCapture(tick);
      if (ticksUntil(m_until, sfd) >= 0) return due(sfd + FRAME_TICKS_MAX) && abandonFrame();
    }
    if (!dueExactly(m_until + 1)) return FALSE;
    atomic if (m_frameEnded || m_inFrame != arriving) return TRUE;
    return stopListening();
  }

  bool step() {
    switch (m_state) {
      case S_OFF: return stepOff();
      case S_REGULATOR: return stepRegulator();
      case S_OSCILLATOR: return stepOscillator();
      case S_IDLE: return stepIdle();
      case S_SENDING: return stepSending();
      default: return stepListening();
    }
  }

  /* Runs the machine until it has seen every event. Interrupts are off on entry and on return.
   * An `atomic` round this would make nesC drop those inside the steps as needless. */
  void run() {
    do {
      m_again = FALSE;
      enableInterrupts();
      while (step()) {}
      disableInterrupts();
    } while (m_again);
    m_busy = FALSE;
  }

  /* ---- Interrupts ---- */

  void wake() {
    m_again = TRUE;
    if (m_busy) return;
    m_busy = TRUE;
    run();
  }

  async event void Alarm.fired() { wake(); }

  async event void Sfd.captured(uint16_t tick) {
    if (call Chip.sfd() == m_inFrame) return;
    m_inFrame = !m_inFrame;
    if (m_inFrame) {
      m_risenAt = tick;
    } else {
      m_frameEnded = TRUE;
      m_endedFrameAt = m_risenAt;
    }
    wake();
  }

  /* ---- Tasks ---- */

  /* A task never finds the machine busy, as it cannot interrupt a handler. */
  void lock() { atomic m_busy = TRUE; }

  void unlock() {
    disableInterrupts();
    run();
    enableInterrupts();
  }

  void begin(job_t job) {
    m_job = job;
    m_operation++;
    changeOver();
    unlock();
  }

  command void Radio.tune(uint8_t channel, uint8_t power) {
    atomic {
      m_channel = channel;
      m_power = power;
    }
  }

  command void Radio.send(const uint8_t *frame, uint8_t length, uint32_t at) {
    lock();
    m_frame = frame;
    m_length = length;
    m_start = at - TO_SFD_TICKS;
    begin(JOB_SEND);
  }

  command void Radio.listen(uint32_t from, uint32_t until, bool once) {
    lock();
    m_from = from;
    m_until = until;
    m_once = once;
    m_start = from - TO_SFD_TICKS - 1; /* the strobe comes part of a tick late */
    begin(JOB_LISTEN);
  }

  command void Radio.off() {
    lock();
    begin(JOB_NONE);
  }

  command void Radio.getTime(port_radio_time_t *time) {
    lock();
    *time = m_time;
    addCurrentBurst(time);
    unlock();
  }

  command uint16_t Radio.getFaults() { return m_faults; }

  void handOver(const cc2420_frame_t *frame) {
    const uint8_t *footer = frame->bytes + frame->length;
    if (frame->operation != m_operation) return;
    if (ticksUntil(frame->sfd, m_from) < 0 || ticksUntil(m_until, frame->sfd) < 0) return;
    signal Radio.received(frame->bytes, frame->length, footer[0], footer[1] & ~CC2420_CRC_OK,
                          frame->sfd);
  }

  /* The oscillator runs until the user has had its say, so that a job which follows closely
   * need not wait for it. */
  task void deliver() {
    bool done;
    const cc2420_frame_t *frame;
    atomic done = m_job == JOB_DONE; /* read first: the last frame comes before the end */
    frame = call Inbox.front();
    if (frame) {
      handOver(frame);
      call Inbox.pop();
      post deliver();
    } else if (done) {
      uint8_t operation = m_operation;
      m_job = JOB_NONE;
      signal Radio.done();
      if (operation == m_operation) call Radio.off();
    }
  }
}
