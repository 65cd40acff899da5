/* The C64x+ pipeline, a cycle at a time. Operands are read at issue, and results wait in a ring until they land. */
#include "machine.h"
#include "arithmetic.h"
#include "memory.h"
#include "loop_buffer.h"

enum { SAT_BIT = 1 << 9, ALIGNED = 1, ANYWHERE = 0 };
static region nowhere;

#define CONTROL(name) m->control[name]
#define FIELD_BITS (int)((CONTROL(GFPGFR) >> 24 & 7) + 1)
#define LANDING(latency) ahead[(latency) - 1]
#define STOP(reason) return fail(m, reason, op->address, 0, 0)
#define WORD(source) (m->r[op->source] + op->source##_constant)
#define PAIR(source) pair(m->r[op->source + 1], m->r[op->source])
#define ADDRESS(sum) moved(a, sum, moving_bits(m, op))

#define PUT(number, result, latency) do { \
    landing *to = LANDING(latency); \
    uint32_t at = (number); \
    if (RARELY(to->written >> at & 1)) return fail(m, DOUBLE_WRITE, op->address, at, to->writer[at]); \
    to->written |= 1ull << at, to->value[at] = (uint32_t)(result), to->writer[at] = op->address; \
  } while (0)

/* An M unit can write two words in a cycle. The saturation flag follows its result by a cycle. */
#define RESULT(expression, words, latency) do { \
    bool saturated = false; \
    uint64_t whole = (uint64_t)(expression); \
    PUT(op->d, whole, latency); \
    if (words == 2) PUT(op->d + 1, whole >> 32 & (WIDTH == 40 ? 0xff : ~0u), latency); \
    if (latency > 1 && RARELY((LANDING(latency)->m_words[op->unit & 1] += words) > 2)) STOP(M_PORTS); \
    if (RARELY(saturated)) LANDING(latency + 1)->saturated |= 1u << (op->unit < 4 ? op->unit : op->unit - 2); \
  } while (0)

#define BRANCH(address) do { \
    if (RARELY(LANDING(6)->branches++)) STOP(DOUBLE_BRANCH); \
    LANDING(6)->target = (uint32_t)(address); \
  } while (0)

/* For a load or a store, a_constant is the signed size of the offset's step. */
#define ACCESS(type, aligned, store) \
  uint32_t base = m->r[op->a], sum = base + WORD(b) * op->a_constant; \
  if (RARELY(CONTROL(AMR))) sum = moved(base, sum, moving_bits(m, op)); \
  uint32_t address = op->flags & AFTER ? base : sum; \
  if (RARELY(aligned && address % sizeof(type))) { \
    if (!m->may_misalign) return fail(m, MISALIGNED, op->address, address, sizeof(type)); \
    address -= address % sizeof(type); \
  } \
  if (op->flags & MODIFY) PUT(op->a, sum, 1); \
  model_access(m, address, sizeof(type), aligned, store)

#define LOAD(type, aligned) do { \
    ACCESS(type, aligned, false); \
    type word; \
    uint64_t value; \
    if (!RARELY(!holds(op->region, address, sizeof word) || (!aligned && CONTROL(AMR)))) \
      memcpy(&word, op->region->data + (address - op->region->base), sizeof word); \
    else if ((reason = by_bytes(m, op, address, sizeof word, &value, false))) return reason; \
    else word = (type)value; \
    PUT(op->d, word, 5); \
    if (sizeof word == 8) PUT(op->d + 1, (uint64_t)word >> 32, 5); \
    LANDING(5)->loaded |= (sizeof word == 8 ? 3ull : 1ull) << op->d; \
  } while (0)

#define STORE(type, aligned) do { \
    ACCESS(type, aligned, true); \
    *stores_end++ = (store){op, address, sizeof(type), sizeof(type) == 8 ? PAIR(d) : m->r[op->d]}; \
  } while (0)

