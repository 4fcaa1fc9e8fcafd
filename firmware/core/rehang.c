#include "rehang.h"

#include "bytes.h"
#include "plan.h"
#include "sync.h"

enum {
  BLAME_MAX = 128,
  BLAME_PER_LOSS = 32, /* four in a row move a mote, as does losing 1% for long */
  FADE_MASK = 3,
  MAYBE_DEAD = 4,   /* rounds missing */
  SURELY_DEAD = 12, /* then other parents are tried only now and then */
  SETTLING_ROUNDS = 16,
  STEPS_PER_MOTE =
      4, /* what looking at a mote, or at a listed parent, costs in steps up the tree */
  STEPS_PER_CHOICE = 12
};
/* About 0.45 s on a TelosB, whose watchdog bites after 1 s. Only hundreds of motes need as many. */
#define STEPS_MAX 100000UL

void rehang_begin(void) {
  memset(rehang, 0, sizeof *rehang);
  rehang->rounds_quiet = SETTLING_ROUNDS;
}

static uint8_t is_lossy(uint8_t label, uint8_t parent) {
  return (plan_link(label, parent) & LINK_LOSSY) != 0;
}

void rehang_note(uint8_t label, uint8_t missing) {
  uint8_t *blame = &rehang->blame[label];
  if (!missing && !*blame) return;
  if (!missing) {
    if (is_lossy(label, tree->parent[label])) *blame = 0;
    if (*blame && !((uint8_t)timebase->round & FADE_MASK)) --*blame;
  } else if (*blame < BLAME_MAX) {
    uint8_t more = is_lossy(label, tree->parent[label]) ? BLAME_PER_LOSS / 2 : BLAME_PER_LOSS;
    if (missing > SURELY_DEAD) more = 1;
    *blame += more;
  }
}

/* Whether readings sent to `label` would reach the sink. A loose mote's parent is NO_LABEL. */
static uint8_t leads_to_sink(const uint8_t *missing, const uint8_t *parent, uint8_t label) {
  uint8_t steps = 0;
  for (; label && label != NO_LABEL && missing[label] < MAYBE_DEAD; steps++) label = parent[label];
  rehang->steps += steps;
  return !label;
}

static void hang(uint8_t *parent, uint8_t label, uint8_t above) {
  if (parent[label] != NO_LABEL) rehang->room[parent[label]]++;
  if (above != NO_LABEL) rehang->room[above]--;
  parent[label] = above;
  rehang->blame[label] = 0;
}

/* Hangs the mote from its best listed parent that will do. `sound` rules out lossy links. */
static uint8_t find_parent(const uint8_t *missing, uint8_t *parent, uint8_t label, uint8_t sound) {
  for (uint8_t choice = 0; choice < plan->links; choice++) {
    uint8_t above = plan_parent(label, choice);
    rehang->steps += STEPS_PER_CHOICE;
    if (above == NO_LABEL || bit_test(&rehang->failed[label], choice) || !rehang->room[above])
      continue;
    if (!leads_to_sink(missing, parent, above) || (sound && is_lossy(label, above))) continue;
    hang(parent, label, above);
    return 1;
  }
  return 0;
}

static uint8_t goes_on(uint8_t label) {
  if (label == plan->motes || rehang->steps >= STEPS_MAX) return 0;
  rehang->steps += STEPS_PER_MOTE;
  return 1;
}

/* Finds parents for the children of `dead`. Where none of them can have one, a mote further down
 * leaves the subtree first, and they hang from it. */
static void move_children(const uint8_t *missing, uint8_t *parent, uint8_t dead) {
  rehang->steps = 0;
  for (uint8_t moved = 1; moved;) {
    uint8_t left = moved = 0;
    for (uint8_t label = 1; goes_on(label); label++) {
      if (parent[label] != dead) continue;
      if (find_parent(missing, parent, label, 0))
        moved = 1;
      else
        left = 1;
    }
    for (uint8_t label = 1; left && !moved && goes_on(label); label++) {
      uint8_t above = parent[label];
      uint8_t steps = 0;
      for (; above && above != dead && above != NO_LABEL; steps++) above = parent[above];
      rehang->steps += steps;
      moved = above == dead && find_parent(missing, parent, label, 0);
    }
  }
}

/* For a mote with no listed parent left: its old one, or if that is now full, any with room. */
static void park(const uint8_t *missing, uint8_t *parent, uint8_t label) {
  uint8_t above = tree->parent[label];
  rehang->failed[label] = 0;
  for (uint8_t other = 0; !rehang->room[above] && other < plan->motes; other++) {
    if (leads_to_sink(missing, parent, other)) above = other;
  }
  hang(parent, label, above);
}

uint8_t rehang_mend(const uint8_t *missing, uint8_t *parent, move_t *move) {
  uint8_t label = 1;
  uint8_t choice, silent;
  if (rehang->rounds_quiet < 255) rehang->rounds_quiet++;
  while (label < plan->motes && rehang->blame[label] < BLAME_MAX) label++;
  if (label == plan->motes) return 0;
  memcpy(parent, tree->parent, plan->motes);
  for (uint8_t each = 0; each < plan->motes; each++) {
    rehang->room[each] = (uint8_t)(plan_record(each)[AT_BOUND] - tree->children[each]);
  }
  choice = plan_choice(label, parent[label]);
  if (choice < plan->links) bit_set(&rehang->failed[label], choice);
  hang(parent, label, NO_LABEL);
  /* Just after a change, silence more likely means a poor new link than a second death. */
  silent = missing[label] >= MAYBE_DEAD;
  if (missing[label] >= (rehang->rounds_quiet > SETTLING_ROUNDS ? MAYBE_DEAD : 2 * MAYBE_DEAD)) {
    move_children(missing, parent, label);
  }
  if (!find_parent(missing, parent, label, !silent)) park(missing, parent, label);
  if (!memcmp(parent, tree->parent, plan->motes)) return 0;
  move->cause = silent ? CAUSE_DEAD : CAUSE_WORSE;
  move->mover = label;
  move->target = parent[label];
  rehang->rounds_quiet = 0;
  return 1;
}
