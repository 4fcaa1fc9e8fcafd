/* Stepping through a beat (timing.h): one radio operation at a time, and sleep between them.
 * A function that returns 0 has ended the run. */
#pragma once

#include "frame.h"

typedef struct {
  uint32_t data_ticks;
  uint16_t next_root; /* its square is the next marked round */
  uint8_t asleep;     /* between beats */
  uint8_t joining;    /* in the beat of joining, which carries no data */
  uint8_t searching;  /* listening through many control slots without a break */
  uint8_t phase;
  uint8_t step; /* the next control slot to consider */
} schedule_t;
extern POINTER(schedule_t) schedule;

void schedule_start(const control_header_t *header, uint32_t start);
uint8_t schedule_join(uint32_t start);
uint8_t schedule_wake(void);
uint8_t schedule_step(void);
uint8_t schedule_heard(uint8_t kind);
