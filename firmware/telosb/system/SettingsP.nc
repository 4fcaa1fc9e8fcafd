/** The two ids share one segment of the information flash, and the channel has the other. */
module SettingsP {
  provides interface Setting<uint16_t> as Id;
  provides interface Setting<uint16_t> as Network;
  provides interface Setting<uint8_t> as Channel;
  provides interface Findings;
  uses interface FlashWrite as Flash;
  uses interface Get<bool> as Writable;
}
implementation {
  enum {
    ID_SEGMENT = 0x1000,
    CHANNEL_SEGMENT = 0x1080,
    SEGMENT_WORDS = 64,
    MOTE_RECORD = 0, /* words into ID_SEGMENT */
    NETWORK_RECORD = 2,
    ERASED = 0xffff
  };

  /* Cooja, FlockLab and TinyOS's tos-set-symbols put a mote's id here, by this name. */
  volatile uint16_t TOS_NODE_ID @C() = ERASED;

  volatile uint16_t *words(uint16_t segment) { return (volatile uint16_t *)segment; }

  /* Its complement tells an id from another program's data and from an interrupted write. */
  uint16_t readRecord(uint8_t at) {
    volatile uint16_t *record = words(ID_SEGMENT) + at;
    return (record[0] ^ record[1]) == 0xffff ? record[0] : ERASED;
  }

  void writeRecord(uint8_t at, uint16_t id) {
    call Flash.write(words(ID_SEGMENT) + at, id);
    call Flash.write(words(ID_SEGMENT) + at + 1, ~id);
  }

  void storeIds(uint16_t mote, uint16_t network) {
    if (!call Writable.get()) return;
    if (mote == readRecord(MOTE_RECORD) && network == readRecord(NETWORK_RECORD)) return;
    call Flash.erase(words(ID_SEGMENT));
    writeRecord(MOTE_RECORD, mote);
    writeRecord(NETWORK_RECORD, network);
  }

  command uint16_t Id.load() {
    uint16_t stored = readRecord(MOTE_RECORD);
    return stored == ERASED ? TOS_NODE_ID : stored;
  }

  command findings_t Findings.get() {
    return call Id.load() != readRecord(MOTE_RECORD) ? PORT_FOUND_IMAGE_ID : 0;
  }

  command void Id.store(uint16_t id) { storeIds(id, readRecord(NETWORK_RECORD)); }

  command uint16_t Network.load() { return readRecord(NETWORK_RECORD); }

  command void Network.store(uint16_t network) { storeIds(readRecord(MOTE_RECORD), network); }

  /* The channel changes with the radio running, so it is appended to a log and seldom erased. */
  uint8_t channelsLogged() {
    uint8_t count = 0;
    while (count < SEGMENT_WORDS && words(CHANNEL_SEGMENT)[count] != ERASED) count++;
    return count;
  }

  command uint8_t Channel.load() {
    uint8_t count = channelsLogged();
    return count ? words(CHANNEL_SEGMENT)[count - 1] : 0;
  }

  command void Channel.store(uint8_t channel) {
    uint8_t next = channelsLogged() % SEGMENT_WORDS;
    if (!call Writable.get()) return;
    if (words(CHANNEL_SEGMENT)[next] != ERASED) call Flash.erase(words(CHANNEL_SEGMENT));
    call Flash.write(words(CHANNEL_SEGMENT) + next, channel);
  }
}
