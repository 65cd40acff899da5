/* The state of one processor. generated.h, which core/build.py writes, has the enumerations. */
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "generated.h"

#define RARELY(condition) __builtin_expect(!!(condition), 0)
#define NEVER INT64_MAX
enum { ZERO = 64, RING = 8, PACKET_OPS = 8, BODY_CYCLES = 48, MAX_INTERVAL = 14, BUCKETS = 1 << 14, TRACE_ROWS = 1 << 14 };

/* Memory that the program may touch. The simulated code has no other way to the host's. */
typedef struct region {
  uint32_t base, size, writable;
  uint8_t *data;
  struct region *next;
} region;

/* An instruction as core/lower.py prepares it. A source is a register plus a constant; register ZERO holds 0. */
typedef struct {
  uint32_t kind, address, a, b, d, a_constant, b_constant, predicate, if_zero, unit, resources, crossed, flags;
  uint32_t entry; /* its kind, or PREDICATED */
  uint64_t exposed; /* the registers that an interrupt could have changed when it ran */
  region *region; /* the last that it touched */
} operation;

enum { LAST, PREDICATED };
static operation after_the_last = {.entry = LAST};

/* What issues in one cycle. `crossed` has a bit for each register that is read over a cross path. */
typedef struct {
  uint64_t crossed;
  uint32_t count, resources;
  operation *ops[PACKET_OPS + 2];
} bundle;

typedef struct edge {
  uint32_t target;
  uint64_t count;
  struct packet *packet;
  struct edge *next;
} edge;

/* An execute packet. `control` is its instruction for the loop buffer, if any, with an operand and a predicate. */
typedef struct packet {
  uint32_t address, end, idle, control, operand, predicate, if_zero;
  uint64_t issued, cycles, loop_trips, loop_cycles;
  struct packet *after, *in_bucket;
  edge *edges; /* the branches that landed after it */
  bundle bundle;
  operation ops[];
} packet;

/* What lands at the end of one cycle. */
typedef struct {
  uint64_t written, loaded;
  uint32_t controls, saturated, branches, target, m_words[2];
  uint32_t value[64], writer[64], control[32];
} landing;

/* One run of a loop: trip k starts at start + k * interval, if that is before `end`, the start of the epilog. */
typedef struct {
  int64_t start, end;
  bool live, reloaded;
} loop_run;

typedef struct {
  bool active, loading, resumed, decided, reload, reloads_at_once, steady;
  int interval, phase, length, delay;
  uint32_t history; /* bit k is the loop's predicate, k cycles ago */
  packet *start;
  loop_run run, draining;
  bundle body[BODY_CYCLES], kernel[MAX_INTERVAL], merged;
} loop_buffer;

typedef struct {
  uint32_t l1d[256][2], l1p[1024], banks, row;
  int64_t last_miss, last_access, drained;
} memory_model;

typedef struct {
  /* core/build.py mirrors this much for Python. */
  struct {
    uint32_t r[ZERO + 2], control[32], pc, fault_address, fault_detail, fault_other;
    uint32_t issuing[PACKET_OPS + 2], watch_start, watch_size, watch_writer, tracing, traced, may_misalign;
    uint32_t stack_base, stack_size, stack_low, below_stack; /* with no stack here, interrupts are not allowed for */
    int64_t longest_closed, cycles, watch_cycle, cross_stalls, bank_sixths, l1d_sixths, l1p_sixths;
    uint32_t trace[TRACE_ROWS][4];
  };
  int64_t now, epoch, ilc_ready; /* `now` leaves out stalls, which freeze everything */
  int64_t branch_lands, last_open;
  uint64_t just_written, exposed;
  uint32_t idle;
  bool fetching, closed;
  packet *next, *last, *buckets[BUCKETS];
  region *regions;
  landing ring[RING], *ahead[2 * RING]; /* `ahead` goes round the ring twice */
  loop_buffer loop;
  memory_model model;
} machine;

static int fail(machine *m, int reason, uint32_t address, uint32_t detail, uint32_t other) {
  m->fault_address = address, m->fault_detail = detail, m->fault_other = other;
  return reason;
}
