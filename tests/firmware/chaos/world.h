/* A second, hostile medium for the mote core: it also delivers frames late and twice. It is in C
 * so that 10,000 schedules take minutes, and shares no code with the Python mock. */
#ifndef WORLD_H
#define WORLD_H

#include "board.h"

enum { WORLD_MAX = 80, HELD_MAX = 8, TICKS = 32768 };

typedef struct {
  uint8_t bytes[128];
  uint8_t size;
} packet_t;

typedef struct {
  board_t board;
  int alive;
  double rate, offset; /* its clock is offset + rate * time */
  double alarm, from, until, send_at;
  packet_t held[HELD_MAX]; /* frames that it will hear late */
  int held_count;
} node_t;

typedef struct {
  int motes;
  double time; /* true ticks */
  double prr[WORLD_MAX][WORLD_MAX];
  double extra_loss, late, repeat;
  int jammed; /* a channel, or 0 */
  double last_sent[WORLD_MAX];
  node_t nodes[WORLD_MAX];
} world_t;

extern world_t world;

void world_begin(int motes, uint64_t seed);
void world_run_until(double time);
void world_boot(int mote);
void world_kill(int mote);
void world_command(int mote, const uint8_t *command, int size);
double uniform(void);
int below(int limit);

/* The checker's hooks. */
void saw_round_begin(int mote, const board_view_t *view, unsigned reading);
void saw_frame(const packet_t *packet);
void saw_report(int mote, const uint8_t *body);

#endif
