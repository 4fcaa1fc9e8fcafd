#include "serial.h"

#include "bytes.h"
#include "node.h"

enum {
  FLAG = 0x7E,
  ESCAPE = 0x7D,
  ESCAPE_FLIP = 0x20,
  PACKET_ACK = 0x43,
  PACKET_WANTS_ACK = 0x44,
  PACKET_NO_ACK = 0x45,
  DISPATCH_ACTIVE_MESSAGE = 0,
  AT_PAYLOAD_SIZE = 6,
  AT_PAYLOAD = 9,
  CRC_SIZE = 2
};

/* Escapes from the end backwards. The newline is for relays that forward only whole lines. */
static void send_frame(void) {
  uint8_t *end = serial->message + sizeof serial->message;
  uint8_t *framed = end;
  uint16_t crc = crc16(serial->message, (uint16_t)(cursor->out - serial->message));
  put8((uint8_t)crc);
  put8((uint8_t)(crc >> 8));
  *--framed = '\n';
  *--framed = FLAG;
  for (const uint8_t *next = cursor->out; next != serial->message;) {
    uint8_t byte = *--next;
    if (byte == FLAG || byte == ESCAPE) {
      *--framed = byte ^ ESCAPE_FLIP;
      byte = ESCAPE;
    }
    *--framed = byte;
  }
  *--framed = FLAG;
  port_serial_write(framed, (uint8_t)(end - framed));
}

void message_begin(uint8_t type) {
  write_to(serial->message);
  put8(PACKET_NO_ACK);
  put8(DISPATCH_ACTIVE_MESSAGE);
  put16(BROADCAST);
  put16(node->id);
  put8(0);
  put8(DEFAULT_NETWORK);
  put8(type);
}

void event_begin(uint8_t kind) {
  message_begin(AM_EVENT);
  put8(kind);
  put16(node->id);
}

void message_send(void) {
  serial->message[AT_PAYLOAD_SIZE] = (uint8_t)(cursor->out - serial->message - AT_PAYLOAD);
  send_frame();
}

static uint8_t frame_is_sound(void) {
  const uint8_t *frame = serial->received;
  uint8_t size = serial->size;
  if (size <= CRC_SIZE || size > SERIAL_FRAME_MAX || serial->escaped) return 0;
  size -= CRC_SIZE;
  read_from(frame, size);
  return crc16(frame, size) == (frame[size] | (uint16_t)frame[size + 1] << 8);
}

/* Acknowledges the frame if it asks for that; returns whether it is a command. */
static uint8_t take_frame(void) {
  uint8_t protocol = get8();
  uint8_t size;
  if (protocol == PACKET_WANTS_ACK) {
    write_to(serial->message);
    put8(PACKET_ACK);
    put8(get8());
    send_frame();
  } else if (protocol != PACKET_NO_ACK) {
    return 0;
  }
  if (get8() != DISPATCH_ACTIVE_MESSAGE) return 0;
  get32(); /* destination and source: a serial line has two ends */
  size = get8();
  get8(); /* group */
  return get8() == AM_COMMAND && size == bytes_left();
}

uint8_t serial_take(uint8_t byte) {
  uint8_t is_command = 0;
  if (byte == FLAG) {
    if (frame_is_sound()) {
      is_command = take_frame();
    } else if (serial->size > 1 || (serial->size && serial->received[0] != '\n')) {
      serial->errors++;
    }
    serial->size = serial->escaped = 0;
  } else if (byte == ESCAPE) {
    serial->escaped = ESCAPE_FLIP;
  } else {
    /* A size of SERIAL_FRAME_MAX + 1 stands for "too long". */
    if (serial->size < SERIAL_FRAME_MAX) serial->received[serial->size] = byte ^ serial->escaped;
    if (serial->size <= SERIAL_FRAME_MAX) serial->size++;
    serial->escaped = 0;
  }
  return is_command;
}
