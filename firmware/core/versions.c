#include "versions.h"

#include "bytes.h"
#include "frame.h"
#include "plan.h"
#include "sync.h"

enum { RUMOUR_ROUNDS = 48, REPEATS = 4 };

void versions_begin(void) { memset(versions, 0, sizeof *versions); }

const version_t *newest_tree(void) { return versions->pending ? &versions->next : &tree->in_use; }

uint8_t code_pieces(void) { return (uint8_t)((plan->motes - 2u) / CHUNK_MAX + 1); }

/* Rounds from making a version to using it: two syncs and several retries for each piece. */
static uint8_t change_lead(void) { return (uint8_t)(5 + 3 * code_pieces()); }

/* Whether this mote has heard of a version that it does not hold. */
uint8_t is_behind(void) { return versions->rumoured > newest_tree()->version; }

/* Whether other motes already use a version that this one does not hold. */
uint8_t is_outdated(void) { return is_behind() && versions->rumoured <= timebase->round; }

/* Notes the version in the control frame just heard. */
void versions_rumour(void) {
  if (frame->header.version < versions->rumoured) return;
  versions->rumoured = frame->header.version;
  versions->rumour_age = 0;
}

void versions_announce(void) {
  if (!versions->tell) versions->tell = plan->retries ? REPEATS * code_pieces() : code_pieces();
}

/* Whether this round's control frame is to announce the tree. */
uint8_t versions_due(void) {
  /* With retries nobody listens for requests, so relays repeat a version until after it starts. */
  if (plan->retries && plan->relays && versions->pending) versions->tell = REPEATS * code_pieces();
  return versions->tell && versions->tell--;
}

void versions_put_piece(uint8_t piece) {
  const version_t *newest = newest_tree();
  put_bytes(&newest->move.cause, sizeof newest->move);
  put8(piece);
  put_chunk(newest->code, (uint16_t)(plan->motes - 2), (uint16_t)(piece * CHUNK_MAX));
}

/* A new version is whole. The motes that relay time relay it too, so it floods in one round. */
static void learned(void) {
  versions->pending = 1;
  versions->tell = 0;
  if (plan->is_source) versions_announce();
}

void versions_heard_piece(void) {
  const uint8_t *move = cursor->in;
  uint16_t offset;
  uint8_t piece;
  skip(sizeof(move_t));
  piece = get8();
  offset = (uint16_t)(piece * CHUNK_MAX);
  if (cursor->overrun || piece >= code_pieces() || offset + bytes_left() > plan->motes - 2) return;
  if (frame->header.version <= newest_tree()->version) return;
  if (frame->header.version < versions->next.version) return;
  if (frame->header.version > versions->next.version) versions->next_pieces = versions->pending = 0;
  versions->next.version = frame->header.version;
  memcpy(&versions->next.move, move, sizeof versions->next.move);
  memcpy(versions->next.code + offset, cursor->in, bytes_left());
  bit_set(&versions->next_pieces, piece);
  if (versions->next_pieces + 1 == 1 << code_pieces()) learned();
}

/* A child's data packet showed another version, by its low byte. */
void versions_child_differs(uint8_t version) {
  uint8_t ahead = (uint8_t)(version - (uint8_t)timebase->round);
  uint32_t mine = newest_tree()->version;
  /* If the child's version starts within the next few rounds and we await none, the child is ahead
   * of us, and the next sync will tell us so. In any other case it is behind, and needs ours. */
  if (mine && (versions->pending || !ahead || ahead > change_lead())) versions_announce();
}

/* At the sink: room for the code of the next version, which versions_issue then makes known. */
uint8_t *versions_draft(void) { return versions->next.code; }

void versions_issue(const move_t *move) {
  versions->next.version = timebase->round + change_lead();
  memcpy(&versions->next.move, move, sizeof *move);
  learned();
}

/* Runs between rounds, where there is time to decode. Returns whether the tree has changed. */
uint8_t versions_next_round(void) {
  /* A rumour is given up in the end: every mote that held that version may have rebooted. */
  if (++versions->rumour_age == RUMOUR_ROUNDS && !versions->pending)
    versions->rumoured = versions->next.version = 0;
  if (!versions->pending || versions->next.version > timebase->round) return 0;
  versions->pending = versions->next_pieces = 0;
  return tree_use(&versions->next);
}
