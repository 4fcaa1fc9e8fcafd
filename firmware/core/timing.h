/* The shape of a round, in ticks of 1/32768 s. docs/internals/protocol.md draws it.
 *
 *   control slots, one a mote | the shared slot | data slots | the tail
 *
 * Every mote but the sink has as many data slots as the plan has tries.
 * Every slot is its figure below plus twice the run's guard. The figures leave a TelosB the time
 * to handle a frame and prepare the next, as measured in MSPSim (docs/measurements/firmware.md). */
#pragma once

enum {
  RADIO_LEAD_TICKS = 80, /* regulator, oscillator and calibration */
  CONTROL_SLOT_TICKS = 336,
  DATA_SLOT_TICKS = 176,
  ACK_TICKS = 112,         /* from a data packet's SFD to its acknowledgement's; it takes 98 */
  ACK_GUARD_TICKS = 3,     /* small, since the parent counts from the SFD that it heard */
  ROUND_LEAD_TICKS = 256,  /* a mote wakes this early, to sense and build its first frame */
  TAIL_TICKS = 1024,       /* the mark, the report and the next round's set-up */
  TAIL_TICKS_PER_MOTE = 6, /* decoding and checking a new tree */
  GUARD_TICKS = 14,        /* the usual guard: listening starts and ends this far from the SFD */
  MARK_TICKS = 164,        /* 5 ms of listening in the tail of rounds 9, 16, 25, 36, ... */
  BEACON_INTERVAL_MIN_TICKS = 262
};
