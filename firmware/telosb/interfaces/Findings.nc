/** What a driver did not find as expected. Wire as many as there are: their answers are joined. */
interface Findings {
  /** PORT_FOUND_* bits. */
  command findings_t get();
}
