#include "report.h"

#include "aggregate.h"
#include "bytes.h"
#include "cells.h"
#include "control.h"
#include "jam.h"
#include "meter.h"
#include "node.h"
#include "run.h"
#include "serial.h"
#include "sync.h"
#include "tree.h"

void report_begin(void) { memset(reports, 0, sizeof *reports); }

static void send_figures(void) {
  event_begin(EVENT_METER);
  put16(run->id);
  put32(timebase->round);
  put_bytes(meter->figures, sizeof meter->figures);
  message_send();
}

void report_send(uint32_t data_ticks) {
  uint8_t kept = (uint8_t)timebase->round % REPORTS_KEPT;
  uint8_t flags = sync_in_doubt() ? ROUND_SEARCHING : 0;
  const uint8_t *body;
  if (!port_has_host()) return;
  if (!plan->label && meter->has_figures) send_figures();
  event_begin(EVENT_ROUND);
  body = cursor->out;
  put16(run->id);
  put32(timebase->round);
  put32(tree->in_use.version);
  put8(tree->my_parent);
  put8((uint8_t)(jam_avoided_channel() << ROUND_AVOIDED_SHIFT | flags));
  put16(aggregate->reading);
  put8(aggregate->count);
  put32(aggregate->sum);
  put16(aggregate->min);
  put16(aggregate->max);
  put16((uint16_t)meter->round.tx);
  put32(meter->round.rx);
  put32(meter->round.tx + meter->round.rx - data_ticks);
  put8(control->sent);
  put_bytes(aggregate->members, sizeof aggregate->members);
  put_bytes(aggregate->heard, (uint8_t)((plan->motes + 7) >> 3));
  put16((uint16_t)meter->round.wakes);
  put8(cells->sends);
  put8(cells->send_channel);
  reports->size[kept] = (uint8_t)(cursor->out - body);
  memcpy(reports->body[kept], body, reports->size[kept]);
  message_send();
}

uint8_t report_put(uint32_t round) {
  uint8_t kept = (uint8_t)round % REPORTS_KEPT;
  if (node->state != STATE_RUNNING || !reports->size[kept]) return RESULT_MISSING;
  read_from(reports->body[kept] + sizeof run->id, sizeof round);
  if (get32() != round) return RESULT_MISSING;
  put_bytes(reports->body[kept], reports->size[kept]);
  return RESULT_OK;
}
