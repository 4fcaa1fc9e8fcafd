/* One pass of a survey by radio: motes take turns to send a beacon, and count the others'. */
#pragma once

#include "module.h"

typedef struct {
  uint32_t start;       /* the SFD of this cycle's first slot */
  uint32_t busy_until;  /* the radio's operation cannot end sooner, unless the chip fails */
  uint32_t reported_at; /* only at the sink */
  uint16_t cycle;
  uint16_t stamp;      /* the cycle in which this mote's time left the sink */
  uint16_t patience;   /* cycles for which that time is good */
  uint16_t first_cell; /* of the channel in hand */
  uint8_t label;
  uint8_t motes;
  uint8_t power;
  uint8_t rounds; /* still to end */
  uint8_t syncs;  /* cycles of only keeping time that are still to end */
  uint8_t sync_every;
  uint8_t unsynced; /* rounds */
  uint8_t stage;
  uint8_t spoilt; /* it may have missed a slot */
  uint8_t column; /* which of the channels */
  uint8_t columns;
  uint8_t channels[CHANNEL_LAST - CHANNEL_FIRST + 1];
} turns_t;
extern POINTER(turns_t) turns;

/* Reads the arguments of ASK_ARM, and ignores them if they are impossible. */
void turns_arm(void);
/* Returns whether the beacon has made the mote join its pass. */
uint8_t turns_heard(uint8_t rssi, uint8_t lqi);
/* Starts the next radio operation, or returns 0 if the pass is over. */
uint8_t turns_next(void);
