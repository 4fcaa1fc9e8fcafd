#include "meter.h"

#include "bytes.h"
#include "frame.h"
#include "plan.h"
#include "run.h"
#include "sync.h"

enum { STARTING_CREDIT_ROUNDS = 12 };
#define CREDIT_MAX 0x40000000L
#define SUM_MAX 0x4000000UL /* beyond it all sums are halved, so that 16 times one fits */

void meter_begin(void) {
  memset(meter, 0, sizeof *meter);
  port_radio_time(&meter->before);
  meter->credit = (int32_t)(STARTING_CREDIT_ROUNDS * plan->allowance);
  meter->eager = 1;
}

static void count_wake(void) {
  meter->wakes++;
  meter->eager |= run_is_eager();
}

void meter_listen(uint32_t from, uint32_t until, uint8_t once) {
  count_wake();
  port_radio_listen(from, until, once);
}

uint8_t meter_send(uint32_t at, uint8_t lead) {
  if ((int32_t)(at - port_now()) < lead) return 0;
  count_wake();
  frame_send(at);
  return 1;
}

uint32_t meter_ticks(void) {
  port_radio_time_t time;
  port_radio_time(&time);
  return time.tx + time.rx;
}

uint8_t has_saved(uint8_t rounds) {
  return !plan->allowance || meter->credit > (int32_t)(rounds * (plan->allowance >> 1)) * 2;
}

static void charge(const spending_t *spent) {
  uint32_t cost = COST_TX * spent->tx + COST_RX * spent->rx + COST_WAKE * spent->wakes;
  if (meter->credit < CREDIT_MAX) meter->credit += (int32_t)plan->allowance;
  if (meter->credit > -CREDIT_MAX) meter->credit -= (int32_t)(cost & (CREDIT_MAX / 2 - 1));
  meter->sum.tx += spent->tx;
  meter->sum.rx += spent->rx;
  meter->sum.wakes += spent->wakes;
  meter->rounds++;
  if ((meter->sum.tx | meter->sum.rx) < SUM_MAX || meter->rounds & 1) return;
  meter->sum.tx >>= 1;
  meter->sum.rx >>= 1;
  meter->sum.wakes >>= 1;
  meter->rounds >>= 1;
}

void meter_close_round(void) {
  port_radio_time_t time;
  port_radio_time(&time);
  meter->round.tx = time.tx - meter->before.tx;
  meter->round.rx = time.rx - meter->before.rx;
  meter->round.wakes = meter->wakes;
  if (!meter->eager) charge(&meter->round);
  memcpy(&meter->before, &time, sizeof time);
  meter->wakes = meter->eager = 0;
}

/* A figure of EVENT_METER, rounded to the nearest. */
static uint16_t figure(uint32_t sixteenths) {
  uint16_t exponent = 0;
  for (; sixteenths > 255 && exponent < 15; exponent++) {
    sixteenths = (sixteenths + (sixteenths < 512)) >> 1;
  }
  return (uint16_t)(exponent << 8 | (uint8_t)sixteenths);
}

static uint16_t mean(uint32_t sum) { return figure(16 * sum / meter->rounds); }

/* Runs between rounds, since dividing takes milliseconds. A mean over less than the time between
 * two syncs would mislead, so none is sent. */
void meter_next_round(void) {
  uint16_t first, second;
  meter->has_figures = meter->rounds > (uint16_t)(run->sync_mask >> run->beat_shift) &&
                       (timebase->round >> 1) % plan->motes == plan->label;
  if (!meter->has_figures) return;
  if (timebase->round & 1) {
    port_info_t info;
    port_info(&info);
    first = mean(meter->sum.wakes);
    second = figure(16UL * info.supply_mv);
  } else {
    first = mean(meter->sum.tx);
    second = mean(meter->sum.rx);
  }
  write_to(meter->figures);
  put16((uint16_t)(first << 4 | second >> 8));
  put8((uint8_t)second);
}

void meter_heard_figures(void) {
  for (uint8_t index = 0; index < sizeof meter->figures; index++) meter->figures[index] = get8();
  meter->has_figures = 1;
}
