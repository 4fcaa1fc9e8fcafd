#include "commands.h"

#include "beacon.h"
#include "bytes.h"
#include "node.h"
#include "report.h"
#include "run.h"
#include "schedule.h"
#include "serial.h"
#include "sink.h"
#include "survey.h"
#include "sync.h"
#include "tree.h"
#include "waiting.h"

/* Each command reads its arguments, puts its answer and returns a RESULT_*. */

static uint8_t status(void) {
  port_info_t info;
  uint8_t running = node->state == STATE_RUNNING;
  uint32_t now = port_now();
  port_info(&info);
  put8(PROTOCOL_VERSION);
  put8(info.platform);
  put32(info.build);
  put16(node->id);
  put_bytes(info.uid, PORT_UID_SIZE);
  put8(node->state);
  put16(plan->tag);
  put16(running ? run->id : 0);
  if (running) {
    uint32_t until = sync_round_start() - now;
    uint8_t begun = (int32_t)until <= 0;
    put32(timebase->round + begun);
    put32(begun ? until + run->period : until);
  } else {
    put32(0);
    put32(0);
  }
  put32(now - node->booted_at);
  put16(info.supply_mv);
  put16(serial->errors);
  put16(info.radio_faults);
  put8(info.watchdog_reset);
  put16(node->network);
  put8(info.findings);
  put16(frame->foreign);
  return RESULT_OK;
}

static uint8_t echo(void) {
  put_chunk(cursor->in, bytes_left(), 0);
  return RESULT_OK;
}

static void drop_plan(void) {
  plan_drop();
  wait_forget_pieces();
  if (node->state == STATE_RUNNING) wait_begin();
}

static uint8_t set_id(void) {
  uint16_t id = get16();
  uint16_t network = bytes_left() < 2 ? node->network : get16();
  if (id != node->id || network != node->network) {
    if (id != node->id) node_set_id(id);
    if (network != node->network) node_set_network(network);
    drop_plan();
    wait_begin();
  }
  return id == node->id && network == node->network ? RESULT_OK : RESULT_MISSING;
}

static uint8_t blink(void) {
  port_led(get8());
  return RESULT_OK;
}

static uint8_t stop(void) {
  uint8_t tell = get8();
  if (node->state != STATE_RUNNING) {
    wait_begin();
  } else if (tell && !plan->label) {
    run_set_flags(run->flags | RUN_STOP, timebase->beat);
  } else {
    node_shun_run(run->id);
    wait_begin();
  }
  return RESULT_OK;
}

static uint8_t write_plan(void) {
  uint16_t offset = get16();
  uint8_t size = bytes_left();
  if (offset > PLAN_MAX - size) return RESULT_BAD_ARGUMENT;
  wait_hold_plan(1);
  if (memcmp(plan->bytes + offset, cursor->in, size)) {
    drop_plan();
    plan_write(offset, cursor->in, size);
  }
  return RESULT_OK;
}

static uint8_t commit_plan(void) {
  uint16_t tag = get16();
  if (!tag || (plan->tag && plan->tag != tag)) return RESULT_BAD_CRC;
  if (!plan->tag) {
    uint8_t result = tree_accept_plan(tag);
    if (result != RESULT_OK) return result;
  }
  if (plan->label != NO_LABEL && get16() == tree->planned_parent) {
    /* The last run may have left a repaired tree behind. */
    if (node->state != STATE_RUNNING) tree_use_plan();
    return RESULT_OK;
  }
  drop_plan();
  return RESULT_BAD_TREE;
}

static uint8_t read_tree(void) {
  if (plan->label == NO_LABEL) return RESULT_MISSING;
  put16(plan->tag);
  put8(plan->motes);
  put8(plan->label);
  put16(parent_id());
  put8(tree->my_slot);
  put32(tree->in_use.version);
  put_bytes(&tree->in_use.move.cause, sizeof tree->in_use.move);
  put_chunk(tree->in_use.code, (uint16_t)(plan->motes - 2), get8());
  return RESULT_OK;
}

static uint8_t start(void) {
  control_header_t header = {0};
  uint32_t round, at;
  uint8_t channel;
  header.run = get16();
  header.period = get32();
  header.guard = get16();
  channel = get8();
  header.power = get8();
  header.flags = get8();
  round = get32();
  at = port_now() + get32();
  header.motes = plan->motes;
  if (plan->label == NO_LABEL) return RESULT_MISSING;
  if (!radio_possible(channel, header.power) || !run_possible(&header, plan->tries))
    return RESULT_BAD_ARGUMENT;
  header.hops =
      plan->retries ? plan->hops : (uint16_t)(0x1111u * (uint8_t)(channel - CHANNEL_FIRST));
  header.beat_shift = run_beat_shift(&header);
  header.beat = round << header.beat_shift;
  if (node->state == STATE_RUNNING && run->id == header.run) {
    if (plan->source != NO_LABEL) return RESULT_OK;
    run_set_flags(header.flags | (run->flags & RUN_STOP), timebase->beat);
    if (plan->label) sync_set_phase(round, at);
    return RESULT_OK;
  }
  node_shun_run(0);
  remember_channel(hop_channel(header.hops, 0));
  if (plan->source == NO_LABEL) {
    wait_hold_plan(0);
    schedule_start(&header, at);
  } else {
    wait_begin();
  }
  return RESULT_OK;
}

static uint8_t report(void) { return report_put(get32()); }

static uint8_t adapting_sink(void) {
  return node->state == STATE_RUNNING && !plan->label && run->flags & RUN_ADAPT;
}

static uint8_t write_code(void) {
  uint8_t offset = get8();
  if (!adapting_sink()) return RESULT_MISSING;
  if (offset + bytes_left() > MOTES_MAX) return RESULT_BAD_ARGUMENT;
  sink_write_code(offset, cursor->in, bytes_left());
  return RESULT_OK;
}

static uint8_t commit_code(void) {
  return adapting_sink() ? sink_take_code(get16()) : RESULT_MISSING;
}

/* By op, from OP_STATUS on. */
static const struct {
  uint8_t (*run)(void);
  uint8_t arguments; /* bytes, at least */
} COMMANDS[] = {
    {status, 0},        {echo, 0},          {set_id, 2},      {blink, 1},
    {stop, 1},          {beacon_listen, 9}, {beacon_send, 8}, {beacon_result, 4},
    {write_plan, 2},    {commit_plan, 4},   {read_tree, 1},   {start, 19},
    {report, 4},        {write_code, 1},    {commit_code, 2}, {wait_wake_others, 4},
    {survey_census, 3}, {survey_ask, 4},
};

void command_run(void) {
  uint16_t token = get16();
  uint8_t op = get8();
  uint8_t *result;
  if (cursor->overrun) return;
  message_begin(AM_REPLY);
  put16(token);
  put8(op);
  result = cursor->out;
  put8(RESULT_OK);
  if (op < OP_STATUS || op > OP_ASK) {
    *result = RESULT_UNKNOWN_OP;
  } else if (bytes_left() < COMMANDS[op - OP_STATUS].arguments) {
    *result = RESULT_BAD_ARGUMENT;
  } else {
    *result = COMMANDS[op - OP_STATUS].run();
  }
  /* A command that starts sending leaves the cursor in the radio frame. */
  if (*result != RESULT_OK || op == OP_SEND || op == OP_WAKE) write_to(result + 1);
  message_send();
}
