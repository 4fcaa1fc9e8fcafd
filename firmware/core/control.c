#include "control.h"

#include "bytes.h"
#include "cells.h"
#include "jam.h"
#include "links.h"
#include "node.h"
#include "plan.h"
#include "repair.h"
#include "run.h"
#include "sync.h"
#include "versions.h"

enum {
  SERVE_BEATS = 8,
  CALL_BEATS = 4, /* one on each channel */
  CALL_WAIT_MIN = 16,
  CALL_WAIT_MAX = 1024,
  UNASKED_PLAN_MASK = 15,
  EAGER_SHOUTS = 4,
  TURNS_BETWEEN_TREES = 4 /* a probe carries the tree this often, for motes that cannot ask */
};

void control_begin(void) { memset(control, 0, sizeof *control); }

void control_begin_beat(void) {
  control->spoke = 0;
  if (timebase->has_data) control->sent = 0;
}

/* A mote that has rebooted would wait long for a sync. Its parent or child misses it much sooner.
 */
void control_end_round(void) {
  if (control->call_in) {
    control->call_in--;
  } else if (cells->someone_silent && !run_is_eager()) {
    control->calling = CALL_BEATS;
    control->volunteers = 1;
    if (control->call_wait < CALL_WAIT_MAX)
      control->call_wait = (uint16_t)(2 * control->call_wait + CALL_WAIT_MIN);
    control->call_in = control->call_wait;
  } else if (control->call_wait && !((uint8_t)timebase->round & 3)) {
    control->call_wait--;
  }
}

static void header_put(uint8_t kind) {
  frame_begin(kind, BROADCAST);
  put32(timebase->beat);
  put32(run->period);
  put32(newest_tree()->version);
  put16(run->id);
  put16(plan->tag);
  put16(run->guard);
  put16(run->hops);
  put16(timebase->age);
  put8(run->beat_shift);
  put8(plan->motes);
  put8(plan->rank);
  put8(run->power);
  put8(run->flags);
  put8(run->calm);
  put8(plan->retries ? jam->avoided : repair->cut);
}

/* Each mote goes through the pieces in turn, and neighbours start at different ones. */
static uint8_t piece_of(uint8_t pieces) {
  return (uint8_t)(++control->pieces_sent + plan->rank) % pieces;
}

/* A missing mote may have rebooted, and its links may work only towards it, so that its requests
 * for the plan go unheard. */
static uint8_t serves_unasked(void) {
  return run->flags & RUN_FLOOD ||
         (repair->cut != NO_LABEL && !(timebase->round & UNASKED_PLAN_MASK));
}

static void put_plan_piece(void) {
  uint16_t size = plan_size(plan->motes, plan->bytes[1]);
  uint8_t piece = piece_of((uint8_t)((size + CHUNK_MAX - 1u) / CHUNK_MAX));
  header_put(FRAME_PLAN);
  put8(plan->bytes[1]);
  put8(piece);
  put_chunk(plan->bytes, size, (uint16_t)(piece * CHUNK_MAX));
}

static void put_probe(void) {
  uint16_t turn = (uint16_t)(timebase->round >> 1) / plan->motes;
  if (turn % TURNS_BETWEEN_TREES == 0 && tree->in_use.version) {
    header_put(FRAME_TREE);
    versions_put_piece((uint8_t)(turn / TURNS_BETWEEN_TREES % code_pieces()));
  } else {
    header_put(FRAME_LINKS);
    links_put_reports();
  }
}

/* A mote that has missed the sink speaks up, so that a rebooted sink can find its run again. */
static uint8_t is_depended_on(void) {
  return plan->relays || control->volunteers || run->flags & RUN_STOP ||
         (run->probes && tree->children[plan->label]) || (!plan->source && timebase->unsynced);
}

/* With retries a sync also carries the tree, for a mote that has missed every announcement. */
static void put_sync(void) {
  if (plan->retries && newest_tree()->version) {
    header_put(FRAME_TREE);
    versions_put_piece(piece_of(code_pieces()));
  } else {
    header_put(FRAME_LINKS);
    if (run->probes && timebase->has_data) links_put_reports();
  }
}

