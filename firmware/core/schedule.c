#include "schedule.h"

#include "aggregate.h"
#include "bytes.h"
#include "cells.h"
#include "control.h"
#include "jam.h"
#include "links.h"
#include "meter.h"
#include "node.h"
#include "rehang.h"
#include "repair.h"
#include "report.h"
#include "run.h"
#include "sink.h"
#include "sync.h"
#include "versions.h"

enum {
  FIRST_MARK = 3,                          /* its square is the first marked round */
  SLOT_SLACK_MAX = CONTROL_SLOT_TICKS / 4, /* with more, one slot's window would take in the next */
  MISSES_BEFORE_RELAYS = 4,                /* then a mote listens to every relay's slot */
  MISSES_BEFORE_EVERYONE = 6,              /* and then to every slot */
  BEATS_AFTER_A_MISS = 3 /* in case the missed sync said that every beat now has one */
};

enum { PHASE_CONTROL, PHASE_SHARED, PHASE_DATA, PHASE_TAIL };

static void enter_run(const control_header_t *header, uint32_t start, uint8_t joined_by) {
  node_begin_job(STATE_RUNNING, 0);
  tree_use_plan();
  run_begin(header);
  sync_begin(header, start, joined_by);
  meter_begin();
  jam_begin();
  versions_begin();
  if (plan->retries)
    rehang_begin();
  else
    links_begin();
  repair_begin();
  aggregate_clear();
  cells_begin();
  sink_begin();
  control_begin();
  report_begin();
  memset(schedule, 0, sizeof *schedule);
  schedule->next_root = FIRST_MARK;
  if (timebase->round > FIRST_MARK * FIRST_MARK) {
    schedule->next_root = (uint16_t)(square_root(timebase->round) + 1);
  }
}

static void sleep_until_beat(void) {
  schedule->asleep = 1;
  port_alarm(timebase->start - ROUND_LEAD_TICKS - run->guard - timebase->slack);
}

/* Lowers `*rank` to the control slot of `label`, if that is still to come. */
static void want(uint8_t *rank, uint8_t label) {
  uint8_t wanted = plan_rank(label);
  if (wanted >= schedule->step && wanted < *rank) *rank = wanted;
}

/* The last control slot in which a mote that lacks the time looks for it. */
static uint8_t last_searched(void) {
  return timebase->missed < MISSES_BEFORE_EVERYONE ? plan->last_relay : (uint8_t)(plan->motes - 1);
}

static uint16_t beats_since_sync(void) { return (uint16_t)timebase->beat & run->sync_mask; }

static uint8_t has_just_missed(void) {
  return timebase->missed == 1 && beats_since_sync() <= BEATS_AFTER_A_MISS;
}

static void want_time(uint8_t *rank) {
  if (timebase->beats_run <= LEARNING_BEATS) want(rank, timebase->joined_by);
  if (timebase->syncs || has_just_missed()) want(rank, plan->source);
  if (!timebase->syncs) return;
  if (timebase->on_backup || timebase->missed || schedule->step > plan_rank(plan->source)) {
    want(rank, timebase->backup);
  }
  if ((timebase->missed >= MISSES_BEFORE_RELAYS || sync_is_starved()) && !beats_since_sync() &&
      schedule->step <= last_searched()) {
    *rank = schedule->step;
  }
}

/* With retries, source and backup take turns: one listen a round, and either may be dead. */
static void want_news(uint8_t *rank) {
  uint8_t backups_turn = timebase->round & 1 && timebase->backup != NO_LABEL;
  if (run->probes) {
    want(rank, plan->source);
    want(rank, tree->my_parent);
    want(rank, links->speaker);
  } else if (is_behind() && !plan->label) {
    if (schedule->step < *rank) *rank = schedule->step; /* it has no source: anyone may answer */
  } else if (is_behind()) {
    want(rank, plan->source);
    want(rank, timebase->backup);
  } else if (!timebase->heard && !timebase->syncs) {
    want(rank, backups_turn ? timebase->backup : plan->source);
  }
}

