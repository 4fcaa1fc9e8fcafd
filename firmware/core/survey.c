#include "survey.h"

#include "bytes.h"
#include "census.h"
#include "frame.h"
#include "node.h"
#include "relay.h"
#include "tally.h"
#include "turns.h"
#include "waiting.h"

enum { ANSWER_TICKS = 64 }; /* lets the mote that has just sent turn to listening */
#define ABANDONED_TICKS (600UL << 15)

static void take_part(void) {
  survey->needed_at = port_now();
  if (node->state == STATE_SURVEYING) return;
  node_begin_job(STATE_SURVEYING, 0);
  tally_begin(PHASE_NONE, 0, 0);
  census_forget();
  relay_forget();
}

void survey_next(void) {
  uint32_t now, until;
  if (tally->phase == PHASE_TURNING) {
    if (turns_next()) return;
    survey->needed_at = port_now();
  }
  now = port_now();
  until = survey->needed_at + ABANDONED_TICKS;
  if ((int32_t)(now - until) >= 0 || (tally->phase == PHASE_LEAVING && !census_has_hellos())) {
    wait_doze();
    return;
  }
  port_radio_tune(node->channel, POWER_MAX);
  if (relay_send(now, now + ANSWER_TICKS)) return;
  if (census_has_hellos()) until = census->due;
  if ((int32_t)(now - until) >= 0) {
    census_send(now + ANSWER_TICKS);
  } else {
    port_radio_listen(now, relay_next_due(until), 0);
  }
}

/* A new call to wake means that the host has gone on to something else. */
static void heed_wake(void) {
  uint8_t size = bytes_left();
  const uint8_t *call = cursor->in;
  if (get16() == waiting->wake_call) return;
  wait_begin();
  read_from(call, size);
  wait_heard(FRAME_WAKE);
}

void survey_heard(uint8_t kind, uint8_t rssi, uint8_t lqi) {
  uint8_t replans = node->state != STATE_SURVEYING;
  if (!replans && tally->phase == PHASE_TURNING) {
    if (kind == FRAME_TURN) turns_heard(rssi, lqi);
    return;
  }
  if (kind == FRAME_WAKE) heed_wake();
  if (kind < FRAME_TURN) return;
  if (kind == FRAME_HELLO) {
    uint16_t id = get16();
    if (!id && replans) return;
    take_part();
    if (census_heard(id, get8())) {
      relay_forget();
      replans = 1;
    }
  } else {
    take_part();
    replans |= kind == FRAME_TURN ? turns_heard(rssi, lqi) : relay_heard();
  }
  if (replans) survey_next();
}

/* Stops the radio first, as it may be about to send the frame that is now written anew. */
static void replan_for_host(uint8_t *reply) {
  port_radio_off();
  survey_next();
  write_to(reply);
}

uint8_t survey_census(void) {
  uint16_t id = get16();
  uint8_t spacing = get8();
  if (node->id == NO_ID) return RESULT_MISSING;
  if (node->state == STATE_RUNNING) return RESULT_BUSY;
  put8(node->channel);
  if (!spacing) return RESULT_OK;
  take_part();
  if (census_begin(id, spacing)) {
    relay_forget();
    replan_for_host(cursor->out);
  }
  return RESULT_OK;
}

uint8_t survey_ask(void) {
  uint8_t *reply = cursor->out;
  uint16_t number = get16();
  if (node->id == NO_ID) return RESULT_MISSING;
  if (!number || bytes_left() > RELAY_MAX) return RESULT_BAD_ARGUMENT;
  if (node->state == STATE_RUNNING) return RESULT_BUSY;
  take_part();
  if (number != relay->number) {
    if (tally->phase == PHASE_TURNING) return RESULT_BUSY;
    relay_ask(number);
    replan_for_host(reply);
  }
  if (relay_is_answered()) put_bytes(relay->message, relay->size);
  return RESULT_OK;
}
