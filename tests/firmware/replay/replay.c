#include "replay.h"

#include <string.h>

#include "air.h"
#include "port.h"

uint16_t replay_frames_sent;
uint8_t replay_radio, replay_rule_broken;

static uint32_t hash, time_now, tx_ticks, rx_ticks;
static uint16_t stored_id, stored_network = 0xFFFF;
static uint8_t stored_channel, uid[PORT_UID_SIZE];

static void note(uint32_t value) { hash = (hash ^ value ^ hash >> 16) * 16777619UL; }

static void note_call(char function, uint32_t first, uint32_t second) {
  note(function);
  note(first);
  note(second);
}

static void note_bytes(const uint8_t *bytes, uint8_t length) {
  while (length--) note(*bytes++);
}

uint32_t port_now(void) { return time_now; }
void port_alarm(uint32_t at) { note_call('a', at, 0); }
void port_radio_off(void) { note_call('o', replay_radio = REPLAY_OFF, 0); }
void port_led(uint8_t on) { note_call('d', on, 0); }
uint16_t port_sense(void) { return (uint16_t)(time_now * 40503UL); }
uint16_t port_load_id(void) { return stored_id; }
void port_store_id(uint16_t id) { note_call('i', stored_id = id, 0); }
uint16_t port_load_network(void) { return stored_network; }
void port_store_network(uint16_t network) { note_call('n', stored_network = network, 0); }
uint8_t port_load_channel(void) { return stored_channel; }
void port_store_channel(uint8_t channel) { note_call('c', stored_channel = channel, 0); }

void port_radio_tune(uint8_t channel, uint8_t power) {
  if (channel < CHANNEL_FIRST || channel > CHANNEL_LAST || power > POWER_MAX) replay_rule_broken = 1;
  note_call('t', channel, power);
}

void port_radio_send(const uint8_t *frame, uint8_t length, uint32_t at) {
  if (length > PORT_FRAME_MAX) replay_rule_broken = 1;
  replay_radio = REPLAY_SENDING;
  replay_frames_sent++;
  note_call('s', at, length);
  note_bytes(frame, length);
}

void port_radio_listen(uint32_t from, uint32_t until, uint8_t once) {
  replay_radio = REPLAY_LISTENING;
  note_call(once ? 'L' : 'l', from, until);
}

void port_radio_time(port_radio_time_t *time) {
  time->tx = tx_ticks;
  time->rx = rx_ticks;
}

uint8_t port_has_host(void) { return 1; }

void port_serial_write(const uint8_t *bytes, uint8_t length) {
  if (length > PORT_SERIAL_MAX) replay_rule_broken = 1;
  note_call('w', length, 0);
  note_bytes(bytes, length);
}

void port_info(port_info_t *info) {
  memset(info, 0, sizeof *info);
  memcpy(info->uid, uid, sizeof uid);
  info->build = 0x89abcdefUL;
  info->supply_mv = 3000;
}

uint32_t replay_number(const uint8_t *bytes) {
  return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

uint32_t replay_event(uint8_t kind, uint32_t now, const uint8_t *body, uint8_t size) {
  hash = 1;
  time_now = now;
  if (kind == REPLAY_BOOT && size == REPLAY_BOOT_SIZE) {
    stored_id = (uint16_t)replay_number(body);
    stored_channel = body[2];
    memcpy(uid, body + 3, sizeof uid);
    replay_radio = REPLAY_OFF;
    mote_boot();
  } else if (kind == REPLAY_RADIO_TIME && size == 8) {
    tx_ticks = replay_number(body);
    rx_ticks = replay_number(body + 4);
  } else if (kind == REPLAY_ALARM) {
    mote_on_alarm();
  } else if (kind == REPLAY_RADIO_DONE && replay_radio != REPLAY_OFF) {
    replay_radio = REPLAY_OFF;
    mote_on_radio_done();
  } else if (kind == REPLAY_SERIAL) {
    mote_on_serial(body, size);
  } else if (kind == REPLAY_FRAME && replay_radio == REPLAY_LISTENING &&
             size >= REPLAY_FRAME_HEADER && size <= REPLAY_FRAME_HEADER + PORT_FRAME_MAX) {
    mote_on_frame(body + REPLAY_FRAME_HEADER, size - REPLAY_FRAME_HEADER, body[4], body[5],
                  replay_number(body));
  }
  return hash;
}
