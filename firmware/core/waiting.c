#include "waiting.h"

#include "bytes.h"
#include "node.h"
#include "plan.h"
#include "run.h"
#include "schedule.h"
#include "tree.h"

enum {
  DWELL_TICKS = 7168, /* with the jitter, a quarter of a second on one channel */
  DWELL_JITTER = 2047,
  SCAN_AFTER_DWELLS = 80,   /* then one dwell in four is spent on another channel */
  DOZE_AFTER_DWELLS = 2400, /* ten minutes; then the radio is on about an eighth of the time */
  HOST_HOLD_DWELLS = 120,   /* half a minute */
  JOIN_AGE_MAX = 64         /* older time may come from a run that has lost its sink */
};
#define DOZE_TICKS 0xE000u

/* Whether to keep a run on the air from replacing the plan that the host is writing. */
void wait_hold_plan(uint8_t held) { waiting->host_hold = held ? HOST_HOLD_DWELLS : 0; }

void wait_forget_pieces(void) { waiting->fetching = 0; }

void wait_begin(void) {
  node_end_job();
  waiting->quiet = waiting->ask_run = 0;
  if (node->id != NO_ID) wait_next();
}

void wait_next(void) {
  uint32_t from = port_now();
  uint8_t channel = node->channel;
  if (waiting->ask_run) {
    frame_begin(FRAME_NEED_PLAN, BROADCAST);
    put16(waiting->ask_run);
    frame_send(waiting->ask_at);
    waiting->ask_run = 0;
    return;
  }
  if (waiting->host_hold) waiting->host_hold--;
  if (chance(3) && waiting->quiet >= SCAN_AFTER_DWELLS) {
    channel = CHANNEL_FIRST + (waiting->scan++ & 15);
  }
  if (waiting->quiet < DOZE_AFTER_DWELLS) {
    waiting->quiet++;
  } else {
    from += DOZE_TICKS;
  }
  port_radio_tune(channel, POWER_MAX);
  /* The jitter keeps the deaf moment between dwells from falling in step with a run's period. */
  port_radio_listen(from, from + DWELL_TICKS + (node->random & DWELL_JITTER), 0);
}

static void take_piece(void) {
  uint16_t size = plan_size(frame->header.motes, get8());
  uint16_t offset = (uint16_t)(get8() * CHUNK_MAX);
  if (offset + bytes_left() > size || !bytes_left()) return;
  if (waiting->fetching != frame->header.plan) {
    waiting->fetching = frame->header.plan;
    memset(waiting->pieces, 0, sizeof waiting->pieces);
  }
  plan_write(offset, cursor->in, bytes_left());
  bit_set(waiting->pieces, offset / CHUNK_MAX);
  for (offset = 0; offset < size; offset += CHUNK_MAX) {
    if (!bit_test(waiting->pieces, offset / CHUNK_MAX)) return;
  }
  waiting->fetching = 0;
  tree_accept_plan(frame->header.plan);
}

/* Everyone in the run listens to the shared slot of a sync round. */
static void ask_for_plan(uint32_t shared_slot) {
  if (frame->header.round & sync_mask(frame->header.period) || frame->header.flags & RUN_FLOOD)
    return;
  if (frame->header.round == waiting->asked_round) return;
  waiting->asked_round = frame->header.round;
  if (!chance(1)) return;
  waiting->ask_run = frame->header.run;
  waiting->ask_at = shared_slot;
  port_radio_listen(port_now(), shared_slot - CONTROL_SLOT_TICKS / 2, 0);
}

/* Nobody corrects the sink's clock, so it takes the time only from two frames that agree. On one
 * stale frame it would run rounds again that it has already counted. */
static uint8_t is_second_witness(uint32_t start) {
  uint32_t origin = start - frame->header.round * frame->header.period;
  uint32_t tolerance = 2 * (uint32_t)frame->header.guard + (frame->header.period >> 11);
  uint8_t agrees = origin - waiting->origin + tolerance <= 2 * tolerance &&
                   frame->sfd - waiting->origin_sfd > CONTROL_SLOT_TICKS / 2;
  waiting->origin = origin;
  waiting->origin_sfd = frame->sfd;
  return agrees;
}

void wait_heard(uint8_t kind) {
  uint32_t slot;
  uint32_t start;
  if (!header_read() || !run_possible(&frame->header)) return;
  if (frame->header.flags & RUN_STOP || frame->header.run == node->stopped_run) return;
  /* The sink rejoins however long it was away: the run is waiting for it. */
  if (frame->header.age > JOIN_AGE_MAX && plan->label) return;
  slot = CONTROL_SLOT_TICKS + 2 * (uint32_t)frame->header.guard;
  start = frame->sfd - slot * frame->header.rank;
  if (frame->header.plan != plan->tag) {
    if (waiting->host_hold) return;
    waiting->quiet = 0;
    use_channel(frame->header.channel, frame->header.power);
    if (kind == FRAME_PLAN) take_piece();
    if (frame->header.plan != plan->tag) ask_for_plan(start + slot * frame->header.motes);
  } else if (plan->label != NO_LABEL && frame->header.motes == plan->motes) {
    use_channel(frame->header.channel, frame->header.power);
    if (!plan->label && !is_second_witness(start)) return;
    wait_hold_plan(0);
    if (!schedule_join(start)) wait_begin();
  }
}
