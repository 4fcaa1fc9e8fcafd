/* Between jobs: listening for a run, fetching its plan from neighbours, and joining. */
#pragma once

#include "frame.h"

typedef struct {
  uint32_t ask_at;
  uint32_t origin; /* the start of round 0 by the last frame heard */
  uint32_t origin_sfd;
  uint32_t wake_until;
  uint32_t glance_at;
  uint32_t seek_at; /* the earliest time for the next look */
  /* The run last heard, which it follows from channel to channel. */
  uint32_t beat;
  uint32_t beat_start;
  uint32_t beat_ticks;
  uint16_t hops;
  uint8_t following; /* beats */

  uint16_t ask_run;  /* 0 unless about to ask for the plan */
  uint16_t quiet;    /* dwells since anything was heard */
  uint16_t fetching; /* the tag of the plan whose `pieces` it has */
  uint16_t wake_call;
  uint16_t listened_after; /* the run whose loss it last answered with ten minutes of listening */
  uint8_t wake_channel;    /* 0 unless it is waking others */
  uint8_t wake_spacing;
  uint8_t host_hold; /* dwells for which the air may not replace the host's plan */
  uint8_t scan;
  uint8_t seeking; /* it has lost a run, whose clock it keeps going */
  uint8_t pieces[(PLAN_MAX / CHUNK_MAX + 8) / 8];
} waiting_t;
extern POINTER(waiting_t) waiting;

void wait_begin(void);
/* As wait_begin, but without the minutes of listening that come before dozing. */
void wait_doze(void);
/* As wait_begin; but a mote that has only lost the run's time goes on looking for that run. */
void wait_after_run(void);
void wait_next(void);
void wait_heard(uint8_t kind);
/* Reads the arguments of OP_WAKE or FRAME_WAKE, and returns a RESULT_*. */
uint8_t wait_wake_others(void);
void wait_hold_plan(uint8_t held);
void wait_forget_pieces(void);
