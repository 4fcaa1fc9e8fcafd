/* Repair of a plan with retries, at the sink.
 *
 * Such a tree seldom loses a reading, so a few losses already show the sink which link has failed.
 * It moves that mote to another of the parents that the plan lists for it. If the mote may be dead,
 * its children move in the same change. Nobody probes, asks or listens for requests. */
#pragma once

#include "tree.h"

typedef struct {
  uint32_t steps;            /* spent on moving a dead mote's children */
  uint8_t blame[MOTES_MAX];  /* grows with each round lost at the mote's link, and fades */
  uint8_t failed[MOTES_MAX]; /* a bit for each listed parent that the mote has had to leave */
  uint8_t room[MOTES_MAX];   /* for more children, in the tree being made */
  uint8_t rounds_quiet;      /* since the last change; stops at 255 */
} rehang_t;
extern POINTER(rehang_t) rehang;

void rehang_begin(void);
/* `missing` is the rounds in a row that the mote's reading has been lost at its own link. */
void rehang_note(uint8_t label, uint8_t missing);
/* If a link has failed, puts a new tree in `parent` and returns 1. */
uint8_t rehang_mend(const uint8_t *missing, uint8_t *parent, move_t *move);
