#include "world.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "wire.h"

uint16_t crc16(const uint8_t *bytes, uint16_t size);

enum { WARM_UP = 60, AIRTIME = 120 };

world_t world;
static uint64_t state;

double uniform(void) {
  state = state * 6364136223846793005ULL + 1442695040888963407ULL;
  return (double)(state >> 11) / 9007199254740992.0;
}

int below(int limit) { return (int)(uniform() * limit); }

static uint32_t clock_of(const node_t *node) {
  return (uint32_t)(uint64_t)(node->offset + node->rate * world.time);
}

static double true_time(const node_t *node, uint32_t ticks) {
  double now = floor(node->offset + node->rate * world.time);
  return (now + (int32_t)(ticks - clock_of(node)) + 0.5 - node->offset) / node->rate;
}

static void radio_off(node_t *node) { node->from = node->until = node->send_at = INFINITY; }

static void read_serial(node_t *node) {
  uint8_t frame[256];
  int size = 0;
  for (int i = 0; i < node->board.serial_size; i++) {
    uint8_t byte = node->board.serial[i];
    if (byte != 0x7E) {
      frame[size++] = byte == 0x7D ? node->board.serial[++i] ^ 0x20 : byte;
      continue;
    }
    if (size > 12 && frame[8] == AM_EVENT && frame[9] == EVENT_ROUND) {
      saw_report((int)(node - world.nodes), frame + 12);
    }
    size = 0;
  }
  node->board.serial_size = 0;
}

static void act(node_t *node, int asked) {
  if (asked & ASKED_ALARM) node->alarm = fmax(world.time, true_time(node, node->board.alarm));
  if (asked & ASKED_SERIAL) read_serial(node);
  if (!(asked & ASKED_RADIO)) return;
  radio_off(node);
  double start = fmax(world.time + WARM_UP, true_time(node, node->board.start));
  if (node->board.radio == RADIO_SEND) {
    node->send_at = start;
  } else if (node->board.radio != RADIO_OFF) {
    node->from = start;
    node->until = fmax(start, true_time(node, node->board.end));
  }
}

static void radio_done(node_t *node) {
  radio_off(node);
  act(node, board_radio_done(&node->board, clock_of(node)));
}

/* Returns whether the core went on listening. */
static int hear(node_t *node, const packet_t *packet) {
  uint32_t now = clock_of(node);
  saw_frame(packet);
  int asked = board_frame(&node->board, now, packet->bytes, packet->size, 0, 100, now);
  act(node, asked);
  return !(asked & ASKED_RADIO);
}

static void hold(node_t *node, const packet_t *packet) {
  node->held[node->held_count < HELD_MAX ? node->held_count++ : below(HELD_MAX)] = *packet;
}

/* A held frame turns up in some later window, as well as whatever belongs there. */
static int hear_held(node_t *node) {
  if (!node->held_count || uniform() < 0.7) return 1;
  int index = below(node->held_count);
  packet_t packet = node->held[index];
  node->held[index] = node->held[--node->held_count];
  return hear(node, &packet);
}

static int is_jammed(int sender, int receiver) {
  for (int other = 0; other < world.motes; other++) {
    int overlaps = world.time - world.last_sent[other] < AIRTIME ||
                   world.nodes[other].send_at - world.time < AIRTIME;
    if (other != sender && overlaps && world.prr[other][receiver] > 0) return 1;
  }
  return 0;
}

static void transmit(int sender) {
  node_t *source = &world.nodes[sender];
  packet_t packet = {.size = source->board.frame_size};
  memcpy(packet.bytes, source->board.frame, packet.size);
  for (int receiver = 0; receiver < world.motes; receiver++) {
    node_t *node = &world.nodes[receiver];
    if (node->from > world.time || node->board.channel != source->board.channel) continue;
    if (uniform() >= world.prr[sender][receiver] * (1 - world.extra_loss)) continue;
    if (source->board.channel == world.jammed || is_jammed(sender, receiver)) continue;
    if (uniform() < world.late) {
      hold(node, &packet);
      continue;
    }
    if (uniform() < world.repeat) hold(node, &packet);
    int listening = hear_held(node) && hear(node, &packet);
    if (listening && uniform() < world.repeat) listening = hear(node, &packet);
    if (listening && node->board.radio == RADIO_LISTEN_ONCE) radio_done(node);
  }
  world.last_sent[sender] = world.time;
  radio_done(source);
}

