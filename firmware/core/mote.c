/* The core's entry points (port.h): each hands its event to the job that the mote is doing. */
#include "memory.h"

void mote_boot(void) {
  memset(memory, 0, sizeof *memory);
  node_boot();
  plan_drop();
  event_begin(EVENT_BOOT);
  message_send();
  wait_begin();
}

void mote_on_serial(const uint8_t *bytes, uint8_t length) {
  while (length--) {
    if (serial_take(*bytes++)) command_run();
  }
}

void mote_on_frame(const uint8_t *bytes, uint8_t length, uint8_t rssi, uint8_t lqi, uint32_t sfd) {
  uint8_t kind = frame_read(bytes, length, sfd);
  if (!kind) return;
  if (node->state == STATE_SURVEYING || (node->state == STATE_WAITING && kind >= FRAME_TURN)) {
    survey_heard(kind, rssi, lqi);
  } else if (node->state == STATE_RUNNING) {
    if (kind < FRAME_TURN && !schedule_heard(kind)) wait_after_run();
  } else if (node->state == STATE_LISTENING) {
    if (kind == FRAME_BEACON) beacon_heard(rssi, lqi);
  } else if (node->state == STATE_WAITING && kind >= FRAME_LINKS) {
    wait_heard(kind);
  }
}

void mote_on_radio_done(void) {
  if (node->state == STATE_WAITING) {
    wait_next();
  } else if (node->state == STATE_SURVEYING) {
    survey_next();
  } else if (node->state == STATE_RUNNING) {
    if (!schedule_step()) wait_after_run();
  } else if (node->state == STATE_LISTENING || !beacon_sent()) {
    wait_begin();
  }
}

void mote_on_alarm(void) {
  if (node->state == STATE_RUNNING && !schedule_wake()) wait_after_run();
}
