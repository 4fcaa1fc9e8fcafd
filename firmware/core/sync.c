#include "sync.h"

#include "plan.h"
#include "run.h"

enum {
  MISSES_BEFORE_DOUBT = 3,
  SKEW_MAX = 4000, /* 240 ppm */
  SLACK_MAX = 8192,
  JITTER_TICKS = 2 /* of one setting of the clock */
};

static uint16_t beat_in_round(void) {
  return (uint16_t)timebase->beat & (uint16_t)((1u << run->beat_shift) - 1);
}

/* 15 ppm for changes of temperature since the time left the sink, and the error of the skew: until
 * that is known, 122 ppm. */
uint32_t sync_uncertainty(void) {
  uint32_t ticks = ((run->beat_ticks >> 8) * timebase->age >> 8) + 1;
  if (!timebase->baseline) return ticks + ((run->beat_ticks >> 8) * timebase->unsynced >> 5);
  return ticks + (uint16_t)(JITTER_TICKS * timebase->unsynced) / timebase->baseline;
}

static void enter_beat(void) {
  timebase->round = timebase->beat >> run->beat_shift;
  timebase->has_data = !beat_in_round();
  timebase->syncs = run_syncs_in(timebase->beat);
  timebase->heard = 0;
}

void sync_begin(const control_header_t *header, uint32_t start, uint8_t joined_by) {
  memset(timebase, 0, sizeof *timebase);
  timebase->beat = header->beat;
  timebase->start = start;
  timebase->age = plan->source == NO_LABEL ? 0 : header->age;
  timebase->backup = plan->backup;
  timebase->joined_by = joined_by;
  enter_beat();
  timebase->heard = joined_by != NO_LABEL;
}

uint32_t sync_round_start(void) { return timebase->start - beat_in_round() * run->beat_ticks; }

/* The host's word on when a round starts. Rounds already over keep their numbers. */
void sync_set_phase(uint32_t round, uint32_t start) {
  timebase->start += start + (timebase->round - round) * run->period - sync_round_start();
}

/* In 65536ths of a tick. */
static int32_t drift_over(uint32_t ticks) { return (int32_t)(ticks >> 8) * timebase->skew; }

uint32_t beat_time(uint32_t ticks) {
  return timebase->start + ticks + (uint32_t)((drift_over(ticks) + timebase->fraction) >> 16);
}

uint32_t control_slot_at(uint8_t rank) { return beat_time((uint32_t)run->control_slot * rank); }

uint8_t sync_in_doubt(void) {
  return plan->source != NO_LABEL &&
         (!timebase->baseline || timebase->missed >= MISSES_BEFORE_DOUBT);
}

/* Motes that are cut off together keep hearing each other, so none of them misses a sync. */
uint8_t sync_is_starved(void) { return timebase->unsynced >= run->patience / 2; }

/* The skew is the mean drift since joining, and later a slow average. With a fast one, each mote of
 * a chain would amplify the jitter of the mote before it. */
static void learn_skew(int32_t error) {
  uint16_t memory = run->skew_memory;
  uint16_t beats = timebase->beats_run < memory ? timebase->beats_run : memory;
  int32_t skew;
  if (beats < timebase->unsynced) beats = timebase->unsynced;
  skew = timebase->skew + error * 65536 / (int32_t)((run->beat_ticks >> 8) * beats);
  timebase->skew = (int16_t)(skew > SKEW_MAX ? SKEW_MAX : skew < -SKEW_MAX ? -SKEW_MAX : skew);
  timebase->baseline = beats;
}

static int32_t frame_error(void) {
  return (int32_t)(frame->sfd - control_slot_at(frame->header.rank));
}

/* Returns whether the control frame just heard has set the clock. */
uint8_t sync_heard(void) {
  int32_t error, limit;
  if (frame->header.beat != timebase->beat) return 0;
  error = frame_error();
  /* A frame further off is a replay, or comes from a mote that is itself lost. */
  limit = 2 * (int32_t)(timebase->slack + run->guard);
  if (error > limit || error < -limit) return 0;
  timebase->heard = 1;
  if (plan->source == NO_LABEL || frame->header.age > timebase->age) return 0;
  /* Equally old time is taken only from the source: sources form a tree, so it cannot go round.
   * But a mote that joins between syncs has no other to learn its drift from. */
  if (frame->header.age == timebase->age && frame->sender != plan->source &&
      (frame->sender != timebase->joined_by || timebase->beats_run > LEARNING_BEATS)) {
    return 0;
  }
  if ((timebase->missed || sync_is_starved()) && timebase->syncs && frame->sender != plan->source) {
    timebase->backup = frame->sender;
  }
  if (timebase->unsynced) learn_skew(error);
  timebase->start += (uint32_t)frame_error(); /* again, since the skew moves every slot */
  timebase->on_backup = frame->sender == timebase->backup;
  timebase->unsynced = timebase->slack = timebase->missed = 0;
  timebase->age = frame->header.age;
  return 1;
}

/* Whether the time can no longer be trusted. */
uint8_t sync_is_lost(void) {
  return timebase->unsynced > run->patience || timebase->age / 2 > run->patience;
}

void sync_next_beat(void) {
  uint32_t slack;
  int32_t drift = drift_over(run->beat_ticks) + timebase->fraction;
  if (timebase->heard) {
    timebase->missed = 0;
  } else if (!((uint16_t)timebase->beat & run->sync_mask) && timebase->missed < 255) {
    timebase->missed++;
  }
  timebase->fraction = (uint16_t)drift;
  timebase->start += run->beat_ticks + (uint32_t)(drift >> 16);
  timebase->beat++;
  enter_beat();
  if (timebase->has_data) timebase->start += run->period - (run->beat_ticks << run->beat_shift);
  if (timebase->beats_run < 0xFFFFu) timebase->beats_run++;
  if (plan->source == NO_LABEL) {
    timebase->missed = 0;
    return;
  }
  timebase->age++;
  timebase->unsynced++;
  slack = sync_uncertainty();
  timebase->slack = slack < SLACK_MAX ? (uint16_t)slack : SLACK_MAX;
}
