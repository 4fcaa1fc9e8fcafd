interface UartControl {
  /**
   * Drops what is queued and starts anew. `cyclesPerByte` is the CPU's cycles in eight bit times.
   * Unless `connected`, damaged bytes are ignored: the receiver may be looking at a low line.
   */
  command void restart(uint16_t cyclesPerByte, bool connected);
}
