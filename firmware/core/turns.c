#include "turns.h"

#include "bytes.h"
#include "frame.h"
#include "node.h"
#include "serial.h"
#include "tally.h"

enum {
  /* What a slot leaves after a beacon and the radio's turn from sending to listening. */
  TURN_GUARD_TICKS = 30,
  NOTICE_TICKS = 14,       /* from a strobe to the SFD, and a little for the driver */
  FIRST_CYCLE_TICKS = 1024 /* lets the reply to the host leave first */
};
/* Two crystals 80 ppm apart drift by 26 ticks in these 10 s, which is within the guard. */
#define TIME_KEEPS_TICKS 327680UL
#define REPORT_TICKS 32768UL

enum { HEAR_EARLIER, SEND, HEAR_LATER, CYCLE_OVER };

static uint16_t slots(uint8_t count) { return (uint16_t)((uint16_t)count * TURN_TICKS); }

/* With a spare slot in which to change the channel. */
static uint16_t cycle_ticks(void) { return (uint16_t)(slots(turns->motes) + TURN_TICKS); }

static void join(uint32_t start) {
  turns->start = start;
  turns->busy_until = turns->reported_at = port_now();
  tally_set_phase(PHASE_TURNING);
}

void turns_arm(void) {
  uint16_t pass = get16();
  uint16_t mask = get16();
  uint16_t cells;
  tally_begin(PHASE_NONE, 0, 0);
  memset(turns, 0, sizeof *turns);
  turns->label = get8();
  turns->motes = get8();
  turns->power = get8();
  turns->rounds = get8();
  turns->syncs = get8();
  turns->sync_every = get8();
  for (uint8_t channel = CHANNEL_FIRST; mask; channel++, mask >>= 1) {
    if (mask & 1) turns->channels[turns->columns++] = channel;
  }
  cells = (uint16_t)(turns->columns * turns->motes);
  if (cursor->overrun || !cells || cells > TALLY_CELLS || turns->label >= turns->motes) return;
  if (turns->power > POWER_MAX || !turns->rounds || !turns->syncs) return;
  turns->patience = (uint16_t)(TIME_KEEPS_TICKS / cycle_ticks());
  tally_begin(PHASE_ARMED, pass, cells);
  if (!turns->label) join(port_now() + FIRST_CYCLE_TICKS);
}

/* A cycle that only keeps time counts nothing, so nothing can be missed in it. */
static void spoil(void) {
  if (!turns->syncs) turns->spoilt = 1;
}

uint8_t turns_heard(uint8_t rssi, uint8_t lqi) {
  uint16_t pass = get16();
  uint16_t cycle = get16();
  uint16_t stamp = get16();
  uint8_t sender = get8();
  uint32_t start = frame->sfd - slots(sender);
  if (tally->phase != PHASE_ARMED && tally->phase != PHASE_TURNING) return 0;
  if (pass != tally->id || sender >= turns->motes || stamp > cycle) return 0;
  if (tally->phase == PHASE_ARMED) {
    if (cycle >= turns->syncs) return 0;
    turns->syncs = (uint8_t)(turns->syncs - cycle);
    turns->cycle = cycle;
    turns->stamp = stamp;
    join(start);
    return 1;
  }
  if (cycle != turns->cycle) return 0;
  if (!turns->syncs) tally_beacon((uint16_t)(turns->first_cell + sender), rssi, lqi);
  if (stamp > turns->stamp) {
    /* Its clock was further out than any crystal should have taken it. */
    if (start - turns->start + TURN_GUARD_TICKS > 2 * TURN_GUARD_TICKS) turns->spoilt = 1;
    turns->start = start;
    turns->stamp = stamp;
  }
  return 0;
}

static void report(void) {
  if (turns->label) return;
  turns->reported_at = turns->start;
  event_begin(EVENT_TURNS);
  put16(tally->id);
  put8(turns->rounds);
  message_send();
}

static void next_cycle(void) {
  turns->stage = HEAR_EARLIER;
  turns->start += cycle_ticks();
  turns->cycle++;
  if (!turns->label) turns->stamp = turns->cycle;
  if (turns->syncs) {
    turns->syncs--;
  } else if (++turns->column < turns->columns) {
    turns->first_cell += turns->motes;
  } else {
    turns->first_cell = turns->column = 0;
    turns->rounds--;
    if (turns->sync_every && ++turns->unsynced == turns->sync_every) {
      turns->unsynced = 0;
      turns->syncs = 1;
    }
  }
}

static uint8_t is_too_late(uint32_t sfd) {
  if ((int32_t)(sfd - port_now()) >= NOTICE_TICKS) return 0;
  spoil();
  return 1;
}

/* Each of these starts a radio operation, or returns 0. */

static uint8_t hear(uint8_t first, uint8_t end) {
  uint32_t from = turns->start + slots(first);
  if (first == end) return 0;
  turns->busy_until = turns->start + slots(end) - TURN_TICKS;
  is_too_late(from);
  port_radio_listen(from - TURN_GUARD_TICKS, turns->busy_until + TURN_GUARD_TICKS, 0);
  if ((int32_t)(turns->start - turns->reported_at) >= (int32_t)REPORT_TICKS) report();
  return 1;
}

/* A late beacon would give others the wrong time, so it is not sent. */
static uint8_t send(void) {
  uint32_t at = turns->start + slots(turns->label);
  frame_begin(FRAME_TURN, BROADCAST);
  put16(tally->id);
  put16(turns->cycle);
  put16(turns->stamp);
  put8(turns->label);
  frame_fill();
  if (is_too_late(at)) return 0;
  turns->busy_until = at;
  frame_send(at);
  return 1;
}

uint8_t turns_next(void) {
  if ((int32_t)(port_now() - turns->busy_until) < 0) spoil();
  while (turns->rounds && (uint16_t)(turns->cycle - turns->stamp) < turns->patience) {
    uint8_t stage = turns->stage++;
    if (turns->syncs) {
      port_radio_tune(node->channel, POWER_MAX);
    } else {
      port_radio_tune(turns->channels[turns->column], turns->power);
    }
    if (stage == HEAR_EARLIER && hear(0, turns->label)) return 1;
    if (stage == SEND && send()) return 1;
    if (stage == HEAR_LATER && hear((uint8_t)(turns->label + 1), turns->motes)) return 1;
    if (stage == CYCLE_OVER) next_cycle();
  }
  tally_set_phase(turns->rounds || turns->spoilt ? PHASE_SPOILT : PHASE_WHOLE);
  report();
  return 0;
}
