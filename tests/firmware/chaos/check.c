/* Runs schedules from stdin and checks the repair protocol's promises. Mote ids are the labels.
 *
 * In:  seed motes period guard plan_tag plan_size, the plan's bytes, the child bounds, the PRRs.
 * Out: "seed versions reboots restarts rounds_to_agree kinds", or "seed FAIL why". `kinds` has bit
 * k set if a frame of kind k was heard. */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "air.h"
#include "wire.h"
#include "world.h"

enum {
  STORM_ROUNDS = 200,
  CALM_ROUNDS_MAX = 4000,
  AGREED_ROUNDS = 30,
  ROUNDS_MAX = STORM_ROUNDS + CALM_ROUNDS_MAX + 64,
  DOZE_SECONDS = 600,
  FLOOD_EVERY = 256,
  FLOOD_ROUNDS = 48,
  AMBIGUOUS = 1 << 20,
  SINK_PATIENCE = 40 /* rounds, after which the host would start a new run */
};

typedef struct {
  int known;
  uint8_t code[WORLD_MAX];
  int parent[WORLD_MAX]; /* as the motes report it; -1 until then */
} version_t;

static struct {
  int motes, period, guard, tag, size;
  uint8_t plan[PLAN_MAX];
  int bound[WORLD_MAX];
  double prr[WORLD_MAX][WORLD_MAX];
} given;

static version_t versions[ROUNDS_MAX];
static unsigned readings[ROUNDS_MAX][WORLD_MAX];
static int run, version_count, reboots, sink_away;
static unsigned long kinds;
static jmp_buf failed;
static const char *why;

static void require(int holds, const char *otherwise) {
  why = otherwise;
  if (!holds) longjmp(failed, 1);
}

static unsigned field(const uint8_t *bytes, int size) {
  return size ? field(bytes, size - 1) << 8 | bytes[size - 1] : 0;
}

void saw_round_begin(int mote, const board_view_t *view, unsigned reading) {
  if (view->run != run || view->round >= ROUNDS_MAX) return;
  /* A mote that rejoined on a late frame may go through a round again. The sink must not. */
  unsigned *noted = &readings[view->round][mote];
  require(mote || !*noted, "the sink ran a round twice");
  *noted = *noted ? AMBIGUOUS : reading;
}

void saw_frame(const packet_t *packet) {
  kinds |= 1UL << (packet->size == ACK_SIZE ? FRAME_ACK : packet->bytes[MAC_HEADER - 1]);
}

/* The tree is judged by the parents that motes act on, not by decoding its code. */
static void check_parent(version_t *version, int mote, int parent) {
  int children = 0, steps = 0;
  require(version->parent[mote] < 0 || version->parent[mote] == parent, "two parents in a version");
  version->parent[mote] = parent;
  for (int above = mote; above > 0; above = version->parent[above]) {
    require(++steps < given.motes, "a cycle");
  }
  for (int other = 1; other < given.motes; other++) children += version->parent[other] == parent;
  require(children <= given.bound[parent], "a child bound broken");
}

static void check_version(int mote, unsigned number, int parent) {
  version_t *version = &versions[number];
  board_view_t view;
  board_view(&world.nodes[mote].board, &view);
  if (!version->known) memset(version->parent, -1, sizeof version->parent);
  if (!version->known) version->known = 1, version_count += number > 0;
  if (mote) check_parent(version, mote, parent);
  if (view.version != number) return; /* it has switched since the report */
  if (version->known == 1) memcpy(version->code, view.code, WORLD_MAX), version->known = 2;
  require(!memcmp(version->code, view.code, (size_t)given.motes - 2), "two codes for a version");
}

/* With one page of members, count and sum must be those of the members, each once. */
static void check_aggregate(unsigned round, const uint8_t *body) {
  unsigned count = 0, sum = 0;
  require(body[14] <= given.motes, "more readings than motes");
  if (given.motes > MEMBER_PAGE) return;
  for (int mote = 0; mote < given.motes; mote++) {
    if (body[34 + mote / 8] >> mote % 8 & 1) count++, sum += readings[round][mote];
  }
  require(body[14] == count, "a reading counted twice");
  require(sum >= AMBIGUOUS || field(body + 15, 4) == sum, "a reading from another round");
}

