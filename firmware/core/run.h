/* The settings of the run that the mote is in. */
#pragma once

#include "frame.h"

typedef struct {
  uint32_t period;
  uint16_t id;
  uint16_t guard;
  uint16_t control_slot;
  uint16_t data_slot;
  uint8_t power;
  uint8_t flags;
  uint8_t stop_in; /* rounds; 0 until the run is told to stop */
} run_t;
extern POINTER(run_t) run;

uint8_t run_possible(const control_header_t *header);
void run_begin(const control_header_t *header);
void run_set_flags(uint8_t flags);
uint8_t run_ends_now(void);
uint8_t sync_mask(uint32_t period);
