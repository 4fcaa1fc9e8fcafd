/* Every number that crosses the serial line. docs/internals/protocol.md explains them.
 * Fields are big-endian; name:N is N bytes. A label is a mote's index in the plan (sink: 0). */
#pragma once

enum {
  PROTOCOL_VERSION = 2,
  MOTES_MAX = 250,
  BEACONS_MAX = 10000,
  CHUNK_MAX = 64, /* bytes of bitmap, plan or code in one message */
  WAKE_SECONDS = 8,
  REPORTS_KEPT = 4, /* rounds that OP_REPORT can still fetch */
  MEMBER_PAGE = 64, /* labels that one data packet can vouch for */
  NO_LABEL = 255,
  DEFAULT_NETWORK = 0x22 /* TinyOS's default group */
};

/* Active message types. */
enum {
  AM_COMMAND = 0x70, /* token:2 op:1 arguments */
  AM_REPLY = 0x71,   /* token:2 op:1 result:1, then the answer if RESULT_OK */
  AM_EVENT = 0x72    /* kind:1 mote:2 body */
};

/* Commands: arguments -> answer. Repeating any of them changes nothing. */
enum {
  /* -> protocol:1 platform:1 build:4 mote:2 uid:6 state:1 plan:2 run:2 next_round:4
   *    ticks_to_next_round:4 uptime_ticks:4 supply_mv:2 serial_errors:2 radio_faults:2
   *    watchdog_reset:1 network:2 findings:1 foreign_frames:2.
   * `plan` is 0 without one; `run` is 0 outside STATE_RUNNING. `findings` are port.h's, and
   * `foreign_frames` counts those heard from other networks since boot. */
  OP_STATUS = 1,
  OP_ECHO = 2,   /* up to CHUNK_MAX bytes -> the same */
  OP_SET_ID = 3, /* mote:2, and optionally network:2 */
  OP_BLINK = 4,  /* on:1, the LED */
  /* Ends any burst or run; the mote waits for the next. With tell:1 set, a running sink first
   * spreads the word until some beats after the next sync, staying in STATE_RUNNING. */
  OP_STOP = 5,
  /* burst:2 sender:2 count:2 channel:1 seconds:2. Burst ids are not 0. Listens for `seconds`. */
  OP_LISTEN = 6,
  OP_SEND = 7, /* burst:2 count:2 interval_ticks:2 channel:1 power:1 */
  /* burst:2 offset:2 -> active:1 count:2 rssi_sum:4 lqi_sum:4 bitmap from byte `offset`.
   * `count` is beacons sent (sender) or distinct beacons heard; `active` is whether the mote is
   * still sending or listening. Beacon i is bit i % 8 of byte i / 8. `rssi_sum` adds up
   * (raw RSSI + 128). RESULT_MISSING if the mote knows no such burst, as after a reboot. */
  OP_BURST = 8,
  OP_PLAN_WRITE = 9, /* offset:2 bytes. If they differ from the plan held, drops it and any run. */
  /* plan:2 parent:2. Checks the CRC, decodes the Prüfer code and compares the parent's id (0xFFFF
   * at the sink). */
  OP_PLAN_COMMIT = 10,
  /* offset:1 -> plan:2 motes:1 label:1 parent:2 slot:1 version:4 cause:1 mover:1 target:1
   * code from `offset`. The tree in use; `version` is its first round, 0 for the plan's. */
  OP_TREE = 11,
  /* run:2 period_ticks:4 guard_ticks:2 channel:1 power:1 flags:1 round:4 delay_ticks:4.
   * Round `round` starts `delay` from now. Run ids are not 0. The sink starts the run and the
   * others join over the air; repeated, it only takes the new flags. Any other mote only tunes to
   * the channel, unless the plan gives it no sync source: then it sets its clock each time. */
  OP_START = 12,
  OP_REPORT = 13,     /* round:4 -> the body of that round's EVENT_ROUND, or RESULT_MISSING */
  OP_CODE_WRITE = 14, /* offset:1 bytes. At the sink of a RUN_ADAPT run: the host's next tree. */
  /* crc:2 of that code -> version:4. RESULT_BUSY while another change is under way. */
  OP_CODE_COMMIT = 15,
  /* call:2 channel:1 spacing:1. Wakes dozing motes and moves them to `channel`. This mote, and each
   * that hears it, sends FRAME_WAKE about every 64 `spacing` ticks for WAKE_SECONDS on the channel
   * that it had, in STATE_WAITING. Call ids are not 0. RESULT_BUSY in any other state. */
  OP_WAKE = 16,
  /* census:2 spacing:1 -> channel:1, the one that the mote waits on. This mote, and each that hears
   * it, sends HELLOS hellos about 256 `spacing` ticks apart and counts those of others. Census 0
   * ends a survey: after its hellos a mote dozes. With a spacing of 0 nothing is sent. */
  OP_CENSUS = 17,
  /* number:2 hops:1 (mote:2 for each hop) question -> the body of EVENT_ANSWER after its number, or
   * nothing until there is one. Asks the last mote of the path, or with no hops this one. Numbers
   * grow and are not 0. RESULT_BUSY during a pass. */
  OP_ASK = 18
};