void saw_report(int mote, const uint8_t *body) {
  if (field(body, 2) != (unsigned)run) return;
  require(field(body + 2, 4) < ROUNDS_MAX && field(body + 6, 4) < ROUNDS_MAX, "a wild round");
  check_version(mote, field(body + 6, 4), body[10]);
  check_aggregate(field(body + 2, 4), body);
}

#define BYTES2(value) (uint8_t)((value) >> 8), (uint8_t)(value)

/* Repeated, it only changes the flags. */
static void send_start(uint8_t flags) {
  uint8_t start[] = {OP_START,
                     BYTES2(run),
                     BYTES2(given.period >> 16),
                     BYTES2(given.period),
                     BYTES2(given.guard),
                     26,
                     31,
                     flags,
                     0,
                     0,
                     0,
                     0,
                     0,
                     0,
                     BYTES2(1000)};
  world_command(0, start, sizeof start);
}

/* Only the sink is ever spoken to. */
static void start_run(void) {
  for (int offset = 0; offset < given.size; offset += CHUNK_MAX) {
    uint8_t write[3 + CHUNK_MAX] = {OP_PLAN_WRITE, BYTES2(offset)};
    int size = given.size - offset < CHUNK_MAX ? given.size - offset : CHUNK_MAX;
    memcpy(write + 3, given.plan + offset, (size_t)size);
    world_command(0, write, 3 + size);
  }
  run++;
  memset(versions, 0, sizeof versions);
  memset(readings, 0, sizeof readings);
  uint8_t commit[] = {OP_PLAN_COMMIT, BYTES2(given.tag), 0xFF, 0xFF};
  world_command(0, commit, sizeof commit);
  send_start(RUN_ADAPT);
}

static void pass_time(double rounds) { world_run_until(world.time + rounds * given.period); }

/* Copies of the call are then held back, to turn up in the run. */
static void wake_motes(void) {
  uint8_t wake[] = {OP_WAKE, BYTES2(1), 26, 40};
  world.repeat = 0.2;
  world_command(0, wake, sizeof wake);
  world_run_until(world.time + 2 * WAKE_SECONDS * TICKS);
  world.repeat = 0;
}

static void mind_the_sink(void) {
  board_view_t view;
  board_view(&world.nodes[0].board, &view);
  sink_away = view.run == run ? 0 : sink_away + 1;
  if (sink_away > SINK_PATIENCE) start_run(), sink_away = 0;
}

static void upset_links(void) {
  /* Several motes at once, so that their requests cross. */
  for (int count = 1 + below(4); count--;) {
    int mote = below(given.motes);
    for (int other = 0; other < given.motes; other++) {
      double prr = uniform() < 0.5 ? uniform() * 0.5 : 1;
      if (given.prr[mote][other] > 0) world.prr[mote][other] = prr;
      if (given.prr[other][mote] > 0 && uniform() < 0.3) world.prr[other][mote] = prr;
    }
  }
}

static int has_retries(void) { return given.plan[1] >> 4 == FORMAT_RETRIES; }

static void storm(void) {
  world.extra_loss = uniform() * 0.3;
  world.late = uniform() * 0.1;
  world.repeat = uniform() * 0.2;
  for (int round = 0; round < STORM_ROUNDS; round++) {
    double part = uniform();
    pass_time(part);
    if (uniform() < 0.08) upset_links();
    if (uniform() < 0.03) world_boot(below(given.motes)), reboots++;
    if (has_retries() && uniform() < 0.02) world.jammed = CHANNEL_LAST - below(6);
    if (uniform() < 0.005) world_kill(1 + below(given.motes - 1));
    pass_time(1 - part);
    mind_the_sink();
  }
  memcpy(world.prr, given.prr, sizeof world.prr);
  world.extra_loss = world.late = world.repeat = world.jammed = 0;
}

