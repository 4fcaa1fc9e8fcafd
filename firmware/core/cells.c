#include "cells.h"

#include "aggregate.h"
#include "bytes.h"
#include "jam.h"
#include "meter.h"
#include "run.h"
#include "sync.h"

enum {
  MISSES_BEFORE_SKIP = 4,
  RETEST_MASK = 15, /* both ends try a skipped cell again in the same one round of 16 */
  SILENT_ROUNDS = 12,
  AMPLE_ROUNDS = 64 /* with this much saved, no cell is left out */
};

/* Also after a change of tree, since the records go by a child's place among its siblings. */
void cells_begin(void) { memset(cells, 0, sizeof *cells); }

void cells_begin_round(void) {
  cells->slot = cells->listed = cells->sends = cells->send_channel = cells->someone_silent = 0;
}

static uint32_t cell_at(uint8_t slot, uint8_t try) {
  return beat_time((uint32_t)run->control_slot * (uint8_t)(plan->motes + 1) +
                   (uint32_t)run->data_slot * (uint16_t)(slot * plan->tries + try));
}

uint32_t cells_end_at(void) { return cell_at((uint8_t)(plan->motes - 1), 0); }

static uint8_t is_sending(void) { return cells->sender == plan->label; }

static uint8_t is_acknowledged(void) { return (cells->link & LINK_ACKNOWLEDGED) != 0; }

/* Moves on to the next child's link, and at last to the mote's own. */
static uint8_t begin_link(void) {
  while (cells->slot < tree->my_slot && tree->parent[tree->order[cells->slot]] != plan->label) {
    cells->slot++;
  }
  if (cells->slot > tree->my_slot || cells->slot == plan->motes - 1) return 0;
  cells->sender = tree->order[cells->slot];
  cells->link = 0;
  if (plan->retries)
    cells->link = jam_reroute(plan_link(cells->sender, tree->parent[cells->sender]));
  cells->tries = link_tries(cells->link);
  cells->next_try = cells->tried = cells->delivered = cells->ack_due = 0;
  if (is_sending()) {
    cells->record = &cells->own;
    aggregate_build();
  } else if (cells->listed < CHILDREN_LISTED) {
    cells->record = &cells->children[cells->listed++];
  } else {
    cells->record = memset(&cells->unlisted, 0, sizeof cells->unlisted);
  }
  return 1;
}

/* A missing acknowledgement alone says nothing of a channel: the parent may have had the packet
 * already. So only a success on another channel counts against it. */
static void end_link(void) {
  record_t *record = cells->record;
  if (cells->delivered) {
    if (plan->retries && !is_sending()) jam_count(cells->link, cells->last_try);
    record->silence = record->misses[cells->last_try] = 0;
    for (uint8_t try = 0; try < cells->last_try; try++) {
      if (bit_test(&cells->tried, try) && record->misses[try] < MISSES_BEFORE_SKIP &&
          link_channel(cells->link, try) != link_channel(cells->link, cells->last_try)) {
        record->misses[try]++;
      }
    }
  } else if (record->silence == SILENT_ROUNDS) {
    cells->someone_silent = 1;
  } else if (!is_sending() || is_acknowledged()) {
    record->silence++;
  }
  cells->record = NULL;
  cells->slot++;
}

/* A link saves the energy of cells that keep failing. */
static uint8_t is_worth_trying(uint8_t try) {
  if (cells->tries == 1 || has_saved(AMPLE_ROUNDS)) return 1;
  if (cells->record->silence == SILENT_ROUNDS) {
    /* The other end may be dead. Its turn comes round, and a sender also keeps its first try. */
    return try == (uint8_t)timebase->round % cells->tries || (is_sending() && !try);
  }
  return cells->record->misses[try] < MISSES_BEFORE_SKIP ||
         !(((uint8_t)timebase->round ^ cells->sender) & RETEST_MASK);
}

/* Tunes to the next try, if there is one and the mote can afford it. A parent knows that the packet
 * is missing and a sender does not, so a sender's retries are the first to go. */
static uint8_t next_try(void) {
  for (; cells->next_try < cells->tries; cells->next_try++) {
    uint8_t try = cells->next_try;
    if (!is_worth_trying(try)) continue;
    if (cells->tried && !has_saved(is_sending() ? 2 * try : 0)) return 0;
    bit_set(&cells->tried, try);
    cells->last_try = cells->next_try++;
    cells->at = cell_at(cells->slot, try);
    if (plan->retries) port_radio_tune(link_channel(cells->link, try), run->power);
    return 1;
  }
  return 0;
}

static uint8_t receive(void) {
  if (cells->ack_due) {
    cells->ack_due = 0;
    frame_ack(cells->sender);
    return meter_send(cells->at + ACK_TICKS, 0);
  }
  if (cells->delivered || !next_try()) return 0;
  meter_listen(cells->at - run->guard, cells->at + run->guard, 1);
  return 1;
}

static uint8_t send(void) {
  if (cells->ack_due) {
    uint32_t at = cells->at + ACK_TICKS;
    cells->ack_due = 0;
    meter_listen(at - ACK_GUARD_TICKS, at + ACK_GUARD_TICKS, 1);
    return 1;
  }
  while (!cells->delivered && next_try()) {
    /* Serial replies may have moved the cursor since the packet was built. */
    write_to(frame->sending + PACKET_SIZE);
    /* Nobody takes time from a data packet, so sending it a little late is better than not. */
    if (!meter_send(cells->at, 0)) continue;
    cells->sends++;
    cells->send_channel =
        plan->retries ? link_channel(cells->link, cells->last_try) : hop_channel(run->hops, 0);
    cells->ack_due = is_acknowledged();
    return 1;
  }
  return 0;
}

uint8_t cells_next(void) {
  while (cells->record || begin_link()) {
    if (is_sending() ? send() : receive()) return 1;
    end_link();
  }
  return 0;
}

void cells_heard(uint8_t kind) {
  if (kind != FRAME_ACK && !aggregate_heard(kind)) return;
  if (!cells->record || frame->sender != cells->sender || (kind == FRAME_ACK) != is_sending())
    return;
  cells->delivered = 1;
  if (is_sending()) return;
  cells->at = frame->sfd;
  cells->ack_due = is_acknowledged();
}
