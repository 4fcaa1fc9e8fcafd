#include "schedule.h"

#include "aggregate.h"
#include "bytes.h"
#include "control.h"
#include "links.h"
#include "node.h"
#include "repair.h"
#include "report.h"
#include "run.h"
#include "sink.h"
#include "sync.h"
#include "versions.h"

enum {
  FIRST_MARK = 3,        /* its square is the first marked round */
  ROUND_LEAD_TICKS = 256 /* sensing and building the first frame */
};

enum { PHASE_CONTROL, PHASE_SHARED, PHASE_DATA, PHASE_TAIL };

static void enter_run(const control_header_t *header, uint32_t start) {
  node_begin_job(STATE_RUNNING, 0);
  tree_use_plan();
  run_begin(header);
  sync_begin(header, start);
  versions_begin();
  links_begin();
  repair_begin();
  aggregate_clear();
  sink_begin();
  control_begin();
  report_begin();
  memset(schedule, 0, sizeof *schedule);
  schedule->next_root = FIRST_MARK;
  if (timebase->round > FIRST_MARK * FIRST_MARK)
    schedule->next_root = (uint16_t)(square_root(timebase->round) + 1);
}

static uint32_t data_slot_at(uint8_t slot) {
  return control_slot_at((uint8_t)(plan->motes + 1)) + (uint32_t)run->data_slot * slot;
}

static uint8_t listen_at(uint32_t at, uint32_t guard) {
  port_radio_listen(at - guard, at + guard, 1);
  return 1;
}

/* Sends the frame just built, unless its time is less than `lead` away. */
static uint8_t send_at(uint32_t at, uint8_t lead) {
  if ((int32_t)(at - port_now()) < lead) return 0;
  frame_send(at);
  return 1;
}

static void round_sleep(void) {
  schedule->asleep = 1;
  port_alarm(timebase->start - ROUND_LEAD_TICKS - run->guard - sync_slack());
}

/* Lowers `*rank` to the control slot of `label`, if that is still to come. */
static void want(uint8_t *rank, uint8_t label) {
  uint8_t wanted = plan_rank(label);
  if (wanted >= schedule->step && wanted < *rank) *rank = wanted;
}

/* Each of these starts the next radio operation of its part of the round, or returns 0. */

static uint8_t next_control_slot(void) {
  for (;;) {
    uint8_t rank = plan->motes;
    want(&rank, plan->label);
    if (timebase->syncs || run->flags & RUN_ADAPT) {
      want(&rank, plan->source);
      if (timebase->source_missed && !timebase->heard_source) want(&rank, timebase->backup);
    }
    if (run->flags & RUN_ADAPT) {
      want(&rank, tree->my_parent);
      want(&rank, links->speaker);
    }
    if (rank == plan->motes) return 0;
    schedule->step = (uint8_t)(rank + 1);
    if (rank != plan->rank) {
      uint32_t slack = sync_slack();
      if (slack > CONTROL_SLOT_TICKS / 4) slack = CONTROL_SLOT_TICKS / 4;
      return listen_at(control_slot_at(rank), run->guard + slack);
    }
    /* Other motes set their clocks by this frame, so it goes out on time or not at all. */
    if (control_build() && send_at(control_slot_at(rank), RADIO_LEAD_TICKS)) return 1;
  }
}

static uint8_t shared_slot(void) {
  uint32_t at = control_slot_at(plan->motes);
  if (schedule->joining) return 0;
  if (run->flags & RUN_ADAPT) {
    if (shout_build()) return send_at(at, RADIO_LEAD_TICKS);
  } else if (timebase->round & timebase->mask) {
    return 0;
  }
  return listen_at(at, run->guard);
}

static uint32_t radio_ticks(void) {
  port_radio_time_t time;
  port_radio_time(&time);
  return time.tx + time.rx;
}

static uint8_t next_data_slot(void) {
  /* The slots of an outdated tree now belong to other motes. */
  if (schedule->joining || is_outdated()) return 0;
  while (schedule->slot < tree->my_slot) {
    uint8_t slot = schedule->slot++;
    if (tree->parent[tree->order[slot]] == plan->label)
      return listen_at(data_slot_at(slot), run->guard);
  }
  if (aggregate->closed || !plan->label) return 0;
  aggregate_build();
  /* Nobody takes time from a data packet, so sending it a little late is better than not. */
  return send_at(data_slot_at(tree->my_slot), 0);
}

