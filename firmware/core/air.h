/* The radio frames. docs/internals/protocol.md explains them; the notation is wire.h's.
 *
 * Each is an IEEE 802.15.4 data frame: control:2 sequence:1 pan:2 destination:2 source:2 (these
 * little-endian, as in the standard), then kind:1. The sequence byte is the sender's label. */
#pragma once

enum {
  /* These two are given in the order of the air. */
  MAC_CONTROL = 0x4188, /* data frame, one PAN id, short addresses (802.15.4-2006, 7.2.1.1) */
  MAC_PAN = 0x2200,     /* 0x22, TinyOS's default group */
  MAC_HEADER = 10,
  PACKET_SIZE = 32,   /* beacons and data: with the FCS, the paper's 34 bytes */
  CHANNEL_FIRST = 11, /* the 2.4 GHz band (802.15.4-2006, 6.1.2.1) */
  CHANNEL_LAST = 26,
  POWER_MAX = 31 /* CC2420 TXCTRL.PA_LEVEL */
};
#define BROADCAST 0xFFFFu

enum {
  FRAME_BEACON = 0x10, /* burst:2 index:2 filler */
  /* tag:2 version:1 count:1 sum:3 min:2 max:2 members:8 mover:1 target:1 cause:1
   * `tag` is run + round, and `version` the low byte of the newest that the sender holds. */
  FRAME_DATA = 0x11,

  /* In the shared slot. */
  FRAME_MOVE = 0x12,      /* run:2 version:4 target:1 cause:1 */
  FRAME_NEED_TREE = 0x13, /* run:2 version:4 */
  FRAME_NEED_PLAN = 0x14, /* run:2 */
  FRAME_OFFER = 0x15,     /* run:2 version:4 descendant:1 gain:1 */

  /* In the sender's control slot. These start with a control_header_t, field by field. */
  FRAME_LINKS = 0x16, /* (label:1 count:1 history:2) for each link */
  FRAME_TREE = 0x17,  /* cause:1 mover:1 target:1 piece:1 code */
  FRAME_PLAN = 0x18   /* links:1 piece:1 bytes */
};
