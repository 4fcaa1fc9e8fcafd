#include "frame.h"

#include "bytes.h"
#include "node.h"
#include "plan.h"

static uint16_t swapped(uint16_t value) { return (uint16_t)(value << 8 | value >> 8); }

void frame_begin(uint8_t kind, uint16_t destination) {
  write_to(frame->sending);
  put16(MAC_CONTROL);
  put8(plan->label);
  put16(MAC_PAN);
  put16(swapped(destination));
  put16(swapped(node->id));
  put8(kind);
}

void frame_send(uint32_t at) {
  port_radio_send(frame->sending, (uint8_t)(cursor->out - frame->sending), at);
}

uint8_t frame_read(const uint8_t *bytes, uint8_t length, uint32_t sfd) {
  uint8_t kind;
  read_from(bytes, length);
  if (length < MAC_HEADER || get16() != MAC_CONTROL) return 0;
  frame->sender = get8();
  if (get16() != MAC_PAN) return 0;
  frame->destination = swapped(get16());
  frame->sender_id = swapped(get16());
  frame->sfd = sfd;
  kind = get8();
  if (kind < FRAME_BEACON || kind > FRAME_PLAN) return 0;
  if (kind <= FRAME_DATA && length != PACKET_SIZE) return 0;
  return kind;
}

uint8_t header_read(void) {
  frame->header.run = get16();
  frame->header.plan = get16();
  frame->header.round = get32();
  frame->header.period = get32();
  frame->header.version = get32();
  frame->header.guard = get16();
  frame->header.motes = get8();
  frame->header.rank = get8();
  frame->header.channel = get8();
  frame->header.power = get8();
  frame->header.flags = get8();
  frame->header.age = get8();
  frame->header.cut = get8();
  return !cursor->overrun && frame->header.plan && frame->header.rank < frame->header.motes;
}
