/* Moving all links of a plan with retries off a channel that has stopped working.
 *
 * Each round polls one channel of the palette. Parents count the links on which it failed and on
 * which it worked, the counts add up on the way to the sink, and its control frames name the
 * channel to avoid. Only the slots on that channel change, and those deliver nothing anyway. So
 * nothing more is lost while two motes disagree. */
#pragma once

#include "module.h"

typedef struct {
  uint8_t avoided; /* a place in the palette, or NO_LABEL */
  /* Of this round, in this mote's subtree. */
  uint8_t polled;
  uint8_t failed;
  uint8_t worked;
  /* At the sink. */
  uint8_t suspect;
  uint8_t evidence; /* its failures since it last worked */
} jam_t;
extern POINTER(jam_t) jam;

void jam_begin(void);
void jam_begin_round(void);
void jam_heard_avoided(uint8_t place);
/* 0 for none. */
uint8_t jam_avoided_channel(void);
/* The link as it is used in this round. */
uint16_t jam_reroute(uint16_t link);
/* The channel of this beat's control slots. */
uint8_t jam_control_channel(void);
/* A child's packet has come in that try. */
void jam_count(uint16_t link, uint8_t try);
void jam_heard_counts(void);
/* Whether the counts matter more to the sink than a mote's figures. */
uint8_t jam_has_news(void);
/* At the sink, after each round. */
void jam_judge(void);
