/* The round's data: one reading from each mote, merged on the way to the sink. */
#pragma once

#include "plan.h"

typedef struct {
  uint32_t sum;
  uint16_t reading;
  uint16_t min;
  uint16_t max;
  uint8_t count;
  uint8_t closed; /* too late for children's packets */
  uint8_t members[MEMBER_PAGE / 8];
  uint8_t heard[LABEL_BITMAP];
} aggregate_t;
extern POINTER(aggregate_t) aggregate;

void aggregate_clear(void);
void aggregate_begin(void);
uint8_t aggregate_heard(uint8_t kind);
void aggregate_build(void);
void aggregate_close(void);
uint8_t member_page(void);