#define MOVE_CONTROL do { \
    if (!(op->flags & TO_CONTROL)) { PUT(op->d, read_control(m, op), 1); break; } \
    landing *to = LANDING(op->d == ILC || op->d == RILC ? 4 : 1); \
    to->controls |= 1u << op->d, to->control[op->d] = (uint32_t)a; \
    if (op->d == ILC) m->ilc_ready = m->now + 4; \
  } while (0)

typedef struct {
  operation *op;
  uint32_t address, size;
  uint64_t value;
} store;

static uint32_t read_control(machine *m, const operation *op) {
  uint32_t number = op->a_constant & 31;
  uint64_t time = (uint64_t)(m->epoch + m->cycles);
  if (number == TSCL) CONTROL(TSCH) = (uint32_t)(time >> 32);
  return number == TSCL ? (uint32_t)time : number == PCE1 ? op->address & ~31u : CONTROL(number);
}

static void write_control(machine *m, int number, uint32_t value) {
  if (number == CSR) CONTROL(CSR) = (CONTROL(CSR) & ~3u & (value | ~SAT_BIT)) | (value & 3); /* SAT can only be cleared */
  else if (number != IFR) CONTROL(number) = value;
}

static void set_interrupts(machine *m, uint32_t enabled, uint32_t saved) {
  CONTROL(CSR) = (CONTROL(CSR) & ~1u) | enabled;
  CONTROL(TSR) = (CONTROL(TSR) & ~3u) | saved << 1 | enabled;
}

static void trace(machine *m, uint32_t what, uint32_t which, uint32_t value) {
  memcpy(m->trace[m->traced++], (uint32_t[]){(uint32_t)m->cycles, what, which, value}, sizeof m->trace[0]);
}

static inline bool enabled(const machine *m, const operation *op) { return (m->r[op->predicate] == 0) == op->if_zero; }

#include "interrupts.h"

/* Fetching an instruction ahead hides a load from the chain that each one waits for. */
#define NEXT do { op = upcoming, upcoming = *each++; goto *kinds[op->entry]; } while (0)

static int execute(machine *m, const bundle *issuing) {
  store stores[PACKET_OPS], *stores_end = stores;
  operation *op, *const *each = issuing->ops, *upcoming = *each++;
  landing *const *const ahead = &m->ahead[m->now & (RING - 1)];
  int reason;
#include "meanings.h"
predicated:
  if (enabled(m, op)) goto *kinds[op->kind];
  NEXT;
issued:
  for (store *s = stores; s < stores_end; s++) { /* after the loads of this cycle */
    region *r = s->op->region;
    if (RARELY(s->address - m->stack_base < m->stack_size)) note_store(m, s->op, s->address);
    if (holds(r, s->address, s->size) && r->writable && !(CONTROL(AMR) | m->watch_size)) {
      uint8_t *to = r->data + (s->address - r->base);
      if (s->size == 8) memcpy(to, &s->value, 8);
      else if (s->size == 4) memcpy(to, &s->value, 4);
      else if (s->size == 2) memcpy(to, &s->value, 2);
      else *to = (uint8_t)s->value;
    } else if ((reason = by_bytes(m, s->op, s->address, s->size, &s->value, true))) return reason;
  }
  return RUNNING;
}

static inline __attribute__((always_inline)) void land(machine *m, landing *due) {
  for (uint64_t left = due->written; left; left &= left - 1) {
    size_t number = (unsigned)__builtin_ctzll(left);
    m->r[number] = due->value[number];
  }
  m->just_written = due->written & ~due->loaded;
  if (RARELY(due->controls | due->saturated | m->tracing)) {
    for (uint32_t left = due->controls; left; left &= left - 1)
      write_control(m, __builtin_ctz(left), due->control[__builtin_ctz(left)]);
    if (due->saturated) CONTROL(CSR) |= SAT_BIT, CONTROL(SSR) |= due->saturated;
    for (uint32_t k = 0; m->tracing && k < 64; k++)
      if (due->written >> k & 1) trace(m, WROTE, k, due->value[k]);
  }
  memset(due, 0, __builtin_offsetof(landing, value));
}

