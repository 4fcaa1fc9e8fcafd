/* Keeping the sink's time. Any control frame with fresher time than ours sets the clock. */
#pragma once

#include "frame.h"

enum { LEARNING_BEATS = 8 }; /* after joining, for a first measure of the crystal's drift */

typedef struct {
  uint32_t beat;
  uint32_t round;
  uint32_t start; /* of the beat: when its first control slot's SFD ends */
  uint16_t fraction;
  int16_t skew;   /* ticks that this clock gains on the sink's, in 2^24 */
  uint16_t slack; /* ticks by which it may have drifted since it was set */
  uint16_t beats_run;
  uint16_t baseline; /* beats over which `skew` was measured; 0 until the clock is set again */
  uint16_t age;      /* beats since this time left the sink */
  uint16_t unsynced; /* beats since the clock was last set */
  uint8_t missed;    /* syncs in a row in which no control frame was heard */
  uint8_t backup;    /* the plan's, or the mote that a search found */
  uint8_t joined_by; /* the mote whose frame this one joined on */
  uint8_t on_backup; /* the time last came from the backup */

  /* Of this beat. */
  uint8_t has_data; /* it is its round's first */
  uint8_t syncs;
  uint8_t heard;
} timebase_t;
extern POINTER(timebase_t) timebase;

void sync_begin(const control_header_t *header, uint32_t start, uint8_t joined_by);
void sync_set_phase(uint32_t round, uint32_t start);
uint32_t sync_round_start(void);
/* The time on this mote's clock that lies `ticks` of the sink's after the beat's start. */
uint32_t beat_time(uint32_t ticks);
uint32_t control_slot_at(uint8_t rank);
uint8_t sync_in_doubt(void);
uint8_t sync_is_starved(void);
uint8_t sync_heard(void);
uint8_t sync_is_lost(void);
/* In ticks, either way. */
uint32_t sync_uncertainty(void);
void sync_next_beat(void);