/* A survey by radio. docs/internals/radio-survey.md explains it. */
enum {
  HELLOS = 16,
  HOPS_MAX = 32,
  TURN_TICKS = 120,  /* from one mote's beacon to the next mote's */
  TALLY_CELLS = 400, /* motes times channels in one pass */
  TALLY_HEADER = 7,
  TALLY_PAGE = 72
};

/* Questions. Each is answered with phase:1 id:2 total:2 next:2, as the question found the mote.
 * `id` is that of the census or pass, and `total` the sum of all the mote's counts. */
enum {
  /* cell:2. The answer goes on with entries from that cell; `next` is the cell to ask for then, or
   * 0. An entry of a census is mote:2 hellos:1. One of a pass is gap:1 beacons:1 rssi:1 lqi:1:
   * `gap` empty cells come before it, and the means are of (raw RSSI + 128) and LQI. The cell of a
   * sender is its label + motes * the channel's place in the pass. */
  ASK_TALLY = 1,
  /* pass:2 channels:2 label:1 motes:1 power:1 rounds:1 lead_in:1 sync_every:1. Bit i of `channels`
   * is channel 11 + i. Label 0 starts the pass at once. `lead_in` cycles only spread the time, as
   * does one after every `sync_every` rounds unless that is 0. */
  ASK_ARM = 2
};

enum {
  PHASE_NONE = 0,
  PHASE_CALLING = 1, /* in a census, with hellos still to send */
  PHASE_CALLED = 2,
  PHASE_ARMED = 3,
  PHASE_TURNING = 4,
  PHASE_WHOLE = 5,  /* it sent and listened in every slot of the pass */
  PHASE_SPOILT = 6, /* it lost the time, or was late for a slot */
  PHASE_LEAVING = 7
};

/* Any other outcome is the hop of the path, from 1, at which the question was lost. */
enum { OUTCOME_ANSWERED = 0, OUTCOME_SILENCE = 255 };

enum {
  RESULT_OK = 0,
  RESULT_UNKNOWN_OP = 1,
  RESULT_BAD_ARGUMENT = 2,
  RESULT_MISSING = 3, /* no such burst, plan, report or id */
  RESULT_BAD_CRC = 4,
  RESULT_BAD_TREE = 5, /* not this mote's plan, another parent, or a child bound broken */
  RESULT_BUSY = 6
};

enum {
  STATE_WAITING = 0,
  STATE_LISTENING = 1,
  STATE_SENDING = 2,
  STATE_RUNNING = 3,
  STATE_SURVEYING = 4 /* by radio */
};

enum {
  RUN_ADAPT = 1,  /* track links and repair the tree */
  RUN_FLOOD = 2,  /* every mote that holds the plan broadcasts a piece of it each round */
  RUN_STOP = 4,   /* set by OP_STOP */
  RUN_JOINING = 8 /* time goes out in every beat, and not ever more seldom */
};

enum {
  EVENT_BOOT = 1, /* no body */
  EVENT_SENT = 2, /* burst:2, when the last beacon has left */
  /* run:2 round:4 version:4 parent:1 flags:1 reading:2 count:1 sum:4 min:2 max:2
   * tx_ticks:2 rx_ticks:4 control_ticks:4 sent:1 members:8 heard:(motes + 7) / 8
   * wakes:2 tries:1 channel:1
   * The aggregate is what the mote sent on, its own reading included. `control_ticks` is the part
   * of the radio time outside the data slots. `sent` has a SENT_* bit for each control frame.
   * `heard` marks the children whose packet came, by label, bit i % 8 of byte i / 8. `members`
   * marks who is in the aggregate, among the MEMBER_PAGE labels of page round % pages.
   * The radio's times and `wakes`, how often it was switched on, count from the report before.
   * `tries` is the data packets sent, and `channel` that of the last. */
  EVENT_ROUND = 3,
  /* run:2 round:4 figures:3, from the sink. The mote with label round / 2 % motes gives two figures
   * of 12 bits: in an even round its mean tx and rx ticks a round, in an odd one its mean wakes and
   * its supply in mV. Each is exponent:4 mantissa:8 bits, for mantissa * 2^exponent / 16. The means
   * leave out the time of joining. */
  EVENT_METER = 4,
  EVENT_ANSWER = 5, /* number:2 outcome:1, and with OUTCOME_ANSWERED the answer to that OP_ASK */
  EVENT_TURNS = 6   /* pass:2 rounds_left:1, from the sink: about each second, and at the end */
};

