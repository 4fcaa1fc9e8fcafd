/* The sink's part in repair. It grants one move at a time and checks the whole tree that results,
 * so simultaneous requests cannot make a cycle or overfill a parent: the others ask again. */
#pragma once

#include "module.h"

typedef struct {
  uint8_t missing[MOTES_MAX]; /* rounds in a row without that mote, though with its parent */
  uint8_t cut_from;
  uint8_t host_waits; /* rounds for which the host's tree goes before any request */
  /* The host's next code, or the parents of a tree that is being tried. Should one spoil the other,
   * the code's CRC fails and the host sends it again. */
  uint8_t draft[MOTES_MAX];
} sink_t;
extern POINTER(sink_t) sink;

void sink_begin(void);
void sink_end_round(void);
void sink_write_code(uint8_t offset, const uint8_t *labels, uint8_t size);
uint8_t sink_take_code(uint16_t crc);
