/* A libFuzzer target for the core's serial and radio parsers.
 *
 * Random bytes never get past a CRC or into a run. So an input starts from a snapshot of a recorded
 * mote (snapshot:2, then events), and two more kinds of event get their checksums put right. */
#include <stdio.h>
#include <stdlib.h>

#include "memory.h"
#include "replay.h"

enum {
  FUZZ_SOUND_FRAME = REPLAY_KINDS, /* a serial frame without its flags, escapes and CRC */
  FUZZ_ACCEPT_PLAN,                /* of whatever the plan's bytes now are */
  FUZZ_KINDS,
  SNAPSHOT_EVERY = 8,
  SNAPSHOTS_MAX = 8192
};

typedef struct {
  memory_t core;
  uint8_t radio;
} snapshot_t;

static snapshot_t snapshots[SNAPSHOTS_MAX];
static size_t snapshot_count;

/* The core's buffers are all in one struct, where ASan sees no edges. UBSan checks indices, and the
 * core is built to call this for memcpy. */
void *checked_memcpy(void *to, const void *from, size_t size) {
#define SPAN(array) {(const uint8_t *)(array), sizeof(array)}
  const struct {
    const uint8_t *start;
    size_t size;
  } buffers[] = {SPAN(serial->message), SPAN(frame->sending),    SPAN(plan->bytes),
                 SPAN(versions->next.code),       SPAN(sink->draft),
                 SPAN(reports->body[0])};
  const uint8_t *start = to;
  for (size_t index = 0; index < sizeof buffers / sizeof *buffers; index++) {
    const uint8_t *end = buffers[index].start + buffers[index].size;
    if (start >= buffers[index].start && start < end && start + size > end) abort();
  }
  /* A survey's memory is that of a run too, so its buffer has edges only during one. */
  const uint8_t *end = relay->message + sizeof relay->message;
  int is_relayed = node->state == STATE_SURVEYING && start >= relay->message && start < end;
  if (is_relayed && start + size > end) abort();
  return memcpy(to, from, size);
}

static void send_escaped(uint32_t now, uint8_t byte) {
  uint8_t escaped[] = {0x7D, byte ^ 0x20};
  if (byte == 0x7D || byte == 0x7E) replay_event(REPLAY_SERIAL, now, escaped, 2);
  else replay_event(REPLAY_SERIAL, now, &byte, 1);
}

static void send_sound_frame(uint32_t now, const uint8_t *body, uint8_t size) {
  static const uint8_t FLAG = 0x7E;
  uint16_t crc = crc16(body, size);
  replay_event(REPLAY_SERIAL, now, &FLAG, 1);
  while (size--) send_escaped(now, *body++);
  send_escaped(now, (uint8_t)crc);
  send_escaped(now, crc >> 8);
  replay_event(REPLAY_SERIAL, now, &FLAG, 1);
}

static void accept_plan(void) {
  uint16_t crc = crc16(plan->bytes, plan_size(plan->bytes[0], plan->bytes[1]));
  if (!plan->tag) tree_accept_plan(crc ? crc : 1);
}

/* Returns the size of the event, or 0 if it is cut short. */
static size_t play(const uint8_t *event, size_t left) {
  if (left < REPLAY_HEADER || left < REPLAY_HEADER + (size_t)event[1]) return 0;
  uint8_t kind = event[0] % FUZZ_KINDS, size = event[1];
  uint32_t now = replay_number(event + 2);
  uint8_t *body = memcpy(malloc(size), event + REPLAY_HEADER, size); /* so that ASan sees its end */
  if (kind == FUZZ_SOUND_FRAME) send_sound_frame(now, body, size);
  else if (kind == FUZZ_ACCEPT_PLAN) accept_plan();
  else replay_event(kind, now, body, size);
  free(body);
  if (replay_rule_broken) abort();
  return REPLAY_HEADER + size;
}

int LLVMFuzzerInitialize(int *count, char ***arguments) {
  static uint8_t recording[1 << 22];
  FILE *file = fopen(getenv("RECORDING"), "rb");
  size_t size = fread(recording, 1, sizeof recording, file);
  fclose(file);
  for (size_t at = 0, events = 0; at < size && snapshot_count < SNAPSHOTS_MAX; events++) {
    at += play(recording + at, size - at);
    if (events % SNAPSHOT_EVERY == 0) snapshots[snapshot_count++] = (snapshot_t){*memory, replay_radio};
  }
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size) {
  if (size < 2) return 0;
  const snapshot_t *snapshot = &snapshots[(input[0] | input[1] << 8) % snapshot_count];
  *memory = snapshot->core;
  replay_radio = snapshot->radio;
  for (size_t at = 2, used; (used = play(input + at, size - at)); at += used) {}
  return 0;
}
