/* A board with no hardware: its port notes what the core asks for, and the caller acts on it.
 *
 * cffi reads the part between the markers, so that part has no preprocessor lines. */
#ifndef TESTBED_BOARD_H
#define TESTBED_BOARD_H

#include <stddef.h>
#include <stdint.h>

/* cffi: begin */
enum { ASKED_ALARM = 1, ASKED_RADIO = 2, ASKED_SERIAL = 4 };
enum { RADIO_OFF, RADIO_SEND, RADIO_LISTEN, RADIO_LISTEN_ONCE };

typedef struct {
  void *core; /* board_core_size() bytes */

  /* Set by the caller. */
  uint32_t tx_ticks;
  uint32_t rx_ticks;
  uint32_t sensor; /* any seed but 0 */
  uint16_t supply_mv;
  uint8_t uid[6];

  /* Of the call under way. */
  uint32_t now;
  int asked;

  /* Kept across boots. */
  uint16_t stored_id;
  uint16_t stored_network;
  uint8_t stored_channel;

  /* Set by the core. The caller takes the serial bytes and zeroes `serial_size`. */
  uint32_t alarm;
  uint32_t start; /* of the listening window, or the SFD of the frame to send */
  uint32_t end;
  uint16_t serial_size;
  uint8_t radio;
  uint8_t channel;
  uint8_t power;
  uint8_t led;
  uint8_t frame_size;
  uint8_t frame[128];
  uint8_t serial[4096];
} board_t;

/* What tests and traces may know of a mote's insides. */
typedef struct {
  uint32_t round;
  uint32_t round_start;
  uint32_t version;
  uint16_t run;
  uint8_t running;
  uint8_t has_data;
  uint8_t motes;
  uint8_t code[250];
} board_view_t;

size_t board_core_size(void);
/* Each runs the core at time `now` and returns the ASKED_* bits. */
int board_boot(board_t *board, uint32_t now);
int board_alarm(board_t *board, uint32_t now);
int board_radio_done(board_t *board, uint32_t now);
int board_serial(board_t *board, uint32_t now, const uint8_t *bytes, uint8_t length);
int board_frame(board_t *board, uint32_t now, const uint8_t *frame, uint8_t length, uint8_t rssi,
                uint8_t lqi, uint32_t sfd);
void board_view(board_t *board, board_view_t *view);

uint8_t prufer_decode(uint8_t *code, uint8_t motes, uint8_t *parent, uint8_t *order,
                      uint8_t *counts);
uint8_t prufer_encode(uint8_t *parent, uint8_t motes, uint8_t *code, uint8_t *counts);
/* cffi: end */

#endif
