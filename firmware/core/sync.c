#include "sync.h"

#include "plan.h"
#include "run.h"

enum {
  MISSES_BEFORE_SEARCH = 3,
  SKEW_MEMORY_ROUNDS = 64,
  UNCONFIRMED_ROUNDS_MAX = 32,
  AGE_MAX = 128 /* rounds on old time, before the mote gives up the run */
};

void sync_begin(const control_header_t *header, uint32_t start) {
  memset(timebase, 0, sizeof *timebase);
  timebase->mask = sync_mask(run->period);
  timebase->round = header->round;
  timebase->start = start;
  timebase->age = plan->label ? header->age : 0;
  timebase->backup = NO_LABEL;
}

/* The host's word on when a round starts. Rounds already over keep their numbers. */
void sync_set_phase(uint32_t round, uint32_t start) {
  timebase->start = start + (timebase->round - round) * run->period;
}

/* A mote that has just joined passes the time on at once, whatever the round. */
void sync_begin_round(uint8_t joining) {
  timebase->syncs =
      joining || !(timebase->round & timebase->mask) || run->flags & (RUN_FLOOD | RUN_STOP);
  timebase->heard_source = 0;
}

uint32_t control_slot_at(uint8_t rank) {
  return timebase->start + (uint32_t)run->control_slot * rank;
}

/* How far the clock may have drifted: 122 ppm until the skew is known, then 15 ppm. */
uint32_t sync_slack(void) {
  uint32_t each_round = run->period >> 13;
  return timebase->confirmed ? each_round * timebase->unsynced >> 3
                             : (each_round + 1) * timebase->unsynced;
}

uint8_t sync_in_doubt(void) {
  if (plan->source == NO_LABEL) return 0;
  return !timebase->confirmed || timebase->unsynced > MISSES_BEFORE_SEARCH * (timebase->mask + 1);
}

static uint8_t take_time(void) {
  int32_t error;
  int32_t limit;
  if (plan->source == NO_LABEL || frame->header.round != timebase->round) return 0;
  if (frame->header.age >= timebase->age) return 0;
  error = (int32_t)(frame->sfd - control_slot_at(frame->header.rank));
  /* A frame further off is a replay, or comes from a mote that is itself lost. */
  limit = (int32_t)(2 * (sync_slack() + run->guard));
  if (error > limit || error < -limit) return 0;
  timebase->start += (uint32_t)error;
  if (timebase->unsynced) {
    /* The skew is the mean error since joining, and later a slow average. With a fast one, each
     * mote of a chain would amplify the jitter of the mote before it. */
    uint8_t rounds =
        timebase->rounds_run < SKEW_MEMORY_ROUNDS ? timebase->rounds_run : SKEW_MEMORY_ROUNDS;
    if (rounds < timebase->unsynced) rounds = timebase->unsynced;
    timebase->skew += error * 256 / rounds;
    timebase->confirmed = 1;
  }
  timebase->unsynced = 0;
  timebase->age = frame->header.age;
  return 1;
}

/* Returns whether the control frame just heard has set the clock. */
uint8_t sync_heard(uint8_t searching) {
  uint8_t set = take_time();
  if (frame->sender != plan->source) {
    if (set && searching) timebase->backup = frame->sender;
  } else if (frame->header.round == timebase->round) {
    timebase->heard_source = !timebase->unsynced;
  }
  return set;
}

/* Moves the clock on by a round; returns 0 if the time can no longer be trusted. */
uint8_t sync_next_round(void) {
  int32_t drift = timebase->skew + timebase->fraction;
  if (timebase->syncs) timebase->source_missed = !timebase->heard_source;
  timebase->fraction = (uint8_t)drift;
  timebase->start += run->period + (uint32_t)((drift - timebase->fraction) / 256);
  timebase->round++;
  if (timebase->rounds_run < 255) timebase->rounds_run++;
  if (plan->source == NO_LABEL) return 1;
  timebase->unsynced++;
  return ++timebase->age <= AGE_MAX &&
         (timebase->confirmed || timebase->unsynced <= UNCONFIRMED_ROUNDS_MAX);
}
