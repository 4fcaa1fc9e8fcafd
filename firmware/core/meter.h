/* What the radio spends: for the reports, for the figures that a battery mote sends over the air,
 * and against the allowance that keeps retries from breaking the lifetime. */
#pragma once

#include "module.h"

typedef struct {
  uint32_t tx;
  uint32_t rx;
  uint32_t wakes;
} spending_t;

typedef struct {
  port_radio_time_t before;
  spending_t round; /* the one last closed */
  spending_t sum;   /* over `rounds`, none of them spent joining */
  uint32_t rounds;
  int32_t credit; /* earned and not yet spent, in the units of COST_* */
  uint16_t wakes; /* in the round under way */
  uint8_t eager;  /* part of it was spent joining or stopping */
  uint8_t has_figures;
  uint8_t figures[3]; /* those of EVENT_METER, of whichever mote's turn it is */
} meter_t;
extern POINTER(meter_t) meter;

void meter_begin(void);
/* The radio's operations in a run. Sending returns 0 if its time is less than `lead` away. */
void meter_listen(uint32_t from, uint32_t until, uint8_t once);
uint8_t meter_send(uint32_t at, uint8_t lead);
uint32_t meter_ticks(void);
void meter_close_round(void);
void meter_next_round(void);
void meter_heard_figures(void);
/* Whether the mote has saved more than it earns in that many rounds. */
uint8_t has_saved(uint8_t rounds);
