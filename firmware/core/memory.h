/* Where each module's state lies. Only the core's entry points and the mock's board use this. */
#pragma once

/* The layers, lowest first. */
/* clang-format off */
#include "bytes.h"
#include "prufer.h"
#include "node.h"
#include "serial.h"
#include "plan.h"
#include "tree.h"
#include "frame.h"
#include "run.h"
#include "sync.h"
#include "meter.h"
#include "jam.h"
#include "versions.h"
#include "links.h"
#include "repair.h"
#include "aggregate.h"
#include "cells.h"
#include "rehang.h"
#include "sink.h"
#include "control.h"
#include "report.h"
#include "schedule.h"
#include "waiting.h"
#include "beacon.h"
#include "tally.h"
#include "census.h"
#include "turns.h"
#include "relay.h"
#include "survey.h"
#include "commands.h"
/* clang-format on */

#define ALWAYS(X) X(cursor) X(node) X(serial) X(plan) X(tree) X(frame) X(waiting)
#define IN_A_RUN(X) \
  X(run) X(timebase) X(meter) X(jam) X(versions) X(repair) X(aggregate) X(cells) X(sink) \
  X(control) X(reports) X(schedule)
#define BY_FORMAT(X) X(links) X(rehang)
#define BY_RADIO(X) X(survey) X(census) X(turns) X(relay) X(tally)
#define FIELD(name) name##_t name;

typedef struct {
  ALWAYS(FIELD)
  /* Surveying and running never overlap. */
  union {
    burst_t burst;
    struct {
      BY_RADIO(FIELD)
    } surveying;
    struct {
      IN_A_RUN(FIELD)
      union {
        BY_FORMAT(FIELD)
      } repairing;
    } running;
  } job;
} memory_t;

extern POINTER(memory_t) memory;
/* Only with MOTE_MANY. */
void memory_select(memory_t *chosen);