static packet *find(const machine *m, uint32_t address) {
  packet *p = m->buckets[address / 2 % BUCKETS];
  while (p && p->address != address) p = p->in_bucket;
  return p;
}

static inline int jump(machine *m, uint32_t target) {
  edge *e = m->last->edges;
  while (e && e->target != target) e = e->next;
  if (RARELY(!e)) {
    if (!(e = calloc(1, sizeof *e))) return NO_MEMORY;
    e->target = target, e->next = m->last->edges, m->last->edges = e;
  }
  if (RARELY(!e->packet)) e->packet = find(m, target);
  e->count++;
  m->pc = target, m->next = e->packet, m->idle = 0;
  if (m->loop.active) loop_branch(m);
  return RUNNING;
}

static inline int cycle(machine *m, bundle **issuing) {
  static bundle empty;
  packet *p = NULL;
  int64_t began = m->cycles;
  int reason;
  *issuing = &empty;
  if (m->idle) m->idle--;
  else if (m->fetching) {
    if (RARELY(!m->next) && !(m->next = find(m, m->pc))) return fail(m, NOT_DECODED, m->last ? m->last->address : m->pc, 0, 0);
    m->last = p = m->next;
    if (RARELY(!p->after)) p->after = find(m, p->end);
    m->next = p->after, m->pc = p->end, m->idle = p->idle, p->issued++;
    model_fetch(m, p->address), model_fetch(m, p->end - 1);
    *issuing = &p->bundle;
  }
  if (m->loop.active && (reason = loop_issue(m, p, issuing))) return reason;
  if ((*issuing)->crossed & m->just_written) m->cycles++, m->cross_stalls++;
  for (uint32_t i = 0; RARELY(m->tracing) && i < (*issuing)->count; i++)
    trace(m, ISSUED, (*issuing)->ops[i]->address, enabled(m, (*issuing)->ops[i]));
  if (m->stack_size) allow_interrupt(m, *issuing);
  if ((*issuing)->count && (reason = execute(m, *issuing))) return reason;
  if (m->loop.active) m->loop.start->loop_cycles += (uint64_t)(m->cycles + 1 - began), loop_advance(m, p);
  if (RARELY(p && p->control >= SPLOOP && p->control <= SPLOOPW) && (reason = start_loop(m, p))) return reason;
  landing *due = &m->ring[m->now & (RING - 1)];
  if (due->branches && (reason = jump(m, due->target))) return reason;
  land(m, due);
  m->now++, m->cycles++, m->last->cycles += (uint64_t)(m->cycles - began);
  return RUNNING;
}

/* The same as `cycle`, for whole trips of a counted loop while nothing but its kernel can happen. */
static int steady_trips(machine *m, bundle **issuing, int64_t limit) {
  loop_buffer *loop = &m->loop;
  int64_t began = m->cycles;
  int reason;
  if (!loop->steady || loop->phase || loop->draining.live || loop->start->control == SPLOOPW || m->tracing) return RUNNING;
  if (loop->run.end != NEVER || m->now < loop->run.start + loop->length + 2 * RING) return RUNNING;
  for (int k = 0; k < RING; k++)
    if (m->ring[k].branches) return RUNNING;
  for (; m->control[ILC] > 4 && m->cycles + 2 * MAX_INTERVAL < limit; m->control[ILC]--, loop->start->loop_trips++)
    for (bundle *b = loop->kernel; b < loop->kernel + loop->interval; b++) {
      if (b->crossed & m->just_written) m->cycles++, m->cross_stalls++;
      if (b->count && (reason = execute(m, *issuing = b))) return reason;
      land(m, &m->ring[m->now & (RING - 1)]);
      m->now++, m->cycles++;
    }
  loop->start->loop_cycles += (uint64_t)(m->cycles - began), m->last->cycles += (uint64_t)(m->cycles - began);
  return RUNNING;
}

/* What Python calls. */

