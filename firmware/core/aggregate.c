#include "aggregate.h"

#include "bytes.h"
#include "frame.h"
#include "jam.h"
#include "meter.h"
#include "node.h"
#include "repair.h"
#include "run.h"
#include "sync.h"
#include "versions.h"

/* A data packet has room to name the members of one page of labels; the pages take turns. */
uint8_t member_page(void) {
  uint8_t pages = (uint8_t)((plan->motes + MEMBER_PAGE - 1u) / MEMBER_PAGE);
  return pages == 1 ? 0 : (uint8_t)(timebase->round % pages);
}

static uint16_t round_tag(void) { return (uint16_t)(run->id + (uint16_t)timebase->round); }

void aggregate_clear(void) { memset(aggregate, 0, sizeof *aggregate); }

void aggregate_close(void) { aggregate->closed = 1; }

void aggregate_begin(void) {
  aggregate_clear();
  aggregate->sum = aggregate->min = aggregate->max = aggregate->reading = port_sense();
  aggregate->count = 1;
  if (plan->label / MEMBER_PAGE == member_page())
    bit_set(aggregate->members, plan->label % MEMBER_PAGE);
}

/* A mote sends one packet a round, to one parent, and that parent takes it once and only in that
 * round. So no reading counts twice, even while motes disagree about the tree, or when a lost
 * acknowledgement brings the packet again. Returns whether the packet is for this mote and round.
 */
uint8_t aggregate_heard(uint8_t kind) {
  uint32_t count_and_sum;
  uint16_t value;
  uint8_t version;
  uint8_t index;
  if (frame->destination != node->id || get16() != round_tag()) return 0;
  if (aggregate->closed || bit_test(aggregate->heard, frame->sender)) return 1;
  bit_set(aggregate->heard, frame->sender);
  version = get8();
  count_and_sum = get32();
  aggregate->count = (uint8_t)(aggregate->count + (count_and_sum >> 24));
  aggregate->sum += count_and_sum & 0xFFFFFFUL;
  value = get16();
  if (value < aggregate->min) aggregate->min = value;
  value = get16();
  if (value > aggregate->max) aggregate->max = value;
  for (index = 0; index < sizeof aggregate->members; index++) aggregate->members[index] |= get8();
  if (kind == FRAME_METERED) meter_heard_figures();
  if (kind == FRAME_DATA && plan->retries) jam_heard_counts();
  if (version != (uint8_t)newest_tree()->version) {
    versions_child_differs(version);
  } else if (kind == FRAME_DATA && !plan->retries) {
    uint8_t mover = get8();
    uint8_t target = get8();
    repair_carry(get8(), mover, target);
  }
  return 1;
}

/* The last three bytes hold a mote's figures, unless news for the sink needs them: a request to
 * move or, with retries, the counts of a failing channel. */
void aggregate_build(void) {
  uint8_t metered;
  aggregate_close();
  repair_carry(repair->wish.cause, plan->label, repair->wish.target);
  metered = meter->has_figures && !repair->carried.cause && !jam_has_news();
  frame_begin(metered ? FRAME_METERED : FRAME_DATA, parent_id());
  put16(round_tag());
  put8((uint8_t)newest_tree()->version);
  put32((uint32_t)aggregate->count << 24 | aggregate->sum); /* 250 readings of 16 bits fit 24 */
  put16(aggregate->min);
  put16(aggregate->max);
  put_bytes(aggregate->members, sizeof aggregate->members);
  if (metered) {
    put_bytes(meter->figures, sizeof meter->figures);
  } else {
    put8(plan->retries ? jam->failed : repair->carried.mover);
    put8(plan->retries ? jam->worked : repair->carried.target);
    put8(repair->carried.cause);
  }
}
