/* The headers of radio frames (air.h). */
#pragma once

#include "module.h"

typedef struct {
  uint32_t beat;
  uint32_t period;
  uint32_t version; /* the newest tree that the sender holds */
  uint16_t run;
  uint16_t plan;
  uint16_t guard;
  uint16_t hops; /* as in a plan; the first is the channel that motes remember */
  uint16_t age;  /* beats since this time left the sink */
  uint8_t beat_shift;
  uint8_t motes;
  uint8_t rank;
  uint8_t power;
  uint8_t flags;
  uint8_t calm;
  /* What the sink has stopped hearing from, or NO_LABEL: a mote or, with retries, a channel by its
   * place in the palette. */
  uint8_t cut;
} control_header_t;

typedef struct {
  uint8_t sending[PORT_FRAME_MAX];
  /* Of the last frame heard. */
  control_header_t header;
  uint32_t sfd;
  uint16_t sender_id;
  uint16_t destination;
  uint8_t sender; /* a label; of an acknowledgement, the one that it answers */

  uint16_t foreign; /* frames heard from other networks */
} frame_t;
extern POINTER(frame_t) frame;

void frame_begin(uint8_t kind, uint16_t destination);
void frame_ack(uint8_t label);
/* Makes a beacon as long as a data packet. */
void frame_fill(void);
void frame_send(uint32_t at);
/* Returns the frame's kind, and get* then read its body; 0 if it is not one of ours. */
uint8_t frame_read(const uint8_t *bytes, uint8_t length, uint32_t sfd);
uint8_t header_read(void);