/* Runs until `cycles` reaches the limit, the trace is full, or something else stops it. Returns why. */
int c64x_run(machine *m, int64_t limit) {
  bundle *issuing = NULL;
  int reason = RUNNING;
  while (!reason && m->cycles < limit && m->traced < TRACE_ROWS - 128) {
    if (m->loop.active && !m->fetching) reason = steady_trips(m, &issuing, limit);
    if (!reason) reason = cycle(m, &issuing);
  }
  memset(m->issuing, 0xff, sizeof m->issuing);
  for (uint32_t i = 0; reason && i < issuing->count; i++) m->issuing[i] = issuing->ops[i]->address;
  if (!reason && m->last) m->fault_address = m->loop.active ? m->loop.start->address : m->last->address;
  return reason;
}

/* Lets the results in flight land, and empties the pipeline for a call of `pc`. */
void c64x_settle(machine *m) {
  for (int k = 0; k < RING; k++) land(m, &m->ring[m->now++ & (RING - 1)]);
  m->epoch += m->cycles, m->cycles = 0;
  m->next = m->last = NULL, m->idle = 0, m->fetching = true, m->closed = false, m->loop.active = false;
}

/* `words` holds the packet's first seven fields, and then each instruction's first thirteen. */
int c64x_add_packet(machine *m, const uint32_t *words, uint32_t count) {
  packet *p = calloc(1, sizeof *p + count * sizeof(operation));
  if (!p) return NO_MEMORY;
  memcpy(p, words, 7 * sizeof *words);
  for (uint32_t i = 0; i < count; i++) {
    memcpy(&p->ops[i], words + 7 + 13 * i, 13 * sizeof *words);
    p->ops[i].region = &nowhere;
    p->ops[i].entry = p->ops[i].predicate == ZERO ? p->ops[i].kind : PREDICATED;
    add(&p->bundle, &p->ops[i]);
  }
  packet **bucket = &m->buckets[p->address / 2 % BUCKETS];
  p->in_bucket = *bucket, *bucket = p;
  return RUNNING;
}

int c64x_add_region(machine *m, uint32_t base, uint32_t size, uint32_t writable, uint8_t *data) {
  region *r = malloc(sizeof *r);
  if (!r) return NO_MEMORY;
  *r = (region){base, size, writable, data, m->regions};
  m->regions = r;
  return RUNNING;
}

/* Drops memory from L1D, as when DMA has filled it. */
void c64x_evict(machine *m, uint32_t base, uint32_t size) {
  for (uint32_t *tag = &m->model.l1d[0][0]; tag < &m->model.l1d[0][0] + 512; tag++)
    if (*tag > base >> 6 && *tag <= ((base + size - 1) >> 6) + 1) *tag = 0;
}

/* Gives a packet's four counters, then the target and count of each branch after it. Returns how many numbers. */
int c64x_counters(const machine *m, uint32_t address, uint64_t *numbers, int room) {
  const packet *p = find(m, address);
  int count = 4;
  if (!p) return 0;
  memcpy(numbers, &p->issued, 4 * sizeof *numbers);
  for (const edge *e = p->edges; e && count + 2 <= room; e = e->next) numbers[count++] = e->target, numbers[count++] = e->count;
  return count;
}

/* Returns `exposed` of the instruction at `address`, in the packet that starts at `start`. */
uint64_t c64x_exposed(const machine *m, uint32_t start, uint32_t address) {
  const packet *p = find(m, start);
  for (uint32_t i = 0; p && i < p->bundle.count; i++)
    if (p->ops[i].address == address) return p->ops[i].exposed;
  return 0;
}

machine *c64x_new(void) {
  machine *m = calloc(1, sizeof *m);
  for (int k = 0; m && k < 2 * RING; k++) m->ahead[k] = &m->ring[k % RING];
  return m;
}

void c64x_free(machine *m) {
  for (int k = 0; k < BUCKETS; k++)
    for (packet *p = m->buckets[k], *next; p; next = p->in_bucket, free(p), p = next)
      for (edge *e = p->edges, *after; e; e = after) after = e->next, free(e);
  for (region *r = m->regions, *next; r; r = next) next = r->next, free(r);
  free(m);
}
