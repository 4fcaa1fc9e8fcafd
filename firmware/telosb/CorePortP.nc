/** core/port.h in terms of nesC interfaces. The core is entered only from tasks. */
module CorePortP {
  uses {
    interface Boot;
    interface LocalTime;
    interface Alarm;
    interface Radio;
    interface SerialStream as Serial;
    interface Get<bool> as HasHost;
    interface Get<uint16_t> as Sensor;
    interface Get<uint16_t> as Supply;
    interface SerialNumber;
    interface Watchdog;
    interface Switch as Led;
    interface Setting<uint16_t> as Id;
    interface Setting<uint16_t> as Network;
    interface Setting<uint8_t> as Channel;
    interface Findings;
  }
}
implementation {
  bool m_alarmDue; /* cleared if the core replaces an alarm whose task is queued */

  task void alarm() {
    atomic {
      if (!m_alarmDue) return;
      m_alarmDue = FALSE;
    }
    mote_on_alarm();
  }

  async event void Alarm.fired() {
    atomic m_alarmDue = TRUE;
    post alarm();
  }

  event void Boot.booted() { mote_boot(); }

  event void Serial.received(const uint8_t *bytes, uint8_t length) {
    mote_on_serial(bytes, length);
  }

  event void Radio.received(const uint8_t *frame, uint8_t length, uint8_t rssi, uint8_t lqi,
                            uint32_t sfd) {
    mote_on_frame(frame, length, rssi, lqi, sfd);
  }

  event void Radio.done() { mote_on_radio_done(); }

  uint32_t port_now(void) @C() @spontaneous() { return call LocalTime.get(); }

  void port_alarm(uint32_t at) @C() @spontaneous() {
    atomic {
      m_alarmDue = FALSE;
      call Alarm.startAt(at);
    }
  }

  void port_radio_tune(uint8_t channel, uint8_t power) @C() @spontaneous() {
    call Radio.tune(channel, power);
  }

  void port_radio_send(const uint8_t *frame, uint8_t length, uint32_t at) @C() @spontaneous() {
    call Radio.send(frame, length, at);
  }

  void port_radio_listen(uint32_t from, uint32_t until, uint8_t once) @C() @spontaneous() {
    call Radio.listen(from, until, once);
  }

  void port_radio_off(void) @C() @spontaneous() { call Radio.off(); }

  void port_radio_time(port_radio_time_t *time) @C() @spontaneous() { call Radio.getTime(time); }

  void port_serial_write(const uint8_t *bytes, uint8_t length) @C() @spontaneous() {
    call Serial.write(bytes, length);
  }

  uint8_t port_has_host() @C() @spontaneous() { return call HasHost.get(); }

  uint16_t port_sense(void) @C() @spontaneous() { return call Sensor.get(); }

  void port_info(port_info_t *info) @C() @spontaneous() {
    info->build = BUILD_ID;
    info->supply_mv = call Supply.get();
    info->radio_faults = call Radio.getFaults();
    memcpy(info->uid, call SerialNumber.get(), PORT_UID_SIZE);
    info->platform = PORT_TELOSB;
    info->watchdog_reset = call Watchdog.causedBoot();
    info->findings = call Findings.get();
  }

  void port_led(uint8_t on) @C() @spontaneous() { call Led.set(on); }

  uint16_t port_load_id(void) @C() @spontaneous() { return call Id.load(); }

  void port_store_id(uint16_t id) @C() @spontaneous() { call Id.store(id); }

  uint16_t port_load_network(void) @C() @spontaneous() { return call Network.load(); }

  void port_store_network(uint16_t network) @C() @spontaneous() { call Network.store(network); }

  uint8_t port_load_channel(void) @C() @spontaneous() { return call Channel.load(); }

  void port_store_channel(uint8_t channel) @C() @spontaneous() { call Channel.store(channel); }
}
