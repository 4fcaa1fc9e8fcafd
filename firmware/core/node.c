#include "node.h"

#include "bytes.h"

void node_boot(void) {
  port_info_t info;
  port_info(&info);
  node->random = crc16(info.uid, PORT_UID_SIZE) | 1;
  node->booted_at = port_now();
  node->id = port_load_id();
  node->channel = port_load_channel();
  if (!radio_possible(node->channel, POWER_MAX)) node->channel = CHANNEL_LAST;
}

/* The id stays as it was if the port could not store it. */
void node_set_id(uint16_t id) {
  port_store_id(id);
  node->id = port_load_id();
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

void use_channel(uint8_t channel, uint8_t power) {
  if (channel != node->channel) port_store_channel(channel);
  node->channel = channel;
  port_radio_tune(channel, power);
}

/* True once in mask + 1 calls. Marsaglia's 16-bit xorshift (7, 9, 8). */
uint8_t chance(uint8_t mask) {
  node->random ^= (uint16_t)(node->random << 7);
  node->random ^= (uint16_t)(node->random >> 9);
  node->random ^= (uint16_t)(node->random << 8);
  return !(node->random >> 4 & mask);
}
