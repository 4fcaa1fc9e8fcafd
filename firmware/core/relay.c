#include "relay.h"

#include "bytes.h"
#include "frame.h"
#include "node.h"
#include "serial.h"
#include "tally.h"
#include "turns.h"

enum {
  TRIES = 12,
  RETRY_TICKS = 512,  /* the longest frame, and the next mote's time to work out an answer */
  LATER_TICKS = 128,  /* each try waits this much longer, to outlast a burst of losses */
  HOP_TICKS = 8192,   /* the sink waits this long for each hop of the path, and for two more */
  LEG_ANSWERED = 255, /* less the depth of the mote that holds the answer */
  FIRST_ANSWER_LEG = LEG_ANSWERED - HOPS_MAX
};

void relay_forget(void) { memset(relay, 0, sizeof *relay); }

uint8_t relay_is_answered(void) { return relay->leg == LEG_ANSWERED; }

static uint8_t awaits_answer(void) {
  return relay->number && !relay->depth && !relay_is_answered();
}

/* The message is what has been put into it. */
static void hold(uint8_t leg, uint16_t to) {
  relay->size = (uint8_t)(cursor->out - relay->message);
  relay->leg = leg;
  relay->to = to;
  relay->tries = leg == LEG_ANSWERED ? 0 : TRIES + 1;
  relay->due = port_now();
}

static void hold_answer(void) { hold((uint8_t)(LEG_ANSWERED - relay->depth), relay->asker); }

static void tell_host(void) {
  if (relay->depth) return;
  event_begin(EVENT_ANSWER);
  put16(relay->number);
  put_bytes(relay->message, relay->size);
  message_send();
}

static void fail(uint8_t outcome) {
  write_to(relay->message);
  put8(outcome);
  hold_answer();
  tell_host();
}

static void answer(void) {
  uint8_t question = get8();
  put8(OUTCOME_ANSWERED);
  tally_put(question == ASK_TALLY ? get16() : TALLY_CELLS);
  if (question == ASK_ARM) turns_arm();
  hold_answer();
}

static void take_question(uint16_t number, uint8_t depth) {
  uint8_t hops = get8();
  relay->number = number;
  relay->depth = depth;
  relay->owes_receipt = 0;
  relay->give_up_at = port_now() + (uint32_t)HOP_TICKS * (hops + 2u);
  write_to(relay->message);
  if (hops && depth < HOPS_MAX) {
    uint16_t next = get16();
    put8((uint8_t)(hops - 1));
    put_bytes(cursor->in, bytes_left());
    hold((uint8_t)(depth + 1), next);
  } else {
    answer();
  }
}

void relay_ask(uint16_t number) { take_question(number, 0); }

uint8_t relay_heard(void) {
  uint16_t number = get16();
  uint8_t leg = get8();
  uint8_t is_new = !relay->number || (int16_t)(number - relay->number) > 0;
  uint8_t is_further = number == relay->number && leg > relay->leg;
  if (!number || !leg || cursor->overrun || bytes_left() > RELAY_MAX) return 0;
  /* Whoever is heard with it further on has had it, so it needs no receipt. */
  if (is_new || is_further) relay->tries = 0;
  if (frame->destination != node->id) return 0;
  if (is_new && leg <= HOPS_MAX) {
    relay->asker = frame->sender_id;
    take_question(number, leg);
  } else if (is_further && leg >= FIRST_ANSWER_LEG) {
    write_to(relay->message);
    put_bytes(cursor->in, bytes_left());
    hold_answer();
    relay->owes_receipt = !relay->depth;
    tell_host();
  } else {
    return relay->owes_receipt = number == relay->number && !relay->tries;
  }
  return 1;
}

uint8_t relay_send(uint32_t now, uint32_t at) {
  uint8_t is_due = relay->tries && (int32_t)(now - relay->due) >= 0;
  if (is_due && !--relay->tries) {
    if (relay->leg <= HOPS_MAX) fail(relay->leg);
    if (relay->tries) relay->tries--;
    is_due = relay->tries != 0;
  }
  if (awaits_answer() && !relay->tries && (int32_t)(now - relay->give_up_at) >= 0) {
    fail(OUTCOME_SILENCE);
  }
  if (!is_due && !relay->owes_receipt) return 0;
  frame_begin(FRAME_RELAY, is_due ? relay->to : BROADCAST);
  put16(relay->number);
  put8(relay->leg);
  if (is_due) put_bytes(relay->message, relay->size);
  frame_send(at);
  relay->owes_receipt = 0;
  relay->due = at + RETRY_TICKS + LATER_TICKS * (uint16_t)(TRIES - relay->tries) + (draw() >> 8);
  return 1;
}

uint32_t relay_next_due(uint32_t latest) {
  uint32_t due = relay->tries ? relay->due : awaits_answer() ? relay->give_up_at : latest;
  return (int32_t)(due - latest) < 0 ? due : latest;
}