static void ring(int mote) {
  node_t *node = &world.nodes[mote];
  uint32_t sensor = node->board.sensor;
  board_view_t view;
  board_view(&node->board, &view);
  node->alarm = INFINITY;
  int asked = board_alarm(&node->board, clock_of(node));
  if (sensor != node->board.sensor) saw_round_begin(mote, &view, 2048 + node->board.sensor % 1024);
  act(node, asked);
}

void world_run_until(double time) {
  for (;;) {
    int first = -1;
    double soonest = time;
    for (int mote = 0; mote < world.motes; mote++) {
      const node_t *node = &world.nodes[mote];
      double next = node->until < node->send_at ? node->until : node->send_at;
      if (node->alarm < next) next = node->alarm;
      if (next < soonest) soonest = next, first = mote;
    }
    world.time = soonest;
    if (first < 0) return;
    node_t *node = &world.nodes[first];
    if (soonest == node->alarm) {
      ring(first);
    } else if (soonest == node->send_at) {
      transmit(first);
    } else if (hear_held(node)) {
      radio_done(node);
    }
  }
}

void world_kill(int mote) {
  node_t *node = &world.nodes[mote];
  radio_off(node);
  node->alarm = INFINITY;
  node->alive = 0;
}

void world_boot(int mote) {
  node_t *node = &world.nodes[mote];
  world_kill(mote);
  node->alive = 1;
  act(node, board_boot(&node->board, clock_of(node)));
}

void world_command(int mote, const uint8_t *command, int size) {
  node_t *node = &world.nodes[mote];
  uint8_t body[128] = {0x45, 0, 0, 0, 0, 0, (uint8_t)(size + 2), 0x22, AM_COMMAND, 0, 0};
  uint8_t framed[255] = {0x7E};
  int length = 1;
  memcpy(body + 11, command, (size_t)size);
  size += 11;
  uint16_t crc = crc16(body, (uint16_t)size);
  body[size++] = (uint8_t)crc;
  body[size++] = (uint8_t)(crc >> 8);
  for (int i = 0; i < size; i++) {
    int reserved = body[i] == 0x7E || body[i] == 0x7D;
    if (reserved) framed[length++] = 0x7D;
    framed[length++] = reserved ? body[i] ^ 0x20 : body[i];
  }
  framed[length++] = 0x7E;
  act(node, board_serial(&node->board, clock_of(node), framed, (uint8_t)length));
}

void world_begin(int motes, uint64_t seed) {
  for (int mote = 0; mote < world.motes; mote++) free(world.nodes[mote].board.core);
  memset(&world, 0, sizeof world);
  state = seed * 0x9E3779B97F4A7C15ULL + 1;
  world.motes = motes;
  for (int mote = 0; mote < motes; mote++) {
    node_t *node = &world.nodes[mote];
    node->board.core = malloc(board_core_size());
    node->board.stored_id = (uint16_t)mote;
    node->board.stored_network = 0xFFFF;
    node->board.sensor = (uint32_t)below(1 << 30) + 1;
    for (int i = 0; i < 6; i++) node->board.uid[i] = (uint8_t)below(256);
    node->rate = 1 + (2 * uniform() - 1) * 40e-6;
    /* Many clocks wrap during the schedule. */
    node->offset = 4294967296.0 - uniform() * 1000 * TICKS;
    world.last_sent[mote] = -INFINITY;
    world_boot(mote);
  }
}