/* Builds this beat's control frame; returns 0 if there is nothing to say. */
uint8_t control_build(void) {
  uint8_t probing = run->probes && timebase->has_data;
  uint8_t calls = control->calling && control->calling--;
  /* A rebooted sink shows its old version, so that its neighbours send the newest. */
  if (plan->retries && !plan->label && timebase->has_data && is_behind()) calls = 1;
  /* Time is not worth passing on if it is the host's, or has run on with an unknown drift. */
  if (plan->label && (plan->source == NO_LABEL || (timebase->unsynced && !timebase->baseline)))
    return 0;
  if (timebase->has_data && versions_due()) {
    control->sent |= SENT_TREE;
    header_put(FRAME_TREE);
    versions_put_piece(piece_of(code_pieces()));
  } else if (control->serve || serves_unasked()) {
    if (control->serve) control->serve--;
    control->sent |= SENT_PLAN;
    put_plan_piece();
  } else if (probing && links->speaker == plan->label) {
    control->sent |= SENT_PROBE;
    put_probe();
  } else if (calls || (timebase->syncs && is_depended_on()) || (probing && links->losing)) {
    control->sent |= SENT_SYNC;
    put_sync();
  } else {
    return 0;
  }
  return control->spoke = 1;
}

/* Returns a HEARD_*. */
uint8_t control_heard(uint8_t kind) {
  if (!header_read()) return HEARD_NOTHING;
  if (frame->header.run != run->id || frame->header.plan != plan->tag) {
    /* A mote that has lost its own sink makes way for a run that has one. */
    uint8_t yields =
        timebase->baseline && sync_in_doubt() && frame->header.age < timebase->unsynced;
    return yields ? HEARD_LIVELIER_RUN : HEARD_NOTHING;
  }
  if (sync_heard()) {
    run_set_flags(frame->header.flags, timebase->beat);
    run_heard_calm(frame->header.calm);
    repair_heard_cut(frame->header.cut);
    if (plan->retries) jam_heard_avoided(frame->header.cut);
  }
  versions_rumour();
  if (kind == FRAME_TREE) versions_heard_piece();
  if (plan->retries && !frame->sender && frame->header.version < newest_tree()->version)
    versions_announce();
  if (frame->header.beat != timebase->beat) return HEARD_NOTHING;
  if (run->probes && timebase->has_data) {
    links_heard_control();
    if (frame->sender == tree->my_parent) repair_heard_parent();
    if (kind == FRAME_LINKS && plan->label) links_heard_reports();
  }
  return HEARD_THIS_BEAT;
}

static void shout_begin(uint8_t kind) {
  frame_begin(kind, BROADCAST);
  put16(run->id);
  put32(newest_tree()->version);
}

/* Builds a frame for the shared slot; returns 0 if there is nothing to ask. */
uint8_t shout_build(void) {
  uint8_t all_listen = run->probes && timebase->has_data;
  /* Otherwise only a mote that has sent in this beat listens. */
  if (!all_listen && !timebase->heard) return 0;
  if (plan->source != NO_LABEL && !timebase->beats_run && !run_is_eager()) {
    shout_begin(FRAME_NEED_TIME); /* having just joined, to learn its drift before the next sync */
    return 1;
  }
  if (!is_behind() && (!all_listen || !repair->urgent || versions->pending)) {
    control->shouts = 0;
    return 0;
  }
  /* Others may want the slot too: try one round in two, and after a few tries one in eight. */
  if (!chance(control->shouts < EAGER_SHOUTS ? 1 : 7)) return 0;
  if (is_behind()) {
    shout_begin(FRAME_NEED_TREE);
  } else if (repair->wish.cause) {
    shout_begin(FRAME_MOVE);
    put8(repair->wish.target);
    put8(repair->wish.cause);
  } else {
    shout_begin(FRAME_OFFER);
    if (!repair_put_offer()) return 0;
  }
  if (control->shouts < EAGER_SHOUTS) control->shouts++;
  control->sent |= is_behind() ? SENT_NEED : SENT_MOVE;
  return 1;
}

/* Of the many who may hear a request, its neighbours in the tree answer, and a few others. */
static uint8_t should_answer(void) {
  return plan->retries || frame->sender == tree->my_parent ||
         tree->parent[frame->sender] == plan->label ||
         plan_record(frame->sender)[AT_SOURCE] == plan->label || chance(7);
}

void shout_heard(uint8_t kind) {
  uint32_t version;
  if (get16() != run->id) return;
  if (kind == FRAME_NEED_PLAN) {
    control->serve = SERVE_BEATS;
    control->pieces_sent = (uint8_t)(get8() - plan->rank - 1); /* so that piece goes next */
    return;
  }
  if (kind == FRAME_NEED_TIME) control->calling = SERVE_BEATS;
  version = get32();
  if (version < newest_tree()->version) {
    if (should_answer()) versions_announce();
  } else if (kind == FRAME_MOVE && version == tree->in_use.version) {
    uint8_t target = get8();
    repair_carry(get8(), frame->sender, target);
  } else if (kind == FRAME_OFFER && version == tree->in_use.version) {
    repair_heard_offer();
  }
}
