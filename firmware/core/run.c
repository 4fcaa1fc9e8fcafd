#include "run.h"

#include "node.h"

enum { GUARD_MAX = 4096 };
#define PERIOD_MAX (3600UL << 15)

/* Whether the header describes a run whose slots fit its period. */
uint8_t run_possible(const control_header_t *header) {
  uint32_t each_mote =
      CONTROL_SLOT_TICKS + DATA_SLOT_TICKS + TAIL_TICKS_PER_MOTE + 4 * (uint32_t)header->guard;
  return header->run && header->guard <= GUARD_MAX &&
         radio_possible(header->channel, header->power) && header->period <= PERIOD_MAX &&
         header->period >= each_mote * header->motes + CONTROL_SLOT_TICKS + TAIL_TICKS;
}

/* Sync rounds are those with round & mask == 0. Two crystals 80 ppm apart drift 0.3 ms in 4 s. */
uint8_t sync_mask(uint32_t period) { return period <= 0x8000UL ? 3 : period <= 0x10000UL ? 1 : 0; }

void run_set_flags(uint8_t flags) {
  /* Two sync rounds and a little more in which to pass the word on. */
  if (flags & RUN_STOP && !run->stop_in) run->stop_in = (uint8_t)(2 * sync_mask(run->period) + 4);
  run->flags = flags;
}

/* Counts down at the end of each round. */
uint8_t run_ends_now(void) { return run->stop_in && !--run->stop_in; }

void run_begin(const control_header_t *header) {
  memset(run, 0, sizeof *run);
  run->id = header->run;
  run->period = header->period;
  run->guard = header->guard;
  run->control_slot = (uint16_t)(CONTROL_SLOT_TICKS + 2 * run->guard);
  run->data_slot = (uint16_t)(DATA_SLOT_TICKS + 2 * run->guard);
  run->power = header->power;
  run_set_flags(header->flags);
}
