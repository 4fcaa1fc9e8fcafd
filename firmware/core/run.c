#include "run.h"

#include "plan.h"

enum {
  GUARD_MAX = 4096,
  WIDEST_SYNC_FACTOR = 4,
  BEAT_SHIFT_MAX = 12,
  PATIENCE_SYNCS = 10, /* a clock is trusted for this many syncs or seconds, whichever is longer */
  PATIENCE_SECONDS = 160,
  CALMING_BEATS = 4, /* still with a sync each, in which all learn that they become rare */
  STOP_BEATS = 4
};
#define BEAT_TICKS_MAX (4UL << 15) /* unless the slots need more */
#define SKEW_MEMORY_TICKS (256UL << 15)
#define PERIOD_MAX (3600UL << 15)

static uint32_t round_ticks(const control_header_t *header, uint8_t tries) {
  uint32_t guards = 2 * (uint32_t)header->guard;
  uint32_t each_mote =
      CONTROL_SLOT_TICKS + guards + tries * (DATA_SLOT_TICKS + guards) + TAIL_TICKS_PER_MOTE;
  return each_mote * header->motes + CONTROL_SLOT_TICKS + TAIL_TICKS;
}

/* Whether the header describes a run whose slots fit its beats. */
uint8_t run_possible(const control_header_t *header, uint8_t tries) {
  return header->run && header->guard <= GUARD_MAX && header->power <= POWER_MAX &&
         header->period <= PERIOD_MAX && header->beat_shift <= BEAT_SHIFT_MAX &&
         header->period >> header->beat_shift >= round_ticks(header, tries);
}

/* A wider guard bears more drift, so the times that sync allows stretch with it. */
static uint32_t stretched(uint8_t seconds, uint16_t guard) {
  uint8_t factor = 1;
  while (factor < WIDEST_SYNC_FACTOR && guard >= (factor + 1) * GUARD_TICKS) factor++;
  return (uint32_t)(seconds * factor) << 15;
}

/* Older time may come from a run that has lost its sink, and that its motes keep rejoining. */
uint8_t run_is_stale(const control_header_t *header) {
  uint32_t beat_ticks = header->period >> header->beat_shift;
  return header->age > 4 &&
         header->age * (beat_ticks >> 12) > stretched(PATIENCE_SECONDS, header->guard) >> 12;
}

uint8_t run_beat_shift(const control_header_t *header) {
  uint32_t shortest = round_ticks(header, plan->tries);
  uint8_t shift = 0;
  for (uint32_t beat = header->period; beat > BEAT_TICKS_MAX && beat >> 1 >= shortest; beat >>= 1)
    shift++;
  return shift;
}

static void set_rhythm(void) {
  uint32_t longest = stretched(plan->sync_seconds, run->guard);
  uint32_t interval = run->beat_ticks;
  uint32_t reports = run->period * (run->report_mask + 1u);
  uint16_t syncs;
  run->probes = run->flags & RUN_ADAPT && !plan->retries;
  run->sync_mask = 0;
  /* Parents' reports carry the time too, so with them syncs come as often. */
  if (run->probes && reports < longest) longest = reports;
  while (2 * interval <= longest) {
    interval *= 2;
    run->sync_mask = (uint16_t)(2 * run->sync_mask + 1);
  }
  syncs = (uint16_t)(SKEW_MEMORY_TICKS / interval + 1);
  run->skew_memory = (uint16_t)(syncs * (run->sync_mask + 1u));
  syncs = (uint16_t)(stretched(PATIENCE_SECONDS, run->guard) / interval);
  run->patience =
      (uint16_t)((syncs > PATIENCE_SYNCS ? syncs : PATIENCE_SYNCS) * (run->sync_mask + 1u));
}

uint8_t run_is_eager(void) { return (run->flags & (RUN_FLOOD | RUN_JOINING | RUN_STOP)) != 0; }

/* The others hear of a stop only at a sync, so the sink goes on until some beats after the next. */
void run_set_flags(uint8_t flags, uint32_t beat) {
  uint8_t changed = flags ^ run->flags;
  if (flags & RUN_STOP && !run->stop_in) {
    run->stop_in = run->sync_mask ? 2 * STOP_BEATS : STOP_BEATS;
    if (!plan->label && !run_is_eager()) run->stop_in += (uint16_t)(~beat & run->sync_mask);
  }
  run->flags = flags;
  if (changed & RUN_ADAPT) set_rhythm();
}

void run_heard_calm(uint8_t calm) { run->calm = calm; }

/* The time between syncs doubles step by step, as the motes learn how their crystals drift. With
 * retries it does so half as fast, since a sync on a link's worst channel is often missed. */
uint8_t run_syncs_in(uint32_t beat) {
  uint16_t mask = run->sync_mask;
  if (run_is_eager() || run->calm < CALMING_BEATS) return 1;
  while (run->calm < 255 && (mask << plan->retries) >= run->calm) mask >>= 1;
  return !(beat & mask);
}

/* Returns 0 once the run has stopped. */
uint8_t run_next_beat(void) {
  if (run_is_eager())
    run->calm = 0;
  else if (run->calm < 255)
    run->calm++;
  return !run->stop_in || --run->stop_in;
}

void run_begin(const control_header_t *header) {
  memset(run, 0, sizeof *run);
  run->id = header->run;
  run->period = header->period;
  run->beat_shift = header->beat_shift;
  run->beat_ticks = run->period >> run->beat_shift;
  run->guard = header->guard;
  run->control_slot = (uint16_t)(CONTROL_SLOT_TICKS + 2 * run->guard);
  run->data_slot = (uint16_t)(DATA_SLOT_TICKS + 2 * run->guard);
  run->hops = header->hops;
  run->power = header->power;
  run->report_mask = run->period <= 0x8000UL ? 3 : run->period <= 0x10000UL ? 1 : 0;
  run->flags = header->flags;
  set_rhythm();
  run->calm = header->calm;
  run_set_flags(header->flags, header->beat);
}

/* The sum of the beat's digits in base 4 changes from one sync to the next, whatever their spacing.
 * So losing one channel never silences the control slots for long. */
uint8_t hop_channel(uint16_t hops, uint32_t beat) {
  uint8_t turn = 0;
  for (uint16_t digits = (uint16_t)beat; digits; digits >>= 2) turn += digits & 3;
  for (turn &= 3; turn < 3; turn++) hops >>= 4;
  return CHANNEL_FIRST + (hops & 15);
}
