/* A port that plays recorded events to the core, and hashes all that the core asks for in return.
 * It builds for the host and for the MSP430. tests/support/recordings.py writes the events:
 * kind:1 size:1 now:4, then `size` bytes; numbers are little-endian. */
#ifndef TESTBED_REPLAY_H
#define TESTBED_REPLAY_H

#include <stdint.h>

enum {
  REPLAY_BOOT,       /* id:2 channel:1 uid:6 */
  REPLAY_ALARM,
  REPLAY_RADIO_DONE,
  REPLAY_SERIAL,     /* bytes */
  REPLAY_FRAME,      /* sfd:4 rssi:1 lqi:1 bytes */
  REPLAY_RADIO_TIME, /* tx:4 rx:4 */
  REPLAY_KINDS
};
enum { REPLAY_HEADER = 6, REPLAY_BOOT_SIZE = 9, REPLAY_FRAME_HEADER = 6 };

enum { REPLAY_OFF, REPLAY_SENDING, REPLAY_LISTENING };

extern uint8_t replay_radio; /* events that port.h rules out in this state are skipped */
extern uint16_t replay_frames_sent;
extern uint8_t replay_rule_broken; /* the core has asked for something that port.h forbids */

uint32_t replay_number(const uint8_t *bytes);
/* Returns the hash of the core's response. */
uint32_t replay_event(uint8_t kind, uint32_t now, const uint8_t *body, uint8_t size);

#endif
