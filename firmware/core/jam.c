#include "jam.h"

#include "bytes.h"
#include "plan.h"
#include "run.h"
#include "sync.h"

enum {
  FAILURES_PER_SUCCESS = 8,
  FEWEST_LINKS = 2, /* and a quarter of them all: the trouble of a few is left to those links */
  EVIDENCE_NEEDED = 32,
  RETEST_MASK = 0x38 /* one poll in eight uses the avoided channel, to see whether it is back */
};

void jam_begin(void) {
  memset(jam, 0, sizeof *jam);
  jam->avoided = NO_LABEL;
}

/* Each place has one round in eight, in an order that shifts so that no mote's turn to send its
 * figures always meets the same. */
void jam_begin_round(void) {
  uint16_t round = (uint16_t)timebase->round;
  jam->polled = (round ^ round >> 3 ^ round >> 6) & 7;
  jam->failed = jam->worked = 0;
}

void jam_heard_avoided(uint8_t place) { jam->avoided = place < PALETTE_SIZE ? place : NO_LABEL; }

uint8_t jam_avoided_channel(void) {
  return jam->avoided == NO_LABEL ? 0 : palette_channel(jam->avoided);
}

static uint8_t is_retest(void) {
  return jam->polled == jam->avoided && !((uint8_t)timebase->round & RETEST_MASK);
}

/* A first try takes the link's next channel, which is likely to be its best now. A later try takes
 * one that the link lacks, so as not to fade together with the others. */
uint16_t jam_reroute(uint16_t link) {
  uint8_t places[TRIES_MAX], used = 0, first = NO_LABEL, later = NO_LABEL;
  uint8_t tries = link_tries(link), try;
  uint16_t rest = link;
  if (jam->avoided == NO_LABEL || is_retest()) return link;
  for (try = 0; try < TRIES_MAX; try++, rest >>= 3) {
    places[try] = rest & 7;
    if (try < tries) bit_set(&used, places[try]);
    if (try < tries && first == NO_LABEL && places[try] != jam->avoided) first = places[try];
  }
  if (!bit_test(&used, jam->avoided)) return link;
  /* The palette's first places are its best, and a short one repeats itself. */
  for (uint8_t place = 0; place < TRIES_MAX && later == NO_LABEL; place++) {
    if (!bit_test(&used, place) && palette_channel(place) != jam_avoided_channel()) later = place;
  }
  if (first == NO_LABEL) first = later;
  if (later == NO_LABEL) later = first;
  if (first == NO_LABEL) return link;
  while (try--) {
    uint8_t place = places[try] != jam->avoided ? places[try] : try ? later : first;
    rest = (uint16_t)(rest << 3 | place);
  }
  return rest;
}

uint8_t jam_control_channel(void) {
  uint16_t hops = run->hops;
  uint8_t avoided = jam_avoided_channel(), channel = hop_channel(hops, timebase->beat);
  for (uint8_t others = 3; others && channel == avoided; others--) {
    hops = (uint16_t)(hops << 4 | hops >> 12);
    channel = hop_channel(hops, timebase->beat);
  }
  return channel;
}

/* Only a success on another channel counts against one, so a dead child blames none. */
void jam_count(uint16_t link, uint8_t try) {
  uint8_t was_tried = 0;
  for (; try; try--, link >>= 3) was_tried |= (link & 7) == jam->polled;
  if ((link & 7) == jam->polled)
    jam->worked++;
  else
    jam->failed += was_tried;
}

void jam_heard_counts(void) {
  jam->failed += get8();
  jam->worked += get8();
}

static uint8_t is_failing(void) {
  return jam->failed >= FEWEST_LINKS && jam->failed >= FAILURES_PER_SUCCESS * jam->worked;
}

uint8_t jam_has_news(void) { return is_failing() || (is_retest() && (jam->failed | jam->worked)); }

void jam_judge(void) {
  if (jam->avoided != NO_LABEL) {
    if (is_retest() && jam->worked > jam->failed) jam_begin();
  } else if (is_failing() && jam->failed >= plan->motes / 4) {
    /* Two jammed channels must not clear each other's record, so a rival only wears it down. */
    if (jam->suspect != jam->polled && jam->evidence && --jam->evidence) return;
    /* One round alone may have met a burst of interference. */
    if (jam->evidence && jam->evidence + jam->failed >= EVIDENCE_NEEDED) jam->avoided = jam->polled;
    jam->suspect = jam->polled;
    jam->evidence += jam->failed < EVIDENCE_NEEDED ? jam->failed : EVIDENCE_NEEDED;
  } else if (jam->suspect == jam->polled && jam->failed < FAILURES_PER_SUCCESS * jam->worked) {
    jam->evidence = 0;
  }
}
