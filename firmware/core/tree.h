/* The tree in use, decoded from its Prüfer code. */
#pragma once

#include "module.h"

enum { CHILDREN_LISTED = 12 }; /* of any more, a parent keeps no record by link */

typedef struct {
  uint8_t cause; /* CAUSE_PLAN: no move. A request for CAUSE_TURN adds TURN_HOP for each hop. */
  uint8_t mover;
  uint8_t target;
} move_t;

typedef struct {
  uint32_t version;
  move_t move;
  uint8_t code[MOTES_MAX];
} version_t;

typedef struct {
  version_t in_use;
  uint16_t planned_parent; /* an id */
  uint8_t my_parent;
  uint8_t my_slot;
  uint8_t my_children[CHILDREN_LISTED];
  uint8_t parent[MOTES_MAX];
  uint8_t order[MOTES_MAX];    /* the sender of each data slot */
  uint8_t children[MOTES_MAX]; /* how many; also scratch for Prüfer codes, and then counted again */
} tree_t;
extern POINTER(tree_t) tree;

uint8_t tree_accept_plan(uint16_t tag);
void tree_use_plan(void);
uint8_t tree_use(const version_t *version);
uint8_t code_fits(const uint8_t *code);
uint8_t tree_encode(uint8_t *parent, uint8_t *code);
uint16_t parent_id(void);
uint8_t has_room(uint8_t label);
uint8_t in_subtree(const uint8_t *parent, uint8_t label, uint8_t root);
