/* The headers of radio frames (air.h). */
#pragma once

#include "module.h"

typedef struct {
  uint16_t run;
  uint16_t plan;
  uint32_t round;
  uint32_t period;
  uint32_t version; /* the newest tree that the sender holds */
  uint16_t guard;
  uint8_t motes;
  uint8_t rank;
  uint8_t channel; /* a strong frame can be heard on the next channel too */
  uint8_t power;
  uint8_t flags;
  uint8_t age; /* rounds since this time left the sink */
  uint8_t cut; /* a mote that the sink has stopped hearing from, or NO_LABEL */
} control_header_t;

typedef struct {
  uint8_t sending[PORT_FRAME_MAX];
  /* Of the last frame heard. */
  control_header_t header;
  uint32_t sfd;
  uint16_t sender_id;
  uint16_t destination;
  uint8_t sender;
} frame_t;
extern POINTER(frame_t) frame;

void frame_begin(uint8_t kind, uint16_t destination);
void frame_send(uint32_t at);
/* Returns the frame's kind, and get* then read its body; 0 if it is not one of ours. */
uint8_t frame_read(const uint8_t *bytes, uint8_t length, uint32_t sfd);
uint8_t header_read(void);
