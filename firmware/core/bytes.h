/* Big-endian fields, bitmaps and a little arithmetic. */
#pragma once

#include "module.h"

typedef struct {
  const uint8_t *in;
  const uint8_t *in_end;
  uint8_t *out;
  uint8_t overrun; /* a get* went past the end and gave 0, so a parser need check only once */
} cursor_t;
extern POINTER(cursor_t) cursor;

void read_from(const uint8_t *bytes, uint8_t size);
uint8_t bytes_left(void);
void skip(uint8_t size);
uint8_t get8(void);
uint16_t get16(void);
uint32_t get32(void);
void write_to(uint8_t *bytes);
void put8(uint8_t value);
void put16(uint16_t value);
void put32(uint32_t value);
void put_bytes(const uint8_t *bytes, uint8_t size);
void put_chunk(const uint8_t *bytes, uint16_t size, uint16_t offset);
uint16_t crc16(const uint8_t *bytes, uint16_t size);
uint8_t bit_test(const uint8_t *bitmap, uint16_t index);
void bit_set(uint8_t *bitmap, uint16_t index);
uint16_t square_root(uint32_t value);
