/**
 * The supply voltage, and the chip's temperature sensor, the one sensor that every TelosB has.
 *
 * The internal reference needs 17 ms to settle, too long for a reading in every round. So it only
 * measures the supply, now and then, and the sensor is read against the supply.
 */
module Msp430AdcP {
  provides interface Get<uint16_t> as SupplyMillivolts;
  provides interface Get<uint16_t> as TemperatureMillivolts;
  provides interface Get<bool> as FlashWritable;
  provides interface Findings;
  uses interface Heartbeat;
  uses interface Alarm as Settling;
  uses interface LocalTime;
}
implementation {
  enum {
    SETTLING_TICKS = 560, /* 17 ms (MSP430x1xx user's guide, section 17.2.3) */
    FALLING_TICKS = 2300, /* 70 ms from 2.5 to 1.5 V (TinyOS's Msp430RefVoltGenerator.h) */
    BEATS_PER_SUPPLY = 64,
    RESULT_POLLS = 200,   /* a conversion takes under 100 us */
    SATURATED = 4080,
    LEAST_MILLIVOLTS = 1800, /* at which the MSP430F1611 runs (its data sheet) */
    USUAL_MILLIVOLTS = 3000,
    WRITE_MILLIVOLTS = 2700, /* the least at which it writes its flash reliably */
    TEMPERATURE = SREF_0 | INCH_10,
    HALF_SUPPLY = SREF_1 | INCH_11
  };

  uint16_t m_reference; /* the reference's bits of ADC12CTL0 */
  uint16_t m_supply;    /* 0 until measured */
  uint8_t m_beats;

  /* Samples for 256 cycles of the ADC's own 5 MHz: the temperature sensor needs 30 us. */
  uint16_t convert(uint8_t input, uint16_t fullScale) {
    uint16_t polls = RESULT_POLLS, count;
    ADC12CTL0 = m_reference | SHT0_8 | ADC12ON;
    ADC12CTL1 = SHP;
    ADC12MCTL0 = input;
    ADC12CTL0 |= ENC | ADC12SC;
    while (!(ADC12IFG & BIT0) && --polls) {}
    count = ADC12MEM0;
    ADC12CTL0 &= ~(ENC | ADC12SC); /* the other bits are locked until ENC is clear */
    ADC12MCTL0 = 0;                /* a selected sensor or divider draws current */
    ADC12CTL0 = m_reference;
    return polls ? ((uint32_t)count * fullScale) >> 12 : 0;
  }

  /* The first time, a reset may just have cut short a measurement at 2.5 V. */
  void setReference(uint16_t bits) {
    uint16_t ticks = m_supply ? SETTLING_TICKS : FALLING_TICKS;
    ADC12CTL0 = m_reference = bits;
    if (bits) call Settling.startAt(call LocalTime.get() + ticks);
  }

  /* The CPU is running, so the supply is not that low: the converter is at fault. */
  bool misread() { return m_supply && m_supply < LEAST_MILLIVOLTS; }

  event void Heartbeat.beat() {
    if (m_beats++ % BEATS_PER_SUPPLY == 0) setReference(REFON);
  }

  /* The 1.5 V reference reaches a supply of 3 V; the 2.5 V one needs at least 2.8 V. */
  task void measureSupply() {
    bool high = (m_reference & REF2_5V) != 0;
    m_supply = convert(HALF_SUPPLY, high ? 5000 : 3000);
    if (!m_supply) m_supply = 1;
    setReference(!high && m_supply >= 3000UL * SATURATED / 4096 ? REFON | REF2_5V : 0);
  }

  async event void Settling.fired() { post measureSupply(); }

  command uint16_t SupplyMillivolts.get() { return m_supply; }

  command uint16_t TemperatureMillivolts.get() {
    return convert(TEMPERATURE, m_supply < LEAST_MILLIVOLTS ? USUAL_MILLIVOLTS : m_supply);
  }

  command bool FlashWritable.get() { return m_supply >= WRITE_MILLIVOLTS || misread(); }

  command findings_t Findings.get() { return misread() ? PORT_FOUND_BAD_SUPPLY : 0; }
}
