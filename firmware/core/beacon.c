#include "beacon.h"

#include "bytes.h"
#include "frame.h"
#include "node.h"
#include "serial.h"

enum { FIRST_BEACON_TICKS = 256 }; /* lets the reply to OP_SEND leave first */
#define LISTEN_SECONDS_MAX 60000u /* 2^31 ticks, the furthest the port looks ahead */

/* Ends whatever the mote was doing. */
static void burst_begin(uint16_t id, uint16_t length, uint8_t state) {
  node_begin_job(state, id);
  memset(burst, 0, sizeof *burst);
  burst->length = length;
}

static uint8_t check(uint16_t id, uint16_t length, uint8_t channel, uint8_t power) {
  if (node->id == NO_ID) return RESULT_MISSING;
  if (!id || !length || length > BEACONS_MAX || !radio_possible(channel, power)) {
    return RESULT_BAD_ARGUMENT;
  }
  return RESULT_OK;
}

uint8_t beacon_listen(void) {
  uint16_t id = get16();
  uint16_t sender = get16();
  uint16_t length = get16();
  uint8_t channel = get8();
  uint32_t seconds = get16();
  uint8_t result = check(id, length, channel, POWER_MAX);
  if (result == RESULT_OK && id != node->burst_id) {
    uint32_t now = port_now();
    burst_begin(id, length, STATE_LISTENING);
    burst->sender = sender;
    use_channel(channel, POWER_MAX);
    if (seconds > LISTEN_SECONDS_MAX) seconds = LISTEN_SECONDS_MAX;
    port_radio_listen(now, now + (seconds << 15), 0);
  }
  return result;
}

void beacon_heard(uint8_t rssi, uint8_t lqi) {
  uint16_t id = get16();
  uint16_t index = get16();
  if (id != node->burst_id || frame->sender_id != burst->sender) return;
  if (index >= burst->length || bit_test(burst->bitmap, index)) return;
  bit_set(burst->bitmap, index);
  burst->count++;
  burst->rssi_sum += rssi ^ 0x80u; /* signed + 128 */
  burst->lqi_sum += lqi;
}

static void send_beacon(void) {
  frame_begin(FRAME_BEACON, BROADCAST);
  put16(node->burst_id);
  put16(burst->count);
  frame_fill();
  frame_send(burst->next_at);
}

uint8_t beacon_send(void) {
  uint16_t id = get16();
  uint16_t length = get16();
  uint16_t interval = get16();
  uint8_t channel = get8();
  uint8_t power = get8();
  uint8_t result = check(id, length, channel, power);
  if (interval < BEACON_INTERVAL_MIN_TICKS) return RESULT_BAD_ARGUMENT;
  if (result == RESULT_OK && id != node->burst_id) {
    burst_begin(id, length, STATE_SENDING);
    use_channel(channel, power);
    burst->interval = interval;
    burst->next_at = port_now() + FIRST_BEACON_TICKS;
    send_beacon();
  }
  return result;
}

uint8_t beacon_sent(void) {
  burst->next_at += burst->interval;
  if (++burst->count < burst->length) {
    send_beacon();
    return 1;
  }
  event_begin(EVENT_SENT);
  put16(node->burst_id);
  message_send();
  return 0;
}

uint8_t beacon_result(void) {
  if (get16() != node->burst_id || !node->burst_id) return RESULT_MISSING;
  put8(node->state != STATE_WAITING);
  put16(burst->count);
  put32(burst->rssi_sum);
  put32(burst->lqi_sum);
  put_chunk(burst->bitmap, (uint16_t)((burst->length + 7) >> 3), get16());
  return RESULT_OK;
}
