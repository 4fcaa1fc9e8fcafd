#include "node.h"

#include "bytes.h"

static void load_network(void) {
  node->network = port_load_network();
  if (node->network == NO_ID) node->network = DEFAULT_NETWORK;
}

void node_boot(void) {
  port_info_t info;
  port_info(&info);
  node->random = crc16(info.uid, PORT_UID_SIZE) | 1;
  node->booted_at = port_now();
  node->id = port_load_id();
  load_network();
  node->channel = port_load_channel();
  if (!radio_possible(node->channel, POWER_MAX)) node->channel = CHANNEL_LAST;
}

/* The id stays as it was if the port could not store it. */
void node_set_id(uint16_t id) {
  port_store_id(id);
  node->id = port_load_id();
}

void node_set_network(uint16_t network) {
  port_store_network(network);
  load_network();
}

void node_begin_job(uint8_t state, uint16_t burst_id) {
  port_radio_off();
  node->state = state;
  node->burst_id = burst_id;
}

void node_end_job(void) { node_begin_job(STATE_WAITING, node->burst_id); }

void node_shun_run(uint16_t run_id) { node->stopped_run = run_id; }

uint8_t radio_possible(uint8_t channel, uint8_t power) {
  return channel >= CHANNEL_FIRST && channel <= CHANNEL_LAST && power <= POWER_MAX;
}

/* This writes flash, so hopping does not go through it. */
void remember_channel(uint8_t channel) {
  if (channel != node->channel) port_store_channel(channel);
  node->channel = channel;
}

void use_channel(uint8_t channel, uint8_t power) {
  remember_channel(channel);
  port_radio_tune(channel, power);
}

/* Marsaglia's 16-bit xorshift (7, 9, 8). */
uint16_t draw(void) {
  node->random ^= (uint16_t)(node->random << 7);
  node->random ^= (uint16_t)(node->random >> 9);
  node->random ^= (uint16_t)(node->random << 8);
  return node->random;
}

/* True once in mask + 1 calls. */
uint8_t chance(uint8_t mask) { return !(draw() >> 4 & mask); }
