#include "frame.h"

#include "bytes.h"
#include "node.h"
#include "plan.h"

enum { FILLER = 0xA5 };

static uint16_t swapped(uint16_t value) { return (uint16_t)(value << 8 | value >> 8); }

void frame_begin(uint8_t kind, uint16_t destination) {
  write_to(frame->sending);
  put16(MAC_CONTROL);
  put8(plan->label);
  put16(swapped(node->network));
  put16(swapped(destination));
  put16(swapped(node->id));
  put8(kind);
}

void frame_ack(uint8_t label) {
  write_to(frame->sending);
  put16(MAC_ACK);
  put8(label);
}

void frame_fill(void) {
  while (cursor->out != frame->sending + PACKET_SIZE) put8(FILLER);
}

void frame_send(uint32_t at) {
  port_radio_send(frame->sending, (uint8_t)(cursor->out - frame->sending), at);
}

uint8_t frame_read(const uint8_t *bytes, uint8_t length, uint32_t sfd) {
  uint16_t control, network;
  uint8_t kind;
  read_from(bytes, length);
  control = get16();
  frame->sender = get8();
  if (control == MAC_ACK && length == ACK_SIZE) return FRAME_ACK;
  network = swapped(get16());
  frame->destination = swapped(get16());
  frame->sender_id = swapped(get16());
  frame->sfd = sfd;
  kind = get8();
  if (control != MAC_CONTROL || kind < FRAME_BEACON || kind > FRAME_RELAY) return 0;
  if ((kind <= FRAME_METERED || kind == FRAME_TURN) && length != PACKET_SIZE) return 0;
  if (network == node->network) return kind;
  frame->foreign++;
  return 0;
}

uint8_t header_read(void) {
  control_header_t *header = &frame->header;
  header->beat = get32();
  header->period = get32();
  header->version = get32();
  header->run = get16();
  header->plan = get16();
  header->guard = get16();
  header->hops = get16();
  header->age = get16();
  header->beat_shift = get8();
  header->motes = get8();
  header->rank = get8();
  header->power = get8();
  header->flags = get8();
  header->calm = get8();
  header->cut = get8();
  return !cursor->overrun && header->plan && header->rank < header->motes;
}