/* Each of these starts the next radio operation of its part of the beat, or returns 0. */

static uint8_t next_control_slot(void) {
  for (;;) {
    uint8_t rank = plan->motes;
    uint32_t at;
    want(&rank, plan->label);
    if (timebase->age) want_time(&rank);
    if (run->flags & RUN_ADAPT && timebase->has_data) want_news(&rank);
    if (rank == plan->motes) return 0;
    schedule->step = (uint8_t)(rank + 1);
    at = control_slot_at(rank);
    if (rank != plan->rank) {
      uint16_t guard = run->guard;
      /* Listening between syncs is frequent, so it gets no wider a window than data does. */
      if (timebase->syncs || sync_in_doubt()) {
        guard += timebase->slack < SLOT_SLACK_MAX ? timebase->slack : SLOT_SLACK_MAX;
      }
      meter_listen(at - guard, at + guard, 1);
      return 1;
    }
    /* Other motes set their clocks by this frame, so it goes out on time or not at all. */
    if (control_build() && meter_send(at, RADIO_LEAD_TICKS)) return 1;
  }
}

/* A waiting mote asks for the plan here, after any control frame that it hears. */
static uint8_t shared_slot(void) {
  uint32_t at;
  uint8_t shouts = shout_build();
  if (!shouts && !(run->probes && timebase->has_data) &&
      (!control->spoke || run->flags & RUN_FLOOD))
    return 0;
  at = control_slot_at(plan->motes);
  if (shouts) return meter_send(at, RADIO_LEAD_TICKS);
  meter_listen(at - run->guard, at + run->guard, 1);
  return 1;
}

/* A power meter shares no clock with the mote; the gaps between marks number the rounds for it. */
static uint8_t mark(void) {
  uint32_t at;
  if (timebase->round < (uint32_t)schedule->next_root * schedule->next_root || !schedule->next_root)
    return 0;
  schedule->next_root++;
  at = cells_end_at();
  meter_listen(at, at + MARK_TICKS, 0);
  return 1;
}

static uint8_t stop(void) {
  node_shun_run(run->id);
  return 0;
}

static void end_round(void) {
  meter_close_round();
  report_send(schedule->data_ticks);
  if (!plan->label) jam_judge();
  control_end_round();
  if (run->probes) links_note_round(aggregate->heard);
  if (run->flags & RUN_ADAPT && !plan->label) sink_end_round();
}

static void prepare_round(void) {
  uint8_t old_parent = tree->my_parent;
  meter_next_round();
  if (versions_next_round()) {
    cells_begin();
    if (run->probes && plan->label) repair_new_tree(tree->my_parent != old_parent);
  }
  if (run->probes && plan->label) repair_think();
}

static uint8_t is_idle_beat(void) {
  return !timebase->has_data && !timebase->syncs && !control->calling && !control->serve &&
         !has_just_missed() && timebase->beats_run > LEARNING_BEATS;
}

static uint8_t end_beat(void) {
  if (timebase->has_data && !schedule->joining) end_round();
  schedule->joining = 0;
  do {
    if (!run_next_beat()) return stop();
    sync_next_beat();
    if (sync_is_lost()) return 0;
  } while (is_idle_beat());
  if (timebase->has_data) prepare_round();
  sleep_until_beat();
  return 1;
}

uint8_t schedule_step(void) {
  schedule->searching = 0;
  if (schedule->phase == PHASE_CONTROL) {
    if (next_control_slot()) return 1;
    schedule->phase = PHASE_SHARED;
    if (shared_slot()) return 1;
  }
  if (!timebase->has_data || schedule->joining) return end_beat();
  if (schedule->phase == PHASE_SHARED) {
    schedule->phase = PHASE_DATA;
    schedule->data_ticks = meter_ticks();
  }
  if (schedule->phase == PHASE_DATA) {
    /* The slots of an outdated tree now belong to other motes. */
    if ((cells->record || !is_outdated()) && cells_next()) return 1;
    schedule->phase = PHASE_TAIL;
    aggregate_close();
    schedule->data_ticks = meter_ticks() - schedule->data_ticks;
    if (mark()) return 1;
  }
  return end_beat();
}

