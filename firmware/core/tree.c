#include "tree.h"

#include "node.h"
#include "plan.h"
#include "prufer.h"

uint16_t parent_id(void) { return plan->label ? plan_id(tree->my_parent) : NO_ID; }

uint8_t has_room(uint8_t label) { return tree->children[label] < plan_record(label)[AT_BOUND]; }

uint8_t in_subtree(const uint8_t *parent, uint8_t label, uint8_t root) {
  while (label && label != root) label = parent[label];
  return label == root;
}

static void count_children(void) {
  prufer_count_children(tree->in_use.code, plan->motes, tree->children);
}

/* Whether `code` is a tree of the plan's motes in which each keeps to its child bound. */
uint8_t code_fits(const uint8_t *code) {
  const uint8_t *bound = plan->bytes + PLAN_HEADER + AT_BOUND;
  uint8_t fits = prufer_count_children(code, plan->motes, tree->children);
  for (uint8_t label = 0; fits && label < plan->motes; label++) {
    fits = tree->children[label] <= bound[(uint16_t)label * plan->stride];
  }
  if (code != tree->in_use.code) count_children();
  return fits;
}

/* Returns whether the parents make a tree that fits. */
uint8_t tree_encode(uint8_t *parent, uint8_t *code) {
  if (prufer_encode(parent, plan->motes, code, tree->children)) return code_fits(code);
  count_children();
  return 0;
}

static void decode(void) {
  uint8_t listed = 0;
  uint8_t slot;
  prufer_decode(tree->in_use.code, plan->motes, tree->parent, tree->order, tree->children);
  count_children();
  tree->my_parent = tree->parent[plan->label];
  memset(tree->my_children, NO_LABEL, CHILDREN_LISTED);
  /* The sink sends nothing, so its slot is the one past the last. */
  for (slot = 0; slot < plan->motes - 1 && tree->order[slot] != plan->label; slot++) {
    uint8_t label = tree->order[slot];
    if (tree->parent[label] == plan->label && listed < CHILDREN_LISTED) {
      tree->my_children[listed++] = label;
    }
  }
  tree->my_slot = slot;
}

static void load_code(void) {
  uint8_t label;
  memset(&tree->in_use, 0, sizeof tree->in_use);
  for (label = 0; label < plan->motes; label++)
    tree->in_use.code[label] = plan_record(label)[AT_CODE];
}

/* Back to version 0. */
void tree_use_plan(void) {
  if (!tree->in_use.version) return;
  load_code();
  decode();
}

/* Returns 0, and keeps the old tree, if the new one does not fit. */
uint8_t tree_use(const version_t *version) {
  if (!code_fits(version->code)) return 0;
  memcpy(&tree->in_use, version, sizeof *version);
  decode();
  return 1;
}

/* Takes the plan that was written, and returns a RESULT_*. */
uint8_t tree_accept_plan(uint16_t tag) {
  uint8_t result = plan_check(tag);
  if (result != RESULT_OK) return result;
  load_code();
  if (!code_fits(tree->in_use.code)) return RESULT_BAD_TREE;
  plan_adopt(tag);
  if (plan->label != NO_LABEL) {
    decode();
    tree->planned_parent = parent_id();
  }
  return RESULT_OK;
}