/* Marks the live motes that `mote` reaches, or (backwards) that reach it. */
static void reach(int mote, int backwards, int *reached) {
  reached[mote] = 1;
  for (int other = 0; other < given.motes; other++) {
    double prr = backwards ? given.prr[other][mote] : given.prr[mote][other];
    if (prr > 0 && world.nodes[other].alive && !reached[other]) reach(other, backwards, reached);
  }
}

static int all_agree(void) {
  int from_sink[WORLD_MAX] = {0}, to_sink[WORLD_MAX] = {0};
  board_view_t sink, view;
  reach(0, 0, from_sink);
  reach(0, 1, to_sink);
  board_view(&world.nodes[0].board, &sink);
  for (int mote = 0; mote < given.motes; mote++) {
    board_view(&world.nodes[mote].board, &view);
    if (!from_sink[mote] || !to_sink[mote]) continue;
    if (view.run != run || view.version != sink.version) return 0;
    if (abs((int)(view.round - sink.round)) > 1) return 0;
    if (memcmp(view.code, sink.code, (size_t)given.motes - 2)) return 0;
  }
  return 1;
}

/* A mote that dozes without knowing the run's time finds it only by luck, so it is switched off and
 * on. */
static void reset_dozers(double *seen_at) {
  for (int mote = 1; mote < given.motes; mote++) {
    board_view_t view;
    board_view(&world.nodes[mote].board, &view);
    if (view.running || !seen_at[mote]) seen_at[mote] = world.time;
    if (!world.nodes[mote].alive || world.time - seen_at[mote] < DOZE_SECONDS * TICKS) continue;
    world_boot(mote);
    seen_at[mote] = world.time;
  }
}

/* With retries the plan goes out unasked only in a flood, which `monitor` orders for a missing
 * mote. */
static void flood_at_times(int rounds) {
  if (!sink_away)
    send_start(rounds % FLOOD_EVERY < FLOOD_EVERY - FLOOD_ROUNDS ? RUN_ADAPT
                                                                 : RUN_ADAPT | RUN_FLOOD);
}

static int rounds_to_agree(void) {
  double seen_at[WORLD_MAX] = {0};
  int rounds = 0;
  for (int agreed = 0; agreed < AGREED_ROUNDS; agreed = all_agree() ? agreed + 1 : 0) {
    require(++rounds < CALM_ROUNDS_MAX, "no agreement in calm air");
    pass_time(1);
    mind_the_sink();
    if (has_retries()) reset_dozers(seen_at), flood_at_times(rounds);
  }
  return rounds - AGREED_ROUNDS;
}

static double number(void) {
  double value;
  if (scanf("%lf", &value) != 1) exit(0);
  return value;
}

static void read_schedule(void) {
  memset(&given, 0, sizeof given);
  int *header[] = {&given.motes, &given.period, &given.guard, &given.tag, &given.size};
  for (int i = 0; i < 5; i++) *header[i] = (int)number();
  for (int i = 0; i < given.size; i++) given.plan[i] = (uint8_t)number();
  for (int i = 0; i < given.motes; i++) given.bound[i] = (int)number();
  for (int i = 0; i < given.motes * given.motes; i++) {
    given.prr[i / given.motes][i % given.motes] = number();
  }
}

int main(void) {
  for (;;) {
    static int seed;
    seed = (int)number();
    read_schedule();
    if (setjmp(failed)) {
      printf("%d FAIL %s\n", seed, why);
      continue;
    }
    run = version_count = reboots = sink_away = 0;
    world_begin(given.motes, (uint64_t)seed);
    memcpy(world.prr, given.prr, sizeof world.prr);
    kinds = 0;
    if (seed % 3 == 0) wake_motes();
    start_run();
    pass_time(30);
    storm();
    int rounds = rounds_to_agree();
    printf("%d %d %d %d %d %lu\n", seed, version_count, reboots, run - 1, rounds, kinds);
  }
}
