/* Each round's report to the host. The last few are kept in case the serial line loses one. */
#pragma once

#include "plan.h"

enum { REPORT_MAX = 46 + LABEL_BITMAP };

typedef struct {
  uint8_t size[REPORTS_KEPT];
  uint8_t body[REPORTS_KEPT][REPORT_MAX];
} reports_t;
extern POINTER(reports_t) reports;

void report_begin(void);
void report_send(uint32_t data_ticks);
uint8_t report_put(uint32_t round);