enum { ROUND_SEARCHING = 1 /* its clock is in doubt: just joined, or missed several syncs */ };
enum { ROUND_AVOIDED_SHIFT = 3 }; /* the flags above it are the channel that links avoid, or 0 */

enum {
  SENT_SYNC = 1,  /* in its own slot: time, and with RUN_ADAPT its children's losses */
  SENT_PROBE = 2, /* in its own slot, heard by all: how well it hears its neighbours */
  SENT_TREE = 4,  /* in its own slot: an announcement of a new tree */
  SENT_PLAN = 8,  /* in its own slot: a piece of the plan */
  SENT_MOVE = 16, /* in the shared slot: a request or an offer to move */
  SENT_NEED = 32  /* in the shared slot: a request for the newest tree */
};

/* Why a tree version was made; `mover` took `target` as its parent. */
enum {
  CAUSE_PLAN = 0,
  CAUSE_BETTER = 1, /* another link got better */
  CAUSE_WORSE = 2,  /* the link in use got worse */
  CAUSE_TURN = 3,   /* an ancestor's link got worse, and that ancestor now hangs from the mover */
  CAUSE_DEAD = 4,   /* the parent fell silent */
  CAUSE_HOST = 5
};

/* The plan: motes:1 shape:1 trust:1, then for each label in turn
 *   id:2 max_children:1 rank:1 source:1 code:1, and `links` possible parents, padded with NO_LABEL.
 * `shape` is 16 format + links. `rank` is the control slot: the sink has 0, and a mote comes after
 * its sync `source`, a label (NO_LABEL at the sink, and for a mote timed by the host). `code` is
 * that entry of the Prüfer code, 0 for the last two labels.
 *
 * FORMAT_FIRST: a possible parent is parent:1 loss:1. `loss` is 256 sqrt(1 - PRR), at most 255, and
 * is worth 16 `trust` samples.
 *
 * FORMAT_SINGLE: the same, and after the records sync_seconds:1, then each label's backup:1, a
 * second sync source or NO_LABEL. `sync_seconds` is the longest time between syncs at the usual
 * guard.
 *
 * FORMAT_RETRIES: a possible parent is parent:1 link:2, the best first. After the backups come
 * tries:1 hops:2 palette:4 allowance:3, then each label's share:1. `hops` are the four channels on
 * which control frames take turns and `palette` the eight that links choose from, as channel - 11
 * in half a byte each, the first highest. The low 12 bits of `link` are each try's place in the
 * palette, the first lowest; the next two are its tries - 1; the rest are LINK_* bits. A link to a
 * parent that is not listed has every try, acknowledged, on the palette's first channels. In a
 * round a mote earns allowance (1 + share / 64) of the units of COST_*, or without limit at a share
 * of 255.
 *
 * A plan is known by its CRC-16 (as the serial line's), with 1 standing in for 0. */
enum { PLAN_MAX = 3520, PLAN_HEADER = 3, PLAN_RECORD = 6, PLAN_LINKS_MAX = 8, TRIES_MAX = 4 };
enum { FORMAT_FIRST = 0, FORMAT_SINGLE = 1, FORMAT_RETRIES = 2 };
enum { FIRST_FORMAT_SYNC_SECONDS = 8, SYNC_SECONDS_MAX = 32, NO_ALLOWANCE = 255 };
#define LINK_ACKNOWLEDGED 0x4000u
#define LINK_LOSSY 0x8000u /* expected to lose rounds now and then, which is no reason to move */

/* A tick of sending, a tick of listening and switching the radio on, in the ratio of their energy:
 * 80 mW, 60 mW (Shan et al., Fig. 3), and 2 ms at 6.7 mW. */
enum { COST_TX = 4, COST_RX = 3, COST_WAKE = 22 };
