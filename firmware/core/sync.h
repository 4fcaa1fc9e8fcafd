/* Keeping the sink's time. Any control frame with fresher time than ours sets the clock. */
#pragma once

#include "frame.h"

typedef struct {
  uint32_t round;
  uint32_t start; /* when the first control slot's SFD ends */
  int32_t skew;   /* 256ths of a tick for each round */
  uint8_t fraction;
  uint8_t mask;
  uint8_t rounds_run; /* stops at 255 */
  uint8_t age;        /* rounds since this time left the sink */
  uint8_t unsynced;   /* rounds since the clock was last set */
  uint8_t confirmed;  /* set twice, so `skew` is known */
  uint8_t backup;     /* the mote that ended the last search */
  uint8_t source_missed;
  uint8_t syncs; /* this is a sync round */
  uint8_t heard_source;
} timebase_t;
extern POINTER(timebase_t) timebase;

void sync_begin(const control_header_t *header, uint32_t start);
void sync_set_phase(uint32_t round, uint32_t start);
void sync_begin_round(uint8_t joining);
uint32_t control_slot_at(uint8_t rank);
uint32_t sync_slack(void);
uint8_t sync_in_doubt(void);
uint8_t sync_heard(uint8_t searching);
uint8_t sync_next_round(void);
