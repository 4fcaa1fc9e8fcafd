/* Link quality while running.
 *
 * Data is not acknowledged, so receivers keep the score: a parent notes its children's packets,
 * and every mote notes the probe of the round's speaker. They report the last 16 results in their
 * control frames, and from those a mote estimates its links to possible parents. */
#pragma once

#include "module.h"

enum { LINKS_MAX = 10 }; /* possible parents that a mote tracks */
enum { LINK_UPDATED = 1, LINK_RESTARTED = 2 };

/* What a mote knows of its link to one possible parent. */
typedef struct {
  uint32_t recent; /* a set bit for each recent loss, the latest lowest */
  uint16_t samples;
  uint16_t losses;   /* in sixteenths */
  uint16_t variance; /* of `loss` */
  uint8_t loss;      /* 256 sqrt(loss rate): its noise then hardly depends on the rate */
  uint8_t recent_count;
  uint8_t label;
  uint8_t reported; /* the other mote's sample counter, as last reported */
  uint8_t baseline; /* whether `reported` can be trusted */
  uint8_t barred;   /* rounds for which that mote is taken as cut off */
  uint8_t changed;
} link_t;

typedef struct {
  link_t to_parents[LINKS_MAX];
  uint16_t history[MOTES_MAX]; /* the last 16 chances of hearing each mote */
  uint8_t chances[MOTES_MAX];
  uint8_t report_from;
  uint8_t losing;  /* a child's link has just turned bad */
  uint8_t speaker; /* the mote that probes in this round, or NO_LABEL */
  uint8_t heard_speaker;
} links_t;
extern POINTER(links_t) links;

void links_begin(void);
void links_begin_round(uint8_t probing);
void links_heard_control(void);
void links_note_round(const uint8_t *children_heard);
void links_put_reports(void);
void links_heard_reports(void);
const link_t *link_to(uint8_t label);
const link_t *parent_link(void);
void links_parent_dead(uint8_t samples);
void links_skip_reports(void);
uint8_t links_bar(uint8_t label, uint8_t rounds);
uint8_t links_lift_bars(void);
uint8_t links_update(void);
