#include "sink.h"

#include "aggregate.h"
#include "bytes.h"
#include "rehang.h"
#include "repair.h"
#include "run.h"
#include "sync.h"
#include "versions.h"

enum {
  CUT_AFTER_ROUNDS = 12,
  /* A rebooted sink first listens for versions that it made and forgot. */
  SETTLE_ROUNDS = 16,
  HOST_PRIORITY_ROUNDS = 24
};

void sink_begin(void) { memset(sink, 0, sizeof *sink); }

static uint8_t is_busy(void) {
  return versions->pending || is_behind() || timebase->beats_run >> run->beat_shift < SETTLE_ROUNDS;
}

static uint8_t is_cut_off(uint8_t label) {
  while (label && !sink->missing[label]) label = tree->parent[label];
  return label != 0;
}

/* Counts the rounds in which a mote is missing although its parent is not. */
static void watch_members(void) {
  uint8_t first = (uint8_t)(member_page() * MEMBER_PAGE);
  uint8_t index;
  for (index = 0; index < MEMBER_PAGE && first + index < plan->motes; index++) {
    uint8_t label = (uint8_t)(first + index);
    uint8_t *missing = &sink->missing[label];
    uint8_t above = tree->parent[label];
    /* A parent on another page counts as present if it was so when its page last came. */
    if (bit_test(aggregate->members, index)) {
      *missing = 0;
    } else if (above / MEMBER_PAGE == first / MEMBER_PAGE
                   ? !bit_test(aggregate->members, above % MEMBER_PAGE)
                   : is_cut_off(above)) {
      continue;
    } else if (*missing < 255) {
      ++*missing;
    }
    if (plan->retries) rehang_note(label, *missing);
  }
}

/* Sync frames name one such mote at a time. */
static void name_next_cut(void) {
  uint8_t tries = plan->motes;
  uint8_t cut = NO_LABEL;
  while (tries-- && cut == NO_LABEL) {
    if (++sink->cut_from >= plan->motes) sink->cut_from = 0;
    if (sink->missing[sink->cut_from] >= CUT_AFTER_ROUNDS) cut = sink->cut_from;
  }
  repair_heard_cut(cut);
}

/* A dead mote gives up its place, and hangs from any mote with room. */
static void park(uint8_t *parent, uint8_t dead) {
  uint8_t label;
  for (label = 0; label < plan->motes; label++) {
    if (has_room(label) && !in_subtree(parent, label, dead)) {
      parent[dead] = label;
      return;
    }
  }
}

static void grant(move_t *move) {
  uint8_t *parent = sink->draft;
  uint8_t hops = move->cause / TURN_HOP;
  uint8_t old_parent;
  if (!move->mover || move->mover >= plan->motes || move->target >= plan->motes) return;
  old_parent = tree->parent[move->mover];
  if (move->target == old_parent || in_subtree(tree->parent, move->target, move->mover)) return;
  memcpy(parent, tree->parent, plan->motes);
  parent[move->mover] = move->target;
  move->cause %= TURN_HOP;
  if (move->cause == CAUSE_TURN) {
    uint8_t ancestor = move->mover;
    while (hops-- && ancestor) ancestor = tree->parent[ancestor];
    if (!ancestor) return;
    parent[ancestor] = move->mover;
  } else if (move->cause == CAUSE_DEAD && tree->parent[old_parent] == move->target &&
             !has_room(move->target)) {
    park(parent, old_parent);
  }
  if (tree_encode(parent, versions_draft())) {
    sink->missing[move->mover] = 0;
    versions_issue(move);
  }
}

static void mend(void) {
  move_t move;
  if (rehang_mend(sink->missing, sink->draft, &move) &&
      tree_encode(sink->draft, versions_draft())) {
    versions_issue(&move);
  }
}

void sink_end_round(void) {
  move_t request = repair->carried;
  /* With retries a loss soon moves a mote, so none counts while motes join or a change is coming.
   */
  if (!plan->retries || !(is_busy() || run_is_eager())) watch_members();
  if (!plan->retries && !((timebase->round + 1) & run->report_mask)) name_next_cut();
  if (sink->host_waits) {
    sink->host_waits--;
  } else if (is_busy()) {
    return;
  } else if (plan->retries) {
    mend();
  } else if (request.cause) {
    grant(&request);
  }
}

void sink_write_code(uint8_t offset, const uint8_t *labels, uint8_t size) {
  sink->host_waits = HOST_PRIORITY_ROUNDS;
  memcpy(sink->draft + offset, labels, size);
}

uint8_t sink_take_code(uint16_t crc) {
  static const move_t BY_HOST = {CAUSE_HOST, NO_LABEL, NO_LABEL};
  uint8_t size = (uint8_t)(plan->motes - 2);
  if (crc16(sink->draft, size) != crc) return RESULT_BAD_CRC;
  if (memcmp(newest_tree()->code, sink->draft, size)) {
    if (!code_fits(sink->draft)) return RESULT_BAD_TREE;
    sink->host_waits = HOST_PRIORITY_ROUNDS;
    if (is_busy()) return RESULT_BUSY;
    memcpy(versions_draft(), sink->draft, size);
    versions_issue(&BY_HOST);
  }
  sink->host_waits = 0;
  put32(newest_tree()->version);
  return RESULT_OK;
}
