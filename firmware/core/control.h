/* Sending and hearing the frames of the control slots and the shared slot. */
#pragma once

#include "module.h"

enum { HEARD_NOTHING, HEARD_THIS_BEAT, HEARD_LIVELIER_RUN };

typedef struct {
  uint16_t call_in;   /* rounds before a silent neighbour may be called again */
  uint16_t call_wait; /* doubles with each call, as the neighbour may be dead */
  uint8_t calling;    /* beats left of sending the time, for a mote that is out of the run */
  uint8_t
      volunteers; /* having done so, it sends in every sync: that mote may have no other source */
  uint8_t serve;  /* beats left of sending the plan */
  uint8_t pieces_sent;
  uint8_t shouts;
  uint8_t spoke; /* in this beat */
  uint8_t sent;  /* SENT_* bits of this round */
} control_t;
extern POINTER(control_t) control;

void control_begin(void);
void control_begin_beat(void);
void control_end_round(void);
uint8_t control_build(void);
uint8_t control_heard(uint8_t kind);
uint8_t shout_build(void);
void shout_heard(uint8_t kind);
