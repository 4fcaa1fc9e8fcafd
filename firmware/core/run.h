/* The settings of the run that the mote is in, and the rhythm that follows from them.
 *
 * Time passes in beats, each with the control slots. A short round is one beat. A long one is cut
 * into beats of a few seconds, of which the first has the data slots. Only some beats carry a sync,
 * as seldom as the crystals allow, and a mote sleeps through those that carry nothing. */
#pragma once

#include "frame.h"

typedef struct {
  uint32_t period;
  uint32_t beat_ticks;
  uint16_t id;
  uint16_t guard;
  uint16_t control_slot;
  uint16_t data_slot;
  uint16_t hops;
  uint16_t sync_mask;   /* a beat carries a sync if beat & sync_mask is 0 */
  uint16_t patience;    /* beats for which a clock is trusted without being set */
  uint16_t skew_memory; /* beats over which a crystal's drift is averaged */
  uint16_t stop_in;     /* beats; 0 until the run is told to stop */
  uint8_t beat_shift;   /* a round has 1 << beat_shift beats */
  uint8_t report_mask;  /* with `probes`, parents report in the rounds where round & this is 0 */
  uint8_t calm;         /* beats since every beat last had a sync; stops at 255 */
  uint8_t power;
  uint8_t flags;
  uint8_t probes; /* RUN_ADAPT with single tries: motes watch links, and choose their parents */
} run_t;
extern POINTER(run_t) run;

uint8_t run_possible(const control_header_t *header, uint8_t tries);
uint8_t run_is_stale(const control_header_t *header);
uint8_t run_beat_shift(const control_header_t *header);
void run_begin(const control_header_t *header);
void run_set_flags(uint8_t flags, uint32_t beat);
void run_heard_calm(uint8_t calm);
uint8_t run_is_eager(void);
uint8_t run_syncs_in(uint32_t beat);
uint8_t run_next_beat(void);
uint8_t hop_channel(uint16_t hops, uint32_t beat);
