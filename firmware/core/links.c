#include "links.h"

#include "bytes.h"
#include "frame.h"
#include "plan.h"
#include "sync.h"
#include "tree.h"
#include "versions.h"

enum {
  HISTORY = 16,
  REPORT_SIZE = 4,
  REPORTS_MAX = 16,
  REPORT_SCAN = 64, /* labels looked at for one frame; more would make it late for its slot */
  RECENT_MAX = 32,
  /* An estimate forgets by halving once it holds this much: 32 losses fix a rate within a fifth,
   * so a poor link has a short memory and a good one a long one. */
  LOSSES_MAX = 32 * 16,
  SAMPLES_MAX = 4096,
  LOSS_PRIOR = 6, /* 3/8 of a loss, Anscombe's correction for the root of a count */
  /* The link has changed if its recent losses lie 3.7 deviations from the estimate. */
  CHANGE_DEVIATIONS_SQUARED = 14,
  RECOVERY_LOSSES = 6, /* a streak in which this many losses were due shows recovery */
  NEWCOMER_SAMPLES = 4,
  KEEP_LOSS = 64 /* a link better than 94% is not dropped for a newcomer */
};

static uint8_t ones(uint32_t bits) {
  uint8_t count = 0;
  for (; bits; bits &= bits - 1) count++;
  return count;
}

/* ---- As a receiver ---- */

static void note_chance(uint8_t label, uint8_t heard) {
  links->history[label] = (uint16_t)(links->history[label] << 1 | heard);
  /* The counter wraps to HISTORY, so a lower one says how much of the history is real. */
  if (!++links->chances[label]) links->chances[label] = HISTORY;
}

/* Every other round one mote probes, each in its turn. */
void links_begin_round(uint8_t probing) {
  links->speaker = NO_LABEL;
  links->heard_speaker = 0;
  if (probing && timebase->round & 1)
    links->speaker = (uint8_t)((uint16_t)(timebase->round >> 1) % plan->motes);
}

void links_heard_control(void) {
  if (frame->sender == links->speaker) links->heard_speaker = 1;
}

void links_note_round(const uint8_t *children_heard) {
  uint8_t slot;
  links->losing = 0;
  if (is_outdated() || sync_in_doubt()) return;
  if (links->speaker != NO_LABEL && links->speaker != plan->label) {
    note_chance(links->speaker, links->heard_speaker);
  }
  for (slot = 0; slot < tree->my_slot; slot++) {
    uint8_t label = tree->order[slot];
    if (tree->parent[label] != plan->label) continue;
    note_chance(label, bit_test(children_heard, label));
    /* Three of the last four lost: tell the child now, not at the next sync. */
    if (links->history[label] && ones(links->history[label] & 15) <= 1) links->losing = 1;
  }
}

static void put_report(uint8_t label) {
  put8(label);
  put8(links->chances[label]);
  put16(links->history[label]);
}

void links_put_reports(void) {
  uint8_t reports = 0;
  uint8_t scan = plan->motes < REPORT_SCAN ? plan->motes : REPORT_SCAN;
  while (reports < CHILDREN_LISTED && tree->my_children[reports] != NO_LABEL) {
    put_report(tree->my_children[reports++]);
  }
  if (links->speaker != plan->label) return;
  while (scan-- && reports < REPORTS_MAX) {
    if (++links->report_from >= plan->motes) links->report_from = 0;
    if (links->history[links->report_from]) {
      put_report(links->report_from);
      reports++;
    }
  }
}

/* ---- As a sender ---- */

static link_t *find(uint8_t label) {
  link_t *link;
  for (link = links->to_parents; link != links->to_parents + LINKS_MAX; link++) {
    if (link->label == label) return link;
  }
  return NULL;
}

/* A free entry, or else the worst that is not in use. */
static link_t *spare_link(void) {
  link_t *worst = NULL;
  link_t *link;
  for (link = links->to_parents; link != links->to_parents + LINKS_MAX; link++) {
    if (link->label == NO_LABEL) return link;
    if (link->label != tree->my_parent && (!worst || link->loss > worst->loss)) worst = link;
  }
  return worst;
}

static void link_take(link_t *link, uint8_t label) {
  memset(link, 0, sizeof *link);
  link->label = label;
  link->changed = 1;
}

static link_t *in_use(void) {
  link_t *link = find(tree->my_parent);
  if (!link) link_take(link = spare_link(), tree->my_parent);
  return link;
}

static void link_restart(link_t *link, uint8_t samples, uint8_t losses) {
  link->samples = samples;
  link->losses = (uint16_t)(losses * 16);
  link->changed = 1;
}

static void forget(link_t *link) {
  while (link->losses > LOSSES_MAX || link->samples > SAMPLES_MAX) {
    link->losses >>= 1;
    link->samples >>= 1;
  }
}

void links_begin(void) {
  const uint8_t *surveyed = plan_record(plan->label) + PLAN_RECORD;
  uint8_t index;
  memset(links, 0, sizeof *links);
  links->speaker = NO_LABEL;
  for (index = 0; index < LINKS_MAX; index++) {
    link_t *link = &links->to_parents[index];
    link->label = NO_LABEL;
    if (index >= plan->links || surveyed[0] >= plan->motes) continue;
    link_take(link, surveyed[0]);
    link->loss = surveyed[1];
    link->samples = (uint16_t)(plan->bytes[2] * 16);
    link->losses = (uint16_t)((uint32_t)((uint16_t)link->loss * link->loss) * plan->bytes[2] >> 8);
    forget(link);
    surveyed += 2;
  }
}

