interface BusyWait {
  /** At least this long, and about 10 us more. Up to 12000. */
  command void wait(uint16_t microseconds);
}
