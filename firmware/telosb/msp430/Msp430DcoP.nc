/**
 * Keeps the CPU's oscillator at 2^22 Hz, 128 cycles a tick. It drifts with heat and supply, and
 * cannot always be brought back. Timer A counts its cycles.
 */
module Msp430DcoP {
  provides interface Init;
  provides interface BusyWait;
  provides interface Get<uint16_t> as Speed; /* as last measured, in 1024 Hz; 0 if it never was */
  provides interface Findings;
  provides interface Switch as CloseWatch; /* for the UART; a check keeps the CPU awake for 1 ms */
  uses interface LocalTime;
  uses interface Heartbeat;
  uses interface Switch as NoCrystal;
}
implementation {
  enum {
    CYCLES_PER_TICK = 128,
    SAMPLE_TICKS = 32,
    TARGET = SAMPLE_TICKS * CYCLES_PER_TICK,
    SAMPLE_TICKS_MAX = 256, /* Timer A wraps after 512 */
    EDGE_POLLS = 100,       /* several ticks at any setting */
    STEADY_SAMPLES = 64,
    CRYSTAL_SAMPLES = 8000, /* over two seconds */
    TOLERANCE = 160,        /* one part in this many, more than a step of DCOCTL */
    NOTABLY_OFF = 50,
    FAR_OFF = 16,
    DCOCTL_MAX = 0xe0,      /* on the top tap the modulation bits do nothing */
    RSEL_MAX = RSEL2 | RSEL1 | RSEL0,
    FIRST_SETTING = 0x760,  /* about 3 MHz: as it leaves reset, the CPU is too slow to see edges */
    TOP_SETTING = 0x7e0,
    BEATS_PER_CHECK = 64,
    BEATS_PER_CLOSE_CHECK = 4
  };

  typedef struct {
    uint16_t tick;
    uint16_t cycle;
  } edge_t;

  edge_t m_from;
  uint16_t m_speed;
  uint8_t m_beats;
  bool m_closeWatch;

  /* Both counters as the next tick starts. FALSE if the crystal is still. */
  bool awaitEdge(edge_t *edge) {
    uint16_t polls = EDGE_POLLS;
    atomic {
      uint16_t tick = call LocalTime.getLow();
      while (TBR == tick && --polls) {}
      edge->cycle = TAR;
      edge->tick = tick + 1;
    }
    return polls != 0;
  }

  /* Cycles in SAMPLE_TICKS, which is the speed in 1024 Hz. Dividing takes 0.15 ms, so is rare. */
  uint16_t speedBetween(const edge_t *from, const edge_t *to) {
    uint16_t cycles = to->cycle - from->cycle, ticks = to->tick - from->tick;
    return ticks == SAMPLE_TICKS ? cycles : (uint32_t)cycles * SAMPLE_TICKS / ticks;
  }

  /* The speed, or 0 if the crystal is still. */
  uint16_t sample() {
    edge_t from, to;
    if (!awaitEdge(&from)) return 0;
    do {
      if (!awaitEdge(&to)) return 0;
    } while ((uint16_t)(to.tick - from.tick) < SAMPLE_TICKS);
    return speedBetween(&from, &to);
  }

  bool within(uint16_t value, uint16_t target, uint16_t parts) {
    return (value > target ? value - target : target - value) <= target / parts;
  }

  /* The crystal may take a second to start, and is erratic while it does. */
  bool awaitCrystal() {
    uint16_t tries, last = 0;
    uint8_t steady = 0;
    for (tries = 0; tries < CRYSTAL_SAMPLES && steady < STEADY_SAMPLES; tries++) {
      uint16_t cycles = sample();
      steady = cycles && within(cycles, last, FAR_OFF) ? steady + 1 : 0;
      last = cycles;
    }
    return steady == STEADY_SAMPLES;
  }

  /* `setting` is RSEL, DCO and MOD side by side. Lowering the tap first avoids an overshoot. A jump
   * of RSEL can put spikes on MCLK that crash the CPU, unless it is divided by 4 (erratum BCL5). */
  void apply(uint16_t setting) {
    uint8_t tap = setting;
    atomic {
      BCSCTL2 = DIVM_2;
      DCOCTL = 0;
      BCSCTL1 = XT2OFF | setting >> 8;
      DCOCTL = tap < DCOCTL_MAX ? tap : DCOCTL_MAX;
      BCSCTL2 = 0; /* MCLK and SMCLK: the DCO undivided, on its internal resistor */
    }
  }

  void search() {
    uint16_t setting = 0, bit;
    for (bit = 0x400; bit; bit >>= 1) {
      apply(setting | bit);
      if (sample() <= TARGET) setting |= bit;
    }
    apply(setting);
    m_speed = sample();
  }

  command void Init.init() {
    apply(FIRST_SETTING);
    TACTL = TASSEL_2 | MC_2 | TACLR;
    if (awaitCrystal()) {
      search();
    } else { /* the setting that the data sheet bounds most closely; check() takes a late start */
      apply(TOP_SETTING);
      call NoCrystal.set(TRUE);
    }
  }

  /* One step towards the target. Returns whether to measure again. */
  bool trim(uint16_t speed) {
    call NoCrystal.set(FALSE);
    m_speed = speed;
    if (within(speed, TARGET, TOLERANCE)) return FALSE;
    if (DCOCTL == (speed > TARGET ? 0 : DCOCTL_MAX)) {
      /* A slow part that is warm or low on supply has no more to give: searching would only
       * stall it again at every check. */
      bool flatOut = speed < TARGET && (BCSCTL1 & RSEL_MAX) == RSEL_MAX;
      if (!flatOut && !within(speed, TARGET, NOTABLY_OFF)) search();
      return FALSE;
    }
    DCOCTL += speed > TARGET ? -1 : 1;
    return TRUE;
  }

  /* Reposting itself keeps the CPU, and so Timer A, awake while other tasks get their turn. */
  task void check() {
    edge_t to;
    uint16_t ticks;
    if (!awaitEdge(&to)) return;
    ticks = to.tick - m_from.tick;
    if (ticks < SAMPLE_TICKS)
      post check();
    else if (ticks < SAMPLE_TICKS_MAX && trim(speedBetween(&m_from, &to)) && awaitEdge(&m_from))
      post check();
  }

  event void Heartbeat.beat() {
    if (++m_beats < (m_closeWatch || !m_speed ? BEATS_PER_CLOSE_CHECK : BEATS_PER_CHECK)) return;
    m_beats = 0;
    if (awaitEdge(&m_from)) post check();
  }

  command void CloseWatch.set(bool on) { m_closeWatch = on; }

  command uint16_t Speed.get() { return m_speed; }

  /* It looks at the crystal itself: one that has stopped brings no more heartbeats. */
  command findings_t Findings.get() {
    uint16_t polls = EDGE_POLLS, tick = TBR;
    while (TBR == tick && --polls) {}
    if (!polls || !m_speed) return PORT_FOUND_NO_CRYSTAL;
    return within(m_speed, TARGET, NOTABLY_OFF) ? 0 : PORT_FOUND_DCO_OFF;
  }

  command void BusyWait.wait(uint16_t microseconds) {
    uint16_t start = TAR, cycles = microseconds * 4 + microseconds / 4;
    if (!m_speed) cycles += microseconds; /* TOP_SETTING is about 5 MHz */
    while ((uint16_t)(TAR - start) < cycles) {}
  }
}
