#include "waiting.h"

#include "bytes.h"
#include "jam.h"
#include "node.h"
#include "plan.h"
#include "run.h"
#include "schedule.h"
#include "sync.h"
#include "tree.h"

enum {
  DWELL_TICKS = 7168, /* with the jitter, a quarter of a second on one channel */
  JITTER_MASK = 2047,
  SCAN_AFTER_DWELLS = 80,   /* then one dwell in four is spent on another channel */
  DOZE_AFTER_DWELLS = 2340, /* just under ten minutes */
  GLANCE_TICKS = 800,       /* a dozing mote listens this long every 2 s: 1.25% of the time */
  HOST_HOLD_DWELLS = 120,   /* half a minute */
  FOLLOW_BEATS = 8,
  MISSES_WHEN_ALONE = 5,
  SEEK_SHARE_SHIFT = 8,         /* looking for a lost run takes a 256th of the time */
  RETUNE_TICKS = TAIL_TICKS / 2 /* before a beat, when nothing is on the air */
};
#define DOZE_TICKS 64000UL
#define SEEKING_DOZE_TICKS 112000UL /* a call to wake still meets two glances */
#define SEEK_BEATS_MAX 0xFF00u      /* the clock's age has 16 bits */

/* Whether to keep a run on the air from replacing the plan that the host is writing. */
void wait_hold_plan(uint8_t held) { waiting->host_hold = held ? HOST_HOLD_DWELLS : 0; }

void wait_forget_pieces(void) { waiting->fetching = 0; }

void wait_begin(void) {
  node_end_job();
  waiting->quiet = waiting->ask_run = waiting->following = waiting->wake_channel = 0;
  waiting->seeking = 0;
  if (node->id != NO_ID) wait_next();
}

/* If it is the run that has lost its sink, motes go on hearing each other's ageing time, and the
 * host may have begun a new run. Otherwise the mote's own links have failed. */
static uint8_t may_be_awaited(void) {
  return !plan->source || run_is_eager() || timebase->missed < MISSES_WHEN_ALONE ||
         timebase->age - timebase->unsynced > run->patience / 4;
}

/* Ten minutes of listening cost a day of life. A mote on poor links would pay them again and again,
 * so it does once in a run, and after that listens for sixteen beats. */
static uint16_t dwells_before_dozing(void) {
  if (!may_be_awaited()) return 0;
  if (waiting->listened_after == run->id && run->beat_ticks >> 9 < DOZE_AFTER_DWELLS)
    return (uint16_t)(run->beat_ticks >> 9);
  waiting->listened_after = run->id;
  return DOZE_AFTER_DWELLS;
}

void wait_after_run(void) {
  wait_begin();
  if (!sync_is_lost()) return;
  waiting->quiet = DOZE_AFTER_DWELLS - dwells_before_dozing();
  waiting->seeking = 1;
  waiting->seek_at = port_now();
  wait_next();
}

void wait_doze(void) {
  wait_begin();
  waiting->quiet = DOZE_AFTER_DWELLS;
}

static uint8_t first_missing_piece(void) {
  uint8_t piece = 0;
  while (waiting->fetching && bit_test(waiting->pieces, piece)) piece++;
  return piece;
}

/* Each of these starts the next radio operation, or returns 0. */

static uint8_t ask(void) {
  if (!waiting->ask_run) return 0;
  frame_begin(FRAME_NEED_PLAN, BROADCAST);
  put16(waiting->ask_run);
  put8(first_missing_piece());
  frame_send(waiting->ask_at);
  waiting->ask_run = 0;
  return 1;
}