/* Returns the last control slot to listen through without a break, or NO_LABEL. */
static uint8_t search_until(void) {
  /* That takes seconds in a large network, and crystals seldom drift as far as they might. */
  if (timebase->syncs && timebase->slack > SLOT_SLACK_MAX &&
      (!timebase->baseline || timebase->missed > MISSES_BEFORE_RELAYS)) {
    /* A relay keeps its own slot for a while: its old time still holds its subtree together. */
    uint8_t stops_early = plan->relays && timebase->missed < MISSES_BEFORE_EVERYONE;
    return stops_early || timebase->missed < MISSES_BEFORE_RELAYS ? plan_rank(plan->source)
                                                                  : last_searched();
  }
  /* A searching mote sends nothing of its own, so one that lacks the tree searches only at times.
   */
  if (run->probes && timebase->has_data && is_behind() && (!timebase->syncs || !run->report_mask) &&
      chance(1)) {
    return (uint8_t)(plan->motes - 1);
  }
  return NO_LABEL;
}

static void tune_to_control(void) { port_radio_tune(jam_control_channel(), run->power); }

uint8_t schedule_wake(void) {
  uint8_t last;
  /* An alarm cannot be cancelled, so one may be left over from an earlier run. */
  if (!schedule->asleep) return 1;
  schedule->asleep = schedule->step = 0;
  schedule->phase = PHASE_CONTROL;
  tune_to_control();
  control_begin_beat();
  last = search_until();
  if (timebase->has_data) {
    jam_begin_round();
    repair_begin_round();
    aggregate_begin();
    cells_begin_round();
    if (!plan->retries) links_begin_round(run->probes && last == NO_LABEL);
  }
  if (last == NO_LABEL) return schedule_step();
  schedule->searching = 1;
  schedule->step = (uint8_t)(last + 1);
  meter_listen(timebase->start - run->guard - timebase->slack,
               control_slot_at(last) + run->guard + timebase->slack, 0);
  return 1;
}

void schedule_start(const control_header_t *header, uint32_t start) {
  enter_run(header, start, NO_LABEL);
  sleep_until_beat();
}

/* Goes on with the beat in which the control frame just heard was sent. */
static uint8_t step_after_sender(void) {
  schedule->step = (uint8_t)(frame->header.rank + 1);
  return schedule_step();
}

/* The mote sends no data in this round: it may have done so already, before a reboot. */
uint8_t schedule_join(uint32_t start) {
  enter_run(&frame->header, start, frame->sender < plan->motes ? frame->sender : 0);
  versions_rumour();
  tune_to_control();
  schedule->joining = 1;
  return step_after_sender();
}

static uint8_t heard_control(uint8_t kind) {
  uint8_t heard = control_heard(kind);
  if (heard == HEARD_LIVELIER_RUN) return stop();
  if (heard == HEARD_NOTHING || !schedule->searching) return 1;
  if (timebase->slack > SLOT_SLACK_MAX || (run->probes && is_behind())) return 1;
  port_radio_off();
  return step_after_sender();
}

uint8_t schedule_heard(uint8_t kind) {
  if (schedule->asleep || kind == FRAME_BEACON || kind == FRAME_WAKE) return 1;
  if (kind != FRAME_ACK && frame->sender == plan->label) return 1;
  if (kind != FRAME_NEED_PLAN && frame->sender >= plan->motes) return 1;
  if (kind >= FRAME_LINKS) return heard_control(kind);
  if (kind > FRAME_METERED)
    shout_heard(kind);
  else if (timebase->has_data)
    cells_heard(kind);
  return 1;
}