/* A power meter shares no clock with the mote; the gaps between marks number the rounds for it. */
static uint8_t mark(void) {
  uint32_t at;
  if (timebase->round < (uint32_t)schedule->next_root * schedule->next_root || !schedule->next_root)
    return 0;
  schedule->next_root++;
  at = data_slot_at((uint8_t)(plan->motes - 1));
  port_radio_listen(at, at + MARK_TICKS, 0);
  return 1;
}

static uint8_t stop(void) {
  node_shun_run(run->id);
  return 0;
}

static uint8_t round_end(void) {
  uint8_t old_parent = tree->my_parent;
  if (!schedule->joining) {
    report_send(schedule->data_ticks);
    if (run->flags & RUN_ADAPT) {
      links_note_round(aggregate->heard);
      if (!plan->label) sink_end_round();
    }
  }
  schedule->joining = 0;
  if (run_ends_now()) return stop();
  if (!sync_next_round()) return 0;
  if (versions_next_round() && plan->label) repair_new_tree(tree->my_parent != old_parent);
  if (run->flags & RUN_ADAPT && plan->label) repair_think();
  round_sleep();
  return 1;
}

uint8_t schedule_step(void) {
  schedule->searching = 0;
  if (schedule->phase == PHASE_CONTROL) {
    if (next_control_slot()) return 1;
    schedule->phase = PHASE_SHARED;
    if (shared_slot()) return 1;
  }
  if (schedule->phase == PHASE_SHARED) {
    schedule->phase = PHASE_DATA;
    schedule->data_ticks = radio_ticks();
  }
  if (schedule->phase == PHASE_DATA) {
    if (next_data_slot()) return 1;
    schedule->phase = PHASE_TAIL;
    aggregate_close();
    schedule->data_ticks = radio_ticks() - schedule->data_ticks;
    if (mark()) return 1;
  }
  return round_end();
}

/* A searching mote sends no time of its own, so it searches only now and then: were all to search
 * at once, a rebooted sink would find no run to rejoin. */
static uint8_t should_search(void) {
  if (timebase->syncs && sync_in_doubt() && (!timebase->confirmed || chance(1))) return 1;
  return is_behind() && (timebase->round & timebase->mask || !timebase->mask) && chance(1);
}

uint8_t schedule_wake(void) {
  /* An alarm cannot be cancelled, so one may be left over from an earlier run. */
  if (!schedule->asleep) return 1;
  schedule->asleep = schedule->step = schedule->slot = 0;
  schedule->phase = PHASE_CONTROL;
  report_begin_round();
  sync_begin_round(0);
  repair_begin_round();
  control_begin_round();
  aggregate_begin();
  schedule->searching = should_search();
  links_begin_round(run->flags & RUN_ADAPT && !schedule->searching);
  if (schedule->searching) {
    uint32_t guard = run->guard + sync_slack();
    schedule->step = plan->motes;
    port_radio_listen(timebase->start - guard, control_slot_at((uint8_t)(plan->motes - 1)) + guard,
                      0);
    return 1;
  }
  return schedule_step();
}

void schedule_start(const control_header_t *header, uint32_t start) {
  enter_run(header, start);
  round_sleep();
}

/* Goes on with the round in which the control frame just heard was sent. */
static uint8_t step_after_sender(void) {
  schedule->step = (uint8_t)(frame->header.rank + 1);
  return schedule_step();
}

/* The mote sends no data in this round: it may have done so already, before a reboot. */
uint8_t schedule_join(uint32_t start) {
  enter_run(&frame->header, start);
  versions_rumour();
  sync_begin_round(1);
  schedule->joining = 1;
  return step_after_sender();
}

static uint8_t heard_control(uint8_t kind) {
  uint8_t heard = control_heard(kind, schedule->searching);
  if (heard == HEARD_LIVELIER_RUN) return stop();
  if (heard == HEARD_NOTHING || !schedule->searching || sync_in_doubt() || is_behind()) return 1;
  port_radio_off();
  return step_after_sender();
}

uint8_t schedule_heard(uint8_t kind) {
  if (frame->sender == plan->label) return 1;
  if (kind != FRAME_NEED_PLAN && frame->sender >= plan->motes) return 1;
  if (kind >= FRAME_LINKS) return schedule->asleep || heard_control(kind);
  if (kind > FRAME_DATA) shout_heard(kind);
  if (kind == FRAME_DATA && !schedule->asleep) aggregate_heard();
  return 1;
}
