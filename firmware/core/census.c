#include "census.h"

#include "bytes.h"
#include "frame.h"
#include "node.h"
#include "tally.h"

/* At random times, so that neighbours' hellos do not keep colliding. */
static void put_off(void) {
  census->due = port_now() + (uint32_t)census->spacing * (128u + (draw() >> 8));
}

void census_forget(void) { memset(census, 0, sizeof *census); }

uint8_t census_begin(uint16_t id, uint8_t spacing) {
  if (id ? id == census->id : tally->phase == PHASE_LEAVING) return 0;
  tally_begin(id ? PHASE_CALLING : PHASE_LEAVING, id, 0);
  census->former = census->id;
  census->id = id;
  census->spacing = spacing;
  census->left = HELLOS;
  put_off();
  return 1;
}

uint8_t census_heard(uint16_t id, uint8_t spacing) {
  uint8_t is_free = !id || (id != census->former && !census_has_hellos());
  uint8_t begun = spacing && is_free && census_begin(id, spacing);
  if (id == tally->id && tally_holds_hellos()) tally_hello(frame->sender_id);
  return begun;
}

uint8_t census_has_hellos(void) {
  return census->left && (tally->phase == PHASE_CALLING || tally->phase == PHASE_LEAVING);
}

void census_send(uint32_t at) {
  frame_begin(FRAME_HELLO, BROADCAST);
  put16(census->id);
  put8(census->spacing);
  frame_send(at);
  put_off();
  if (!--census->left && census->id) tally_set_phase(PHASE_CALLED);
}
