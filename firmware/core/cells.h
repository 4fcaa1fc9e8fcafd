/* The data slots. A cell is one try of one link: a slot and a channel, both given by the plan.
 *
 * A parent listens to a link's cells until the packet comes. The child sends in each of them, or if
 * the link is acknowledged, until an acknowledgement comes. The two never have to agree on anything
 * else: either may leave out a cell to save energy, and the worst that follows is a wasted try. */
#pragma once

#include "tree.h"

/* What one end of a link has seen of it. */
typedef struct {
  uint8_t silence;           /* rounds in a row without a packet, or an acknowledgement */
  uint8_t misses[TRIES_MAX]; /* rounds in a row in which only a later try's channel worked */
} record_t;

typedef struct {
  record_t own;
  record_t children[CHILDREN_LISTED];
  record_t unlisted;
  uint8_t someone_silent;

  /* Of this round. */
  uint8_t slot;   /* of the link under way, or the next to consider */
  uint8_t listed; /* children so far */
  uint8_t sends;
  uint8_t send_channel;

  /* Of the link under way. */
  record_t *record; /* null between links */
  uint32_t at;      /* the latest try */
  uint16_t link;
  uint8_t sender;
  uint8_t tries;
  uint8_t next_try;
  uint8_t last_try;
  uint8_t tried; /* a bit for each try */
  uint8_t delivered;
  uint8_t ack_due; /* to be sent, or listened for */
} cells_t;
extern POINTER(cells_t) cells;

void cells_begin(void);
void cells_begin_round(void);
/* Starts the next radio operation, or returns 0. */
uint8_t cells_next(void);
void cells_heard(uint8_t kind);
uint32_t cells_end_at(void);
