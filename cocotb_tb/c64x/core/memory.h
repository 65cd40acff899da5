/* Checked access to memory, and a model of its stalls. The model only counts: it never delays the core. */

/* In sixths of a cycle: a bank clash, an L1D read miss alone and behind another, a write's turn in L2, an L1P miss. */
enum { CLASH = 6, MISS = 75, NEXT_MISS = 18, DRAIN = 12, WRITE_ENTRIES = 4, FETCH_MISS = 28 };

static inline bool holds(const region *r, uint32_t address, uint32_t size) { return (uint64_t)(address - r->base) + size <= r->size; }

static region *region_at(machine *m, uint32_t address) {
  region *r = m->regions;
  while (r && !holds(r, address, 1)) r = r->next;
  return r;
}

/* Which bits of an address change when this base register moves: all, unless AMR makes it circular. */
static inline uint32_t moving_bits(const machine *m, const operation *op) {
  uint32_t amr = m->control[AMR];
  if (!RARELY(amr) || (op->a & ~32u) - 4 > 3) return ~0u;
  uint32_t mode = amr >> (2 * (op->a & 3) + (op->a >> 2 & 8)) & 3;
  return mode == 1 || mode == 2 ? (2u << (amr >> (11 + 5 * mode) & 31)) - 1 : ~0u;
}

static inline uint32_t moved(uint32_t base, uint32_t sum, uint32_t moving) { return (base & ~moving) | (sum & moving); }

/* The slow way, for an access that wraps, leaves its instruction's last region, or is watched. */
static __attribute__((noinline)) int by_bytes(machine *m, operation *op, uint32_t address, uint32_t size, uint64_t *value, bool store) {
  uint64_t loaded = 0;
  for (uint32_t k = 0; k < size; k++) {
    uint32_t at = moved(address, address + k, moving_bits(m, op));
    region *r = holds(op->region, at, 1) ? op->region : region_at(m, at);
    if (!r || (store && !r->writable)) return fail(m, r ? READ_ONLY : OUTSIDE, op->address, at, size);
    op->region = r;
    if (store) r->data[at - r->base] = (uint8_t)(*value >> 8 * k);
    loaded |= (uint64_t)r->data[at - r->base] << 8 * k;
    if (store && at - m->watch_start < m->watch_size) m->watch_writer = op->address, m->watch_cycle = m->cycles;
  }
  *value = loaded;
  return RUNNING;
}

static inline int64_t model_time(const machine *m) { return 6 * (m->epoch + m->cycles) + m->bank_sixths + m->l1d_sixths + m->l1p_sixths; }

static __attribute__((noinline)) void model_miss(machine *m, uint32_t *set, uint32_t line, bool store) {
  memory_model *model = &m->model;
  int64_t time = model_time(m);
  if (model->drained < time) model->drained = time;
  if (store) { /* L1D does not allocate on a write, which queues for L2 */
    model->drained += DRAIN;
    if (model->drained > time + WRITE_ENTRIES * DRAIN) m->l1d_sixths += model->drained - time - WRITE_ENTRIES * DRAIN;
    return;
  }
  m->l1d_sixths += model->drained - time + (m->now - model->last_miss <= 1 ? NEXT_MISS : MISS);
  model->last_miss = m->now;
  set[1] = set[0], set[0] = line;
}

/* L1D has 256 sets of two 64-byte lines, the last used first, in eight banks of 32 bits. A tag of 0 is empty. */
static inline void model_line(machine *m, uint32_t address, bool store) {
  uint32_t line = (address >> 6) + 1, *set = m->model.l1d[line & 255];
  if (!RARELY(set[0] != line)) return;
  if (set[1] == line) set[1] = set[0], set[0] = line;
  else model_miss(m, set, line, store);
}

/* Two accesses in a cycle clash in a bank, unless both read, or both write, the same words. */
static inline __attribute__((always_inline)) void model_access(machine *m, uint32_t address, uint32_t size, bool aligned, bool store) {
  memory_model *model = &m->model;
  uint32_t banks = (size == 8 ? 3u : 1u) << (address >> 2 & 7), row = (address & ~31u) | store;
  if (model->last_access != m->now) model->last_access = m->now, model->banks = banks, model->row = row;
  else if (banks & model->banks && row != model->row) m->bank_sixths += CLASH;
  model_line(m, address, store);
  if (!aligned && address % 64 + size > 64) model_line(m, address + size, store);
}

/* L1P has 1024 lines of 32 bytes, direct-mapped. */
static inline void model_fetch(machine *m, uint32_t address) {
  uint32_t line = (address >> 5) + 1, *tag = &m->model.l1p[line & 1023];
  if (RARELY(*tag != line)) *tag = line, m->l1p_sixths += FETCH_MISS;
}
