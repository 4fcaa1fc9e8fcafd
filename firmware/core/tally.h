/* What a mote has counted in a survey by radio: its neighbours' hellos, or their beacons. */
#pragma once

#include "module.h"

typedef struct {
  uint16_t id;    /* of the census or the pass */
  uint16_t total; /* of all counts, kept apart from them so that the host can check an upload */
  uint16_t cells; /* in use */
  uint8_t phase;
  uint8_t counts[TALLY_CELLS];
  union {
    uint16_t senders[MOTES_MAX];
    struct {
      uint16_t rssi;
      uint16_t lqi;
    } sums[TALLY_CELLS];
  } of;
} tally_t;
extern POINTER(tally_t) tally;

void tally_begin(uint8_t phase, uint16_t id, uint16_t cells);
void tally_set_phase(uint8_t phase);
uint8_t tally_holds_hellos(void);
void tally_hello(uint16_t sender);
void tally_beacon(uint16_t cell, uint8_t rssi, uint8_t lqi);
/* Puts the answer to ASK_TALLY. */
void tally_put(uint16_t cell);
