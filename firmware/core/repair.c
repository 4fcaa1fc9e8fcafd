#include "repair.h"

#include "bytes.h"
#include "frame.h"
#include "links.h"
#include "node.h"
#include "plan.h"
#include "run.h"
#include "sync.h"
#include "versions.h"

enum {
  BAD_LOSS =
      80, /* a tenth of the packets: a request over such a link also goes by the shared slot */
  OFFERS_MAX = 16,
  OFFER_ROUNDS = 6,
  OFFER_SAMPLES = 28,
  BARRED_ROUNDS = 64,
  /* Hysteresis: a link must win by this many squared standard errors. An estimate with a long
   * memory changes slowly and so seldom crosses the line by luck; it needs less. */
  PROOF = 12,
  PROOF_WITH_LONG_MEMORY = 3,
  LONG_MEMORY_SAMPLES = 512
};

void repair_begin(void) {
  const link_t *link = plan->retries ? NULL : link_to(tree->my_parent);
  memset(repair, 0, sizeof *repair);
  repair->cut = NO_LABEL;
  if (link) repair->adopted_loss = link->loss;
}

void repair_begin_round(void) { memset(&repair->carried, 0, sizeof repair->carried); }

void repair_heard_parent(void) { repair->parent_silence = 0; }

static uint8_t parent_is_silent(void) {
  return repair->parent_silence > 2 * (run->report_mask + 1);
}

/* The sink has stopped hearing from `label`, though it hears that mote's parent. */
void repair_heard_cut(uint8_t label) {
  if (!run->probes) return;
  repair->cut = label;
  if (label == NO_LABEL) return;
  if (label != plan->label) {
    if (links_bar(label, BARRED_ROUNDS)) repair->rethink = 1;
  } else if (parent_is_silent()) {
    /* A parent that this mote could still hear would have reported the losses itself. */
    links_parent_dead(OFFER_SAMPLES);
    repair->offers = 0;
  }
}

void repair_new_tree(uint8_t moved) {
  const link_t *link = parent_link();
  if (moved) {
    repair->adopted_loss = link->loss;
    repair->parent_silence = 0;
  }
  if (tree->in_use.version < timebase->round) links_skip_reports();
  repair->offers = repair->offered_for = 0;
  repair->rethink = 1;
}

/* A data packet has room for one request: the most pressing, or any of equals. */
void repair_carry(uint8_t cause, uint8_t mover, uint8_t target) {
  uint8_t need = cause % TURN_HOP;
  uint8_t carried = repair->carried.cause % TURN_HOP;
  if (!need || need > CAUSE_DEAD || versions->pending) return;
  if (need < carried || (need == carried && chance(1))) return;
  repair->carried.cause = cause;
  repair->carried.mover = mover;
  repair->carried.target = target;
}

/* In 256ths. */
static uint8_t loss_rate(uint16_t loss) { return (uint8_t)(loss < 256 ? loss * loss >> 8 : 255); }

/* An untried link must not win on a lucky handful of probes. */
static uint16_t doubtful_loss(const link_t *link) {
  return (uint16_t)(link->loss + square_root(link->variance));
}

static uint8_t is_usable(const link_t *link) {
  return link->label != NO_LABEL && link->label != tree->my_parent && link->variance &&
         !link->barred;
}

/* The best link to a mote outside the subtree of `root` that has room, or is `freed`. */
static const link_t *best_outside(uint8_t root, uint8_t freed) {
  const link_t *best = NULL;
  const link_t *link;
  for (link = links->to_parents; link != links->to_parents + LINKS_MAX; link++) {
    if (!is_usable(link) || (link->label != freed && !has_room(link->label))) continue;
    if (best && doubtful_loss(link) >= doubtful_loss(best)) continue;
    if (!in_subtree(tree->parent, link->label, root)) best = link;
  }
  return best;
}

static uint8_t beats(const link_t *link, const link_t *current) {
  uint16_t lead;
  uint8_t proof = current->samples >= LONG_MEMORY_SAMPLES ? PROOF_WITH_LONG_MEMORY : PROOF;
  if (!link || link->loss >= current->loss) return 0;
  lead = (uint16_t)(current->loss - link->loss);
  return (uint16_t)(lead * lead) / proof > link->variance + current->variance;
}

static void wish(const link_t *link, uint8_t cause) {
  repair->wish.cause = cause;
  repair->wish.target = link->label;
}

/* A mote cannot move to a better link that leads into its own subtree. It offers instead to hang
 * from that descendant, if the descendant finds a parent elsewhere. Descendants get offers in turn.
 */
uint8_t repair_put_offer(void) {
  const link_t *current = parent_link();
  uint8_t tries;
  /* A turn is hard to undo, so a short run of bad luck is not reason enough. */
  if (current->samples < OFFER_SAMPLES) return 0;
  for (tries = 0; tries < LINKS_MAX && repair->offers < OFFERS_MAX; tries++) {
    const link_t *link = &links->to_parents[repair->offer_next];
    if (++repair->offer_next == LINKS_MAX) repair->offer_next = 0;
    if (!is_usable(link) || !has_room(link->label) || !beats(link, current)) continue;
    if (!in_subtree(tree->parent, link->label, plan->label)) continue;
    put8(link->label);
    put8((uint8_t)(loss_rate(current->loss) - loss_rate(link->loss)));
    repair->offers++;
    return 1;
  }
  return 0;
}

void repair_heard_offer(void) {
  if (get8() != plan->label || !frame->sender ||
      !in_subtree(tree->parent, plan->label, frame->sender))
    return;
  repair->offered_by = frame->sender;
  repair->offered_gain = get8();
  repair->offered_for = OFFER_ROUNDS;
}

/* Takes the offer if leaving the ancestor's subtree costs less than half of what it gains. */
static uint8_t take_offer(const link_t *current) {
  const link_t *link = best_outside(repair->offered_by, tree->parent[repair->offered_by]);
  uint8_t label = plan->label;
  uint8_t hops = 0;
  if (!link ||
      loss_rate(doubtful_loss(link)) >= loss_rate(current->loss) + repair->offered_gain / 2) {
    return 0;
  }
  for (; label != repair->offered_by; label = tree->parent[label]) hops++;
  if (hops > TURN_HOPS_MAX) return 0;
  wish(link, (uint8_t)(CAUSE_TURN + hops * TURN_HOP));
  return 1;
}

static void choose(const link_t *current) {
  const link_t *link;
  repair->wish.cause = CAUSE_PLAN;
  repair->urgent = 1;
  if (current->barred && parent_is_silent()) {
    /* The sink will take the dead parent's place away if it has to. */
    link = best_outside(tree->my_parent, tree->parent[tree->my_parent]);
    if (link && link->loss < 255) {
      wish(link, CAUSE_DEAD);
      return;
    }
  }
  if (repair->offered_for && take_offer(current)) return;
  repair->urgent = current->loss >= BAD_LOSS;
  link = best_outside(plan->label, NO_LABEL);
  if (beats(link, current)) {
    wish(link, current->loss > repair->adopted_loss + 2 * square_root(current->variance)
                   ? CAUSE_WORSE
                   : CAUSE_BETTER);
  }
}

void repair_think(void) {
  uint8_t news;
  if (repair->parent_silence < 255) repair->parent_silence++;
  if (links_lift_bars()) repair->rethink = 1;
  news = links_update();
  if (news) repair->rethink = 1;
  if (news & LINK_RESTARTED) repair->offers = 0;
  if (repair->offered_for) {
    repair->offered_for--;
  } else if (!repair->rethink) {
    return;
  }
  repair->rethink = 0;
  choose(parent_link());
}
