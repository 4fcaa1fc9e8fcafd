/* What a mote is, whatever its job: its id, its channel and its luck. */
#pragma once

#include "module.h"

#define NO_ID 0xFFFFu

typedef struct {
  uint32_t booted_at;
  uint16_t id;
  uint16_t network;
  uint16_t random;
  uint16_t burst_id;    /* 0 unless the job's memory holds that burst of beacons */
  uint16_t stopped_run; /* not to be joined again, though neighbours may still be in it */
  uint8_t state;
  uint8_t channel; /* the one that it returns to after a reboot */
} node_t;
extern POINTER(node_t) node;

void node_boot(void);
void node_set_id(uint16_t id);
void node_set_network(uint16_t network);
void node_begin_job(uint8_t state, uint16_t burst_id);
void node_end_job(void);
void node_shun_run(uint16_t run_id);
uint8_t radio_possible(uint8_t channel, uint8_t power);
void remember_channel(uint8_t channel);
void use_channel(uint8_t channel, uint8_t power);
uint16_t draw(void);
uint8_t chance(uint8_t mask);
