/* The port of board.h. Build it and the core with -DMOTE_MANY. */
#include "board.h"

#include "../core/memory.h"

#ifndef BOARD_BUILD
#define BOARD_BUILD 0
#endif

enum { READING_BASE = 2048, READING_SPREAD = 1024 };

static POINTER(board_t) current;

uint32_t port_now(void) { return current->now; }

void port_alarm(uint32_t at) {
  current->alarm = at;
  current->asked |= ASKED_ALARM;
}

void port_radio_tune(uint8_t channel, uint8_t power) {
  current->channel = channel;
  current->power = power;
}

static void ask_radio(uint8_t operation, uint32_t start, uint32_t end) {
  current->radio = operation;
  current->start = start;
  current->end = end;
  current->asked |= ASKED_RADIO;
}

void port_radio_send(const uint8_t *bytes, uint8_t length, uint32_t at) {
  memcpy(current->frame, bytes, length);
  current->frame_size = length;
  ask_radio(RADIO_SEND, at, at);
}

void port_radio_listen(uint32_t from, uint32_t until, uint8_t once) {
  ask_radio(once ? RADIO_LISTEN_ONCE : RADIO_LISTEN, from, until);
}

void port_radio_off(void) { ask_radio(RADIO_OFF, 0, 0); }

void port_radio_time(port_radio_time_t *time) {
  time->tx = current->tx_ticks;
  time->rx = current->rx_ticks;
}

/* The medium drops the bytes of a mote that is off USB. */
uint8_t port_has_host(void) { return 1; }

void port_serial_write(const uint8_t *bytes, uint8_t length) {
  if ((size_t)current->serial_size + length > sizeof current->serial) return;
  memcpy(current->serial + current->serial_size, bytes, length);
  current->serial_size = (uint16_t)(current->serial_size + length);
  current->asked |= ASKED_SERIAL;
}

/* Noise (Marsaglia's xorshift32), so that a wrong aggregate cannot pass for a right one. */
uint16_t port_sense(void) {
  current->sensor ^= current->sensor << 13;
  current->sensor ^= current->sensor >> 17;
  current->sensor ^= current->sensor << 5;
  return (uint16_t)(READING_BASE + current->sensor % READING_SPREAD);
}

void port_info(port_info_t *info) {
  memset(info, 0, sizeof *info);
  memcpy(info->uid, current->uid, PORT_UID_SIZE);
  info->build = BOARD_BUILD;
  info->supply_mv = current->supply_mv;
  info->platform = PORT_MOCK;
}

void port_led(uint8_t on) { current->led = on; }
uint16_t port_load_id(void) { return current->stored_id; }
void port_store_id(uint16_t id) { current->stored_id = id; }
uint16_t port_load_network(void) { return current->stored_network; }
void port_store_network(uint16_t network) { current->stored_network = network; }
uint8_t port_load_channel(void) { return current->stored_channel; }
void port_store_channel(uint8_t channel) { current->stored_channel = channel; }

size_t board_core_size(void) { return sizeof(memory_t); }

static void enter(board_t *board, uint32_t now) {
  current = board;
  memory_select(board->core);
  current->now = now;
  current->asked = 0;
}

int board_boot(board_t *board, uint32_t now) {
  enter(board, now);
  mote_boot();
  return board->asked;
}

int board_alarm(board_t *board, uint32_t now) {
  enter(board, now);
  mote_on_alarm();
  return board->asked;
}

int board_radio_done(board_t *board, uint32_t now) {
  enter(board, now);
  mote_on_radio_done();
  return board->asked;
}

int board_serial(board_t *board, uint32_t now, const uint8_t *bytes, uint8_t length) {
  enter(board, now);
  mote_on_serial(bytes, length);
  return board->asked;
}

int board_frame(board_t *board, uint32_t now, const uint8_t *bytes, uint8_t length, uint8_t rssi,
                uint8_t lqi, uint32_t sfd) {
  enter(board, now);
  mote_on_frame(bytes, length, rssi, lqi, sfd);
  return board->asked;
}

void board_view(board_t *board, board_view_t *view) {
  memory_select(board->core);
  view->running = node->state == STATE_RUNNING;
  view->run = view->running ? run->id : 0;
  view->round = view->running ? timebase->round : 0;
  view->round_start = view->running ? timebase->start : 0;
  view->has_data = view->running && timebase->has_data;
  view->version = tree->in_use.version;
  view->motes = plan->label == NO_LABEL ? 0 : plan->motes;
  memcpy(view->code, tree->in_use.code, sizeof view->code);
}
