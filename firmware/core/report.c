#include "report.h"

#include "aggregate.h"
#include "bytes.h"
#include "control.h"
#include "node.h"
#include "run.h"
#include "serial.h"
#include "sync.h"
#include "tree.h"

void report_begin(void) { memset(reports, 0, sizeof *reports); }

void report_begin_round(void) { port_radio_time(&reports->radio_before); }

void report_send(uint32_t data_ticks) {
  uint8_t kept = (uint8_t)timebase->round % REPORTS_KEPT;
  port_radio_time_t time;
  const uint8_t *body;
  port_radio_time(&time);
  time.tx -= reports->radio_before.tx;
  time.rx -= reports->radio_before.rx;
  event_begin(EVENT_ROUND);
  body = cursor->out;
  put16(run->id);
  put32(timebase->round);
  put32(tree->in_use.version);
  put8(tree->my_parent);
  put8(sync_in_doubt() ? ROUND_SEARCHING : 0);
  put16(aggregate->reading);
  put8(aggregate->count);
  put32(aggregate->sum);
  put16(aggregate->min);
  put16(aggregate->max);
  put16((uint16_t)time.tx);
  put32(time.rx);
  put32(time.tx + time.rx - data_ticks);
  put8(control->sent);
  put_bytes(aggregate->members, sizeof aggregate->members);
  put_bytes(aggregate->heard, (uint8_t)((plan->motes + 7) >> 3));
  reports->round[kept] = timebase->round;
  reports->size[kept] = (uint8_t)(cursor->out - body);
  memcpy(reports->body[kept], body, reports->size[kept]);
  message_send();
}

uint8_t report_put(uint32_t round) {
  uint8_t kept = (uint8_t)round % REPORTS_KEPT;
  if (node->state != STATE_RUNNING || !reports->size[kept] || reports->round[kept] != round) {
    return RESULT_MISSING;
  }
  put_bytes(reports->body[kept], reports->size[kept]);
  return RESULT_OK;
}
