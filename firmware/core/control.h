/* Sending and hearing the frames of the control slots and the shared slot. */
#pragma once

#include "module.h"

enum { HEARD_NOTHING, HEARD_THIS_ROUND, HEARD_LIVELIER_RUN };

typedef struct {
  uint8_t serve; /* rounds left of sending the plan */
  uint8_t pieces_sent;
  uint8_t shouts;
  uint8_t sent; /* SENT_* bits of this round */
} control_t;
extern POINTER(control_t) control;

void control_begin(void);
void control_begin_round(void);
uint8_t control_build(void);
uint8_t control_heard(uint8_t kind, uint8_t searching);
uint8_t shout_build(void);
void shout_heard(uint8_t kind);
