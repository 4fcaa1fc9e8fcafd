/* Choosing a better parent: section VI of the paper, on directed links.
 *
 * One rule covers a link getting worse and a link getting better. Every mote thinks again after
 * each change, which is the recursion of Algorithm 4: a move frees a place and reshapes subtrees,
 * and whoever gains from that asks next. */
#pragma once

#include "tree.h"

enum { TURN_HOP = 8, TURN_HOPS_MAX = 31 };

typedef struct {
  move_t wish;    /* the move that this mote wants */
  move_t carried; /* the request to pass towards the sink in this round */
  uint8_t urgent; /* the wish is worth the shared slot */
  uint8_t rethink;
  uint8_t cut;            /* the mote that the sink last named as missing, or NO_LABEL */
  uint8_t adopted_loss;   /* of the link in use, when it was taken */
  uint8_t parent_silence; /* rounds */
  uint8_t offers;         /* made to descendants since the last change */
  uint8_t offer_next;
  uint8_t offered_by; /* an ancestor that would rather hang from this mote */
  uint8_t offered_gain;
  uint8_t offered_for; /* rounds */
} repair_t;
extern POINTER(repair_t) repair;

void repair_begin(void);
void repair_begin_round(void);
void repair_heard_parent(void);
void repair_heard_cut(uint8_t label);
void repair_new_tree(uint8_t moved);
void repair_carry(uint8_t cause, uint8_t mover, uint8_t target);
uint8_t repair_put_offer(void);
void repair_heard_offer(void);
void repair_think(void);
