/* The radio frames. docs/internals/protocol.md explains them; the notation is wire.h's.
 *
 * All but acknowledgements are IEEE 802.15.4 data frames: control:2 sequence:1 pan:2 destination:2
 * source:2 (these little-endian, as in the standard), then kind:1. The sequence byte is the
 * sender's label, and the PAN is the network's id. */
#pragma once

enum {
  /* Frame controls, in the order of the air (802.15.4-2006, 7.2.1.1). */
  MAC_CONTROL = 0x4188, /* data frame, one PAN id, short addresses */
  MAC_ACK = 0x0200,     /* followed only by the sequence byte that it answers (7.2.2.3) */
  MAC_HEADER = 10,
  ACK_SIZE = 3,
  PACKET_SIZE = 32,   /* beacons and data: with the FCS, the paper's 34 bytes */
  CHANNEL_FIRST = 11, /* the 2.4 GHz band (802.15.4-2006, 6.1.2.1) */
  CHANNEL_LAST = 26,
  POWER_MAX = 31 /* CC2420 TXCTRL.PA_LEVEL */
};
#define BROADCAST 0xFFFFu

enum {
  FRAME_ACK = 1,       /* has no kind byte; this is only what frame_read calls it */
  FRAME_BEACON = 0x10, /* burst:2 index:2 filler */
  /* tag:2 version:1 count:1 sum:3 min:2 max:2 members:8 mover:1 target:1 cause:1
   * `tag` is run + round, and `version` the low byte of the newest that the sender holds. With
   * retries there are no requests, and it ends in failed:1 worked:1 0, the counts of jam.h. */
  FRAME_DATA = 0x11,
  FRAME_METERED = 0x12, /* the same, ending in the figures:3 of EVENT_METER instead of a request */

  /* In the shared slot. */
  FRAME_MOVE = 0x13,      /* run:2 version:4 target:1 cause:1 */
  FRAME_NEED_TREE = 0x14, /* run:2 version:4 */
  FRAME_OFFER = 0x15,     /* run:2 version:4 descendant:1 gain:1 */
  FRAME_NEED_TIME = 0x16, /* run:2 version:4 */
  FRAME_NEED_PLAN = 0x17, /* run:2 first_missing_piece:1 */

  /* In the sender's control slot. These start with a control_header_t, field by field. */
  FRAME_LINKS = 0x18, /* (label:1 count:1 history:2) for each link */
  FRAME_TREE = 0x19,  /* cause:1 mover:1 target:1 piece:1 code */
  FRAME_PLAN = 0x1A,  /* shape:1 (the plan's second byte) piece:1 bytes */

  FRAME_WAKE = 0x1B, /* between runs; as the arguments of OP_WAKE */

  /* In a survey by radio. */
  FRAME_TURN = 0x1C,  /* pass:2 cycle:2 stamp:2 label:1 filler: a beacon that tells the time */
  FRAME_HELLO = 0x1D, /* as the arguments of OP_CENSUS */
  /* number:2 leg:1, then a question as in OP_ASK with the path still to go, or an answer, or
   * nothing as a receipt. `leg` grows all the way there and back: it is the sender's depth + 1 for
   * a question, and 255 - its depth for an answer. */
  FRAME_RELAY = 0x1E
};
