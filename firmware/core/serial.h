/* TinyOS serial framing, as SerialP does it (TEP 113 is out of date). */
#pragma once

#include "module.h"

enum { SERIAL_FRAME_MAX = 96 };

typedef struct {
  uint16_t errors;
  uint8_t size;
  uint8_t escaped;
  uint8_t received[SERIAL_FRAME_MAX];
  uint8_t message[2 * SERIAL_FRAME_MAX + 3]; /* with room to frame it in place */
} serial_t;
extern POINTER(serial_t) serial;

/* Returns 1 if the byte ends a command, which get* then read. */
uint8_t serial_take(uint8_t byte);
/* After either of these, put* write the message. */
void message_begin(uint8_t type);
void event_begin(uint8_t kind);
void message_send(void);
