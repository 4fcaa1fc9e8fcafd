/** The caller selects the chip. Every command returns with the bus at rest. */
interface SpiBus {
  /** Off, clock and output are low. The input stays one, as in TinyOS: the radio may drive it. */
  async command void setPower(bool on);
  async command uint8_t exchange(uint8_t byte);
  async command void write(const uint8_t *bytes, uint8_t length);
  async command void read(uint8_t *bytes, uint8_t length);
}