/* At random times, so that neighbours' calls do not keep colliding. */
static uint8_t wake_others(uint32_t now) {
  uint16_t spacing = (uint16_t)(64 * waiting->wake_spacing);
  if (!waiting->wake_channel) return 0;
  if ((int32_t)(now - waiting->wake_until) >= 0) {
    remember_channel(waiting->wake_channel);
    return waiting->wake_channel = 0;
  }
  port_radio_tune(node->channel, POWER_MAX);
  frame_begin(FRAME_WAKE, BROADCAST);
  put16(waiting->wake_call);
  put8(waiting->wake_channel);
  put8(waiting->wake_spacing);
  frame_send(now + spacing / 2 + (draw() >> 8) * (spacing >> 6) / 4u);
  return 1;
}

static uint8_t follow_run(uint32_t now) {
  for (; waiting->following; waiting->following--) {
    uint32_t until = waiting->beat_start + waiting->beat_ticks - RETUNE_TICKS;
    if ((int32_t)(until - now) > RADIO_LEAD_TICKS) {
      port_radio_tune(hop_channel(waiting->hops, waiting->beat), POWER_MAX);
      port_radio_listen(now, until, 0);
      return 1;
    }
    waiting->beat++;
    waiting->beat_start += waiting->beat_ticks;
  }
  return 0;
}

/* Mostly in the slot of its source or its backup, which is cheap; but both may have died. */
static void look_at_sync(uint32_t from, uint32_t margin) {
  uint8_t sender = chance(1) && timebase->backup != NO_LABEL ? timebase->backup : plan->source;
  uint32_t until = control_slot_at(plan->motes);
  if (!chance(3)) from = (until = control_slot_at(plan_rank(sender))) - margin;
  until += margin;
  waiting->seek_at = from + ((until - from) << SEEK_SHARE_SHIFT);
  port_radio_tune(jam_control_channel(), POWER_MAX);
  port_radio_listen(from, until, 0);
}

/* Syncs are too rare for a glance to catch, but a mote that has lost its run still knows roughly
 * when they come. Keeps that clock going, and looks at one that is due before `latest`. */
static uint8_t seek_run(uint32_t now, uint32_t latest) {
  for (; waiting->seeking && timebase->age < SEEK_BEATS_MAX; sync_next_beat()) {
    uint32_t margin = sync_uncertainty() + run->guard;
    uint32_t from = timebase->start - margin;
    if ((int32_t)(from - latest) > 0) return 0;
    if ((uint16_t)timebase->beat & run->sync_mask) continue;
    if ((int32_t)(from - now) < RADIO_LEAD_TICKS || (int32_t)(from - waiting->seek_at) < 0)
      continue;
    look_at_sync(from, margin);
    return 1;
  }
  return waiting->seeking = 0;
}

/* The jitter keeps the deaf time between dwells from falling in step with a run's period. */
static void dwell(uint32_t now) {
  uint32_t from = now, doze = waiting->seeking ? SEEKING_DOZE_TICKS : DOZE_TICKS;
  uint16_t jitter = draw() & JITTER_MASK, length = DWELL_TICKS + jitter;
  uint8_t is_sparing = waiting->seeking && waiting->quiet == DOZE_AFTER_DWELLS;
  uint8_t scans = chance(3) && waiting->quiet >= SCAN_AFTER_DWELLS && !is_sparing;
  if (waiting->host_hold) waiting->host_hold--;
  if (waiting->quiet < DOZE_AFTER_DWELLS) {
    waiting->quiet++;
  } else {
    /* A look does not put off the glance that it came before. */
    if (waiting->glance_at - now > doze + JITTER_MASK) waiting->glance_at = now + doze + jitter;
    from = waiting->glance_at;
    length = GLANCE_TICKS;
  }
  if (seek_run(now, from)) return;
  port_radio_tune(scans ? CHANNEL_FIRST + (waiting->scan++ & 15) : node->channel, POWER_MAX);
  port_radio_listen(from, from + length, 0);
}

void wait_next(void) {
  uint32_t now = port_now();
  if (!ask() && !wake_others(now) && !follow_run(now)) dwell(now);
}

