interface SerialStream {
  /** Queues all the bytes, or none if they do not fit or no host is there. */
  command void write(const uint8_t *bytes, uint8_t length);
  event void received(const uint8_t *bytes, uint8_t length);
}
