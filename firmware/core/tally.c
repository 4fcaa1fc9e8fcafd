#include "tally.h"

#include "bytes.h"

enum { HELLO_ENTRY = 3, BEACON_ENTRY = 4, LONGEST_GAP = 255 };

void tally_begin(uint8_t phase, uint16_t id, uint16_t cells) {
  tally->phase = phase;
  tally->id = id;
  tally->cells = cells;
  tally->total = 0;
  memset(tally->counts, 0, cells);
  memset(tally->of.sums, 0, cells * sizeof *tally->of.sums);
}

void tally_set_phase(uint8_t phase) { tally->phase = phase; }

uint8_t tally_holds_hellos(void) {
  return tally->phase == PHASE_CALLING || tally->phase == PHASE_CALLED;
}

void tally_hello(uint16_t sender) {
  uint16_t cell = 0;
  while (cell < tally->cells && tally->of.senders[cell] != sender) cell++;
  if (cell == MOTES_MAX) return;
  if (cell == tally->cells) {
    tally->cells++;
    tally->of.senders[cell] = sender;
    tally->counts[cell] = 0;
  }
  tally->counts[cell]++;
  tally->total++;
}

void tally_beacon(uint16_t cell, uint8_t rssi, uint8_t lqi) {
  tally->counts[cell]++;
  tally->total++;
  tally->of.sums[cell].rssi += rssi ^ 0x80u; /* signed + 128 */
  tally->of.sums[cell].lqi += lqi;
}

static void put_mean(uint16_t sum, uint8_t count) {
  put8(count ? (uint8_t)((uint16_t)(sum + count / 2u) / count) : 0);
}

void tally_put(uint16_t cell) {
  uint8_t *head = cursor->out, *end;
  uint8_t room = TALLY_PAGE, gap = 0;
  write_to(head + TALLY_HEADER);
  for (; cell < tally->cells; cell++) {
    uint8_t count = tally->counts[cell];
    if (!count && gap < LONGEST_GAP) {
      gap++;
    } else if (!room) {
      break;
    } else if (tally_holds_hellos()) {
      put16(tally->of.senders[cell]);
      put8(count);
      room -= HELLO_ENTRY;
    } else {
      put8(gap);
      put8(count);
      put_mean(tally->of.sums[cell].rssi, count);
      put_mean(tally->of.sums[cell].lqi, count);
      room -= BEACON_ENTRY;
      gap = 0;
    }
  }
  end = cursor->out;
  write_to(head);
  put8(tally->phase);
  put16(tally->id);
  put16(tally->total);
  put16(cell < tally->cells ? cell : 0);
  write_to(end);
}
