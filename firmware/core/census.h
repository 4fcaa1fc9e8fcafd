/* Hellos that spread from the sink, by which motes find their neighbours or are sent to sleep. */
#pragma once

#include "module.h"

typedef struct {
  uint32_t due; /* the next hello */
  uint16_t id;
  uint16_t former; /* never taken up again, or two censuses could chase each other for ever */
  uint8_t spacing;
  uint8_t left;
} census_t;
extern POINTER(census_t) census;

void census_forget(void);
/* Returns 0 if the mote is in that census already. */
uint8_t census_begin(uint16_t id, uint8_t spacing);
/* Returns whether the hello has begun a census. */
uint8_t census_heard(uint16_t id, uint8_t spacing);
uint8_t census_has_hellos(void);
void census_send(uint32_t at);
