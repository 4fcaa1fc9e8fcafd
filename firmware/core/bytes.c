#include "bytes.h"

/* A table, because the MSP430 shifts one place at a time. */
static const uint8_t BIT[8] = {1, 2, 4, 8, 16, 32, 64, 128};

void read_from(const uint8_t *bytes, uint8_t size) {
  cursor->in = bytes;
  cursor->in_end = bytes + size;
  cursor->overrun = 0;
}

uint8_t bytes_left(void) { return (uint8_t)(cursor->in_end - cursor->in); }

void skip(uint8_t size) {
  while (size--) get8();
}

uint8_t get8(void) {
  if (cursor->in != cursor->in_end) return *cursor->in++;
  cursor->overrun = 1;
  return 0;
}

uint16_t get16(void) {
  uint16_t high = get8();
  return (uint16_t)(high << 8 | get8());
}

uint32_t get32(void) {
  uint32_t high = get16();
  return high << 16 | get16();
}

void write_to(uint8_t *bytes) { cursor->out = bytes; }

void put8(uint8_t value) { *cursor->out++ = value; }

void put16(uint16_t value) {
  cursor->out[0] = (uint8_t)(value >> 8);
  cursor->out[1] = (uint8_t)value;
  cursor->out += 2;
}

void put32(uint32_t value) {
  put16((uint16_t)(value >> 16));
  put16((uint16_t)value);
}

void put_bytes(const uint8_t *bytes, uint8_t size) {
  memcpy(cursor->out, bytes, size);
  cursor->out += size;
}

/* As much of bytes[offset..size) as one message holds. */
void put_chunk(const uint8_t *bytes, uint16_t size, uint16_t offset) {
  if (offset >= size) return;
  size = (uint16_t)(size - offset);
  put_bytes(bytes + offset, (uint8_t)(size < CHUNK_MAX ? size : CHUNK_MAX));
}

/* CRC-16/XMODEM: polynomial 0x1021, start 0, a byte at a time. */
uint16_t crc16(const uint8_t *bytes, uint16_t size) {
  uint16_t crc = 0;
  while (size--) {
    uint16_t top = (uint16_t)(crc >> 8 ^ *bytes++);
    top ^= (uint16_t)(top >> 4);
    crc = (uint16_t)(crc << 8 ^ top << 12 ^ top << 5 ^ top);
  }
  return crc;
}

uint8_t bit_test(const uint8_t *bitmap, uint16_t index) {
  return (bitmap[index >> 3] & BIT[index & 7]) != 0;
}

void bit_set(uint8_t *bitmap, uint16_t index) { bitmap[index >> 3] |= BIT[index & 7]; }

/* Rounded down, digit by digit. */
uint16_t square_root(uint32_t value) {
  uint32_t root = 0;
  uint32_t bit = value >> 16 ? 0x40000000UL : 0x4000;
  for (; bit; bit >>= 2) {
    uint32_t trial = root + bit;
    root >>= 1;
    if (value >= trial) {
      value -= trial;
      root += bit;
    }
  }
  return (uint16_t)root;
}
