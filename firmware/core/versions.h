/* Tree versions: learning a new one, passing it on, and switching to it.
 *
 * A version is the number of the round in which its tree takes effect. Only the sink makes them,
 * and an announcement carries the whole code, so a mote that missed any number of versions needs
 * only the newest. */
#pragma once

#include "tree.h"

typedef struct {
  uint32_t rumoured;  /* the newest version heard of */
  uint8_t rumour_age; /* rounds since a mote that holds it was heard */
  version_t next;
  uint8_t next_pieces; /* a bit for each piece of `next` held */
  uint8_t pending;     /* `next` is whole and not yet in use */
  uint8_t tell;        /* rounds left of announcing the tree */
} versions_t;
extern POINTER(versions_t) versions;

void versions_begin(void);
const version_t *newest_tree(void);
uint8_t code_pieces(void);
uint8_t is_behind(void);
uint8_t is_outdated(void);
void versions_rumour(void);
void versions_announce(void);
uint8_t versions_due(void);
void versions_child_differs(uint8_t version);
void versions_put_piece(uint8_t piece);
void versions_heard_piece(void);
uint8_t *versions_draft(void);
void versions_issue(const move_t *move);
uint8_t versions_next_round(void);