uint8_t wait_wake_others(void) {
  uint16_t call = get16();
  uint8_t channel = get8();
  uint8_t spacing = get8();
  if (node->state != STATE_WAITING || node->id == NO_ID) return RESULT_BUSY;
  if (!call || !spacing || !radio_possible(channel, POWER_MAX)) return RESULT_BAD_ARGUMENT;
  if (call == waiting->wake_call) return RESULT_OK;
  waiting->quiet = waiting->ask_run = waiting->following = waiting->seeking = 0;
  waiting->wake_call = call;
  waiting->wake_channel = channel;
  waiting->wake_spacing = spacing;
  waiting->wake_until = port_now() + ((uint32_t)WAKE_SECONDS << 15);
  wait_next();
  return RESULT_OK;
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
  if (first_missing_piece() * CHUNK_MAX < size) return;
  waiting->fetching = 0;
  tree_accept_plan(frame->header.plan);
}

/* Stays with the run that was just heard. Whoever sent the frame listens to the shared slot. */
static void attend(uint32_t start, uint32_t shared_slot, uint8_t lacks_plan) {
  const control_header_t *header = &frame->header;
  uint8_t is_new_beat = !waiting->following || header->beat != waiting->beat ||
                        (int32_t)(start - waiting->ask_at) > 0;
  remember_channel(hop_channel(header->hops, 0));
  waiting->quiet = waiting->seeking = 0;
  waiting->following = FOLLOW_BEATS;
  waiting->hops = header->hops;
  waiting->beat = header->beat;
  waiting->beat_start = start;
  waiting->beat_ticks = header->period >> header->beat_shift;
  waiting->ask_at = shared_slot;
  if (!is_new_beat) return;
  if (lacks_plan && !(header->flags & RUN_FLOOD) && chance(1)) {
    waiting->ask_run = header->run;
    port_radio_tune(hop_channel(header->hops, header->beat), header->power);
    port_radio_listen(port_now(), shared_slot - CONTROL_SLOT_TICKS / 2, 0);
  } else if (!waiting->ask_run) {
    follow_run(port_now());
  }
}

/* Nobody corrects the sink's clock, so it takes the time only from two frames that agree. On one
 * stale frame it would run rounds again that it has already counted. */
static uint8_t is_second_witness(uint32_t start) {
  const control_header_t *header = &frame->header;
  uint32_t round = header->beat >> header->beat_shift;
  uint32_t beats = header->beat - (round << header->beat_shift);
  uint32_t origin = start - round * header->period - beats * (header->period >> header->beat_shift);
  uint32_t apart = frame->sfd - waiting->origin_sfd;
  uint32_t tolerance = 2 * (uint32_t)header->guard + (apart >> 13);
  uint8_t agrees =
      origin - waiting->origin + tolerance <= 2 * tolerance && apart > CONTROL_SLOT_TICKS / 2;
  waiting->origin = origin;
  waiting->origin_sfd = frame->sfd;
  return agrees;
}

void wait_heard(uint8_t kind) {
  const control_header_t *header = &frame->header;
  uint32_t slot, start;
  if (kind == FRAME_WAKE) wait_wake_others();
  if (kind == FRAME_WAKE || !header_read() || !run_possible(header, 1)) return;
  if (header->flags & RUN_STOP || header->run == node->stopped_run) return;
  /* The sink rejoins however long it was away: the run is waiting for it. */
  if (plan->label && run_is_stale(header)) return;
  slot = CONTROL_SLOT_TICKS + 2 * (uint32_t)header->guard;
  start = frame->sfd - slot * header->rank;
  if (header->plan != plan->tag) {
    if (waiting->host_hold) return;
    if (kind == FRAME_PLAN) take_piece();
  } else if (plan->label == NO_LABEL || header->motes != plan->motes ||
             !run_possible(header, plan->tries)) {
    return;
  } else if (plan->label || is_second_witness(start)) {
    remember_channel(hop_channel(header->hops, 0));
    wait_hold_plan(0);
    if (!schedule_join(start)) wait_begin();
    return;
  }
  attend(start, start + slot * header->motes, header->plan != plan->tag);
}
