#include "control.h"

#include "bytes.h"
#include "links.h"
#include "node.h"
#include "plan.h"
#include "repair.h"
#include "run.h"
#include "sync.h"
#include "versions.h"

enum {
  SERVE_ROUNDS = 8,
  UNASKED_PLAN_MASK = 15,
  EAGER_SHOUTS = 4,
  TURNS_BETWEEN_TREES = 4 /* a probe carries the tree this often, for motes that cannot ask */
};

void control_begin(void) { memset(control, 0, sizeof *control); }

void control_begin_round(void) { control->sent = 0; }

static void header_put(uint8_t kind) {
  frame_begin(kind, BROADCAST);
  put16(run->id);
  put16(plan->tag);
  put32(timebase->round);
  put32(run->period);
  put32(newest_tree()->version);
  put16(run->guard);
  put8(plan->motes);
  put8(plan->rank);
  put8(node->channel);
  put8(run->power);
  put8(run->flags);
  put8(timebase->age);
  put8(repair->cut);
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

/* Builds this round's control frame; returns 0 if there is nothing to say. */
uint8_t control_build(void) {
  /* A mote timed by the host has no time worth passing on. */
  if (plan->label && plan->source == NO_LABEL) return 0;
  if (versions_due()) {
    control->sent |= SENT_TREE;
    header_put(FRAME_TREE);
    versions_put_piece(piece_of(code_pieces()));
  } else if (control->serve || serves_unasked()) {
    if (control->serve) control->serve--;
    control->sent |= SENT_PLAN;
    put_plan_piece();
  } else if (links->speaker == plan->label) {
    control->sent |= SENT_PROBE;
    put_probe();
  } else if (timebase->syncs || links->losing) {
    control->sent |= SENT_SYNC;
    header_put(FRAME_LINKS);
    if (run->flags & RUN_ADAPT) links_put_reports();
  } else {
    return 0;
  }
  return 1;
}

/* Returns a HEARD_*. */
uint8_t control_heard(uint8_t kind, uint8_t searching) {
  if (!header_read()) return HEARD_NOTHING;
  if (frame->header.run != run->id || frame->header.plan != plan->tag) {
    /* A mote that has lost its own sink makes way for a run that has one. */
    uint8_t yields =
        timebase->confirmed && sync_in_doubt() && frame->header.age < timebase->unsynced;
    return yields ? HEARD_LIVELIER_RUN : HEARD_NOTHING;
  }
  if (sync_heard(searching)) {
    run_set_flags(frame->header.flags);
    repair_heard_cut(frame->header.cut);
  }
  versions_rumour();
  if (kind == FRAME_TREE) versions_heard_piece();
  if (frame->header.round != timebase->round) return HEARD_NOTHING;
  links_heard_control();
  if (frame->sender == tree->my_parent) repair_heard_parent();
  if (kind == FRAME_LINKS && plan->label) links_heard_reports();
  return HEARD_THIS_ROUND;
}

static void shout_begin(uint8_t kind) {
  frame_begin(kind, BROADCAST);
  put16(run->id);
  put32(newest_tree()->version);
}

/* Builds a frame for the shared slot; returns 0 to listen there instead. */
uint8_t shout_build(void) {
  if (!is_behind() && (!repair->urgent || versions->pending)) {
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
  return frame->sender == tree->my_parent || tree->parent[frame->sender] == plan->label ||
         plan_record(frame->sender)[AT_SOURCE] == plan->label || chance(7);
}

void shout_heard(uint8_t kind) {
  uint32_t version;
  if (get16() != run->id) return;
  if (kind == FRAME_NEED_PLAN) {
    control->serve = SERVE_ROUNDS;
    return;
  }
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
