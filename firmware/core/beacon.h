/* The link survey: sending a burst of beacons, and counting one. */
#pragma once

#include "module.h"

typedef struct {
  uint32_t rssi_sum;
  uint32_t lqi_sum;
  uint32_t next_at;
  uint16_t sender;
  uint16_t length;
  uint16_t count;
  uint16_t interval;
  uint8_t bitmap[BEACONS_MAX / 8];
} burst_t;
extern POINTER(burst_t) burst;

uint8_t beacon_listen(void);
uint8_t beacon_send(void);
uint8_t beacon_result(void);
void beacon_heard(uint8_t rssi, uint8_t lqi);
/* Returns 0 after the last beacon. */
uint8_t beacon_sent(void);