const link_t *link_to(uint8_t label) { return find(label); }

const link_t *parent_link(void) { return in_use(); }

void links_parent_dead(uint8_t samples) { link_restart(in_use(), samples, samples); }

/* Packets that this mote failed to send for want of the tree say nothing about its link. */
void links_skip_reports(void) { in_use()->baseline = 0; }

uint8_t links_bar(uint8_t label, uint8_t rounds) {
  link_t *link = find(label);
  if (link) link->barred = rounds;
  return link != NULL;
}

/* Once a round. Returns whether any bar has ended. */
uint8_t links_lift_bars(void) {
  uint8_t lifted = 0;
  link_t *link;
  for (link = links->to_parents; link != links->to_parents + LINKS_MAX; link++) {
    if (link->barred && !--link->barred) lifted = 1;
  }
  return lifted;
}

/* Adds the latest `count` results of `history`, oldest first. */
static void add_samples(link_t *link, uint16_t history, uint8_t count) {
  uint16_t lost;
  if (!count) return;
  lost = (uint16_t)(~history & 0xFFFFu >> (HISTORY - count));
  link->recent = link->recent << count | lost;
  link->recent_count = (uint8_t)(link->recent_count + count);
  if (link->recent_count > RECENT_MAX) link->recent_count = RECENT_MAX;
  link->samples = (uint16_t)(link->samples + count);
  link->losses = (uint16_t)(link->losses + 16 * ones(lost));
  link->changed = 1;
}

static void take_report(uint8_t chances, uint16_t history) {
  link_t *link = find(frame->sender);
  uint8_t known = chances < HISTORY ? chances : HISTORY;
  uint8_t fresh = known;
  if (!link) {
    /* Count from the first success: before it, the link may not have existed. */
    while (fresh && !(history >> (fresh - 1))) fresh--;
    if (fresh < NEWCOMER_SAMPLES) return;
    link = spare_link();
    if (link->label != NO_LABEL && (link->loss < KEEP_LOSS || ones(history) * 4 < fresh * 3))
      return;
    link_take(link, frame->sender);
  } else if (!link->baseline) {
    fresh = 0;
  } else if (chances >= link->reported) {
    fresh = (uint8_t)(chances - link->reported);
  } else if (chances >= HISTORY) {
    fresh = (uint8_t)(chances - link->reported - HISTORY);
  }
  add_samples(link, history, fresh < known ? fresh : known);
  link->reported = chances;
  link->baseline = 1;
}

void links_heard_reports(void) {
  while (bytes_left() >= REPORT_SIZE) {
    if (get8() == plan->label) {
      uint8_t chances = get8();
      take_report(chances, get16());
      return;
    }
    skip(REPORT_SIZE - 1);
  }
}

/* Whether the link has gone so long without a loss that it must have got better. */
static uint8_t detect_recovery(link_t *link) {
  uint32_t recent = link->recent;
  uint8_t streak = 0;
  for (; streak < link->recent_count && !(recent & 1); recent >>= 1) streak++;
  if (streak * ((uint16_t)link->loss * link->loss >> 8) < RECOVERY_LOSSES * 256) return 0;
  link->recent = 0;
  link->recent_count = streak;
  link_restart(link, streak, 0);
  return 1;
}

/* If the recent results do not fit the estimate, the link has changed: keep only those. */
static uint8_t detect_change(link_t *link) {
  uint8_t losses = ones(link->recent);
  uint16_t rate = (uint16_t)((uint16_t)link->loss * link->loss);
  /* In sixteenths of a loss; the variance is binomial, plus a little for rates near 0. */
  int16_t expected = (int16_t)((uint32_t)rate * link->recent_count >> 12);
  int16_t excess = (int16_t)(16 * losses - expected);
  int32_t variance = ((int32_t)expected * (256 - (rate >> 8)) >> 8) + 18;
  if ((int32_t)excess * excess <= variance * (16 * CHANGE_DEVIATIONS_SQUARED)) return 0;
  /* A link that has got worse did so no later than the oldest of these losses. */
  while (excess > 0 && !(link->recent >> (link->recent_count - 1))) link->recent_count--;
  link_restart(link, link->recent_count, losses);
  return 1;
}

/* Brings one estimate up to date, that of the link in use first, and returns LINK_* bits. It runs
 * between rounds, since dividing takes milliseconds. */
uint8_t links_update(void) {
  link_t *link = in_use();
  uint8_t index = 0;
  uint8_t restarted;
  uint16_t root;
  while (!link->changed) {
    if (index == LINKS_MAX) return 0;
    link = &links->to_parents[index++];
  }
  restarted = link->variance && (detect_recovery(link) || detect_change(link));
  forget(link);
  root = square_root(((uint32_t)(link->losses + LOSS_PRIOR) << 12) / (link->samples + 1u));
  link->loss = (uint8_t)(root < 255 ? root : 255);
  link->variance = (uint16_t)(16384u / (link->samples + 1u));
  link->changed = 0;
  return restarted ? LINK_UPDATED | LINK_RESTARTED : LINK_UPDATED;
}
