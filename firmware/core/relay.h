/* Carries one question of the host along the path that the host chose, and its answer back. */
#pragma once

#include "module.h"

enum { RELAY_MAX = 1 + TALLY_HEADER + TALLY_PAGE };

typedef struct {
  uint32_t due;        /* the next try */
  uint32_t give_up_at; /* only at the sink */
  uint16_t number;     /* of the question; 0 if there has been none */
  uint16_t asker;      /* the mote before this one on the path */
  uint16_t to;
  uint8_t depth;
  uint8_t leg;   /* how far the message held has come (air.h) */
  uint8_t tries; /* left, and 1 for the wait after the last; 0 once the message has moved on */
  uint8_t owes_receipt;
  uint8_t size;
  uint8_t message[RELAY_MAX];
} relay_t;
extern POINTER(relay_t) relay;

void relay_forget(void);
/* At the sink: takes the rest of OP_ASK's arguments. */
void relay_ask(uint16_t number);
uint8_t relay_is_answered(void);
/* Returns whether there is now something to send. */
uint8_t relay_heard(void);
/* Sends at `at` whatever is due at `now`; returns 0 if nothing is. */
uint8_t relay_send(uint32_t now, uint32_t at);
/* When something will next be due, or `latest`. */
uint32_t relay_next_due(uint32_t latest);
