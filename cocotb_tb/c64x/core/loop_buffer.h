/* The SPLOOP buffer. Cycle c of the body issues at start + k * interval + c in trip k.
 *
 * The first trip of a loop comes from program memory, and is stored as it passes. A reload starts a second run
 * while the first drains.
 */

/* Adds an instruction to a cycle, unless its unit, its path to memory or its cross path is taken. */
static bool add(bundle *to, operation *op) {
  uint64_t crossed = to->crossed | (op->crossed < ZERO ? 1ull << op->crossed : 0);
  uint32_t from_a = (uint32_t)crossed, from_b = (uint32_t)(crossed >> 32);
  bool fits = to->count < PACKET_OPS && !(to->resources & op->resources) && !(from_a & (from_a - 1)) && !(from_b & (from_b - 1));
  if (to->count <= PACKET_OPS) to->ops[to->count++] = op;
  to->ops[to->count] = &after_the_last;
  to->resources |= op->resources, to->crossed = crossed;
  return fits;
}

static inline void clear(bundle *b) { b->crossed = b->count = b->resources = 0; }

static inline bool loop_predicate(const machine *m, const packet *start) {
  return start->predicate != ZERO && (m->r[start->predicate] == 0) == start->if_zero;
}

static inline int whole_stages(const loop_buffer *loop) { return (loop->length + loop->interval - 1) / loop->interval * loop->interval; }

static inline bool has_work(const loop_buffer *loop, const loop_run *run, int64_t now) {
  return run->live && (run->end == NEVER || (run->end > run->start && now < run->end + loop->length - loop->interval));
}

/* Ends the run, or takes a trip from ILC. */
static inline void count_trip(machine *m, int64_t next) {
  loop_buffer *loop = &m->loop;
  if (m->control[ILC]) m->control[ILC]--, loop->start->loop_trips++;
  else loop->run.end = next;
}

static void start_run(machine *m, bool reloaded) {
  loop_buffer *loop = &m->loop;
  loop->draining = loop->run;
  loop->draining.live = reloaded;
  loop->run = (loop_run){m->now + 1, NEVER, true, reloaded};
  loop->phase = 0, loop->resumed = loop->decided = loop->reload = false;
  if (reloaded) m->control[ILC] = m->control[RILC];
  if (reloaded || loop->start->control == SPLOOP) count_trip(m, m->now + 1);
  else loop->start->loop_trips++;
}

static int start_loop(machine *m, packet *p) {
  loop_buffer *loop = &m->loop;
  if (loop->active && (loop->loading || has_work(loop, &loop->run, m->now + 1))) return fail(m, LOOP_BUSY, p->address, 0, 0);
  if (p->control == SPLOOP && m->now < m->ilc_ready) return fail(m, LATE_COUNT, p->address, 0, 0);
  loop->active = loop->loading = true, loop->steady = false;
  loop->start = p, loop->interval = (int)p->operand, loop->length = 0;
  loop->history = loop_predicate(m, p) ? ~0u : 0;
  start_run(m, false);
  return RUNNING;
}

static void finish_loading(loop_buffer *loop, const packet *p) {
  int low = 32 - leading_zeros((uint32_t)loop->interval - 1, 32);
  int stage = (int)(reversed(p->operand >> low) >> (26 + low)), epilog = loop->length - loop->interval;
  loop->delay = stage * loop->interval + (int)(p->operand & ((1u << low) - 1));
  if (loop->delay > epilog) loop->delay = epilog > 0 ? epilog : 0;
  loop->loading = false, loop->steady = true;
  for (int c = 0; c < loop->interval; c++) clear(&loop->kernel[c]);
  for (int c = 0; c < loop->length; c++)
    for (uint32_t i = 0; i < loop->body[c].count; i++) loop->steady &= add(&loop->kernel[c % loop->interval], loop->body[c].ops[i]);
}

static bool replay(loop_buffer *loop, const loop_run *run, int64_t now, uint32_t muted) {
  int64_t age = now - run->start, newest = age - (run->reloaded ? 0 : loop->interval);
  bool fits = true;
  for (int c = (int)(age % loop->interval); c < loop->length && c <= newest; c += loop->interval)
    for (uint32_t i = 0; now - c < run->end && i < loop->body[c].count; i++)
      if (!(loop->body[c].ops[i]->resources & muted)) fits &= add(&loop->merged, loop->body[c].ops[i]);
  return fits;
}

/* Joins the packet from program memory, if there is one, with what the buffer issues in this cycle. */
static inline int loop_issue(machine *m, packet *p, bundle **issuing) {
  loop_buffer *loop = &m->loop;
  if (!p && loop->steady && m->now < loop->run.end && m->now >= loop->run.start + loop->length && !loop->draining.live) {
    *issuing = &loop->kernel[loop->phase];
    return RUNNING;
  }
  uint32_t muted = p && (p->control == SPMASK || p->control == SPMASKR) ? p->operand : 0;
  bool fits = true;
  clear(*issuing = &loop->merged);
  if (loop->loading) {
    if (loop->length == BODY_CYCLES) return fail(m, LOOP_TOO_LONG, loop->start->address, 0, 0);
    clear(&loop->body[loop->length++]);
  }
  for (uint32_t i = 0; p && i < p->bundle.count; i++) {
    operation *op = p->bundle.ops[i];
    bool stored = loop->loading && op->resources && !(op->resources & muted);
    if (stored && op->flags & UNBUFFERED) return fail(m, LOOP_FORBIDS, op->address, 0, 0);
    if (stored) add(&loop->body[loop->length - 1], op);
    if (!stored || loop->run.end > loop->run.start) fits &= add(&loop->merged, op);
  }
  fits &= replay(loop, &loop->run, m->now, muted);
  if (loop->draining.live) fits &= replay(loop, &loop->draining, m->now, muted);
  return fits ? RUNNING : fail(m, CLASH_IN_LOOP, loop->merged.ops[loop->merged.count - 1]->address, 0, 0);
}

/* Moves on by a cycle, before that cycle's results land. */
static inline void loop_advance(machine *m, const packet *p) {
  loop_buffer *loop = &m->loop;
  loop_run *run = &loop->run;
  int64_t next = m->now + 1, age = m->now - run->start;
  uint32_t control = p ? p->control : 0, kind = loop->start->control;
  loop->history = loop->history << 1 | loop_predicate(m, loop->start);
  if (loop->loading && (control == SPKERNEL || control == SPKERNELR)) {
    finish_loading(loop, p);
    loop->reloads_at_once = control == SPKERNELR;
    m->fetching = false, m->idle = 0;
  }
  if (++loop->phase == loop->interval) {
    /* SPLOOPD and SPLOOPW cannot end in their first three cycles. SPLOOPW has no epilog. */
    bool early = age < 3 && kind != SPLOOP && !run->reloaded;
    loop->phase = 0;
    if (kind == SPLOOPW && !early && !loop->loading && !(loop->history >> 3 & 1)) loop->active = false, m->fetching = true;
    else if (kind == SPLOOPW || early) loop->start->loop_trips++, m->control[ILC] -= !early;
    else if (run->end == NEVER) count_trip(m, next);
  }
  if (loop->draining.live) loop->draining.live = has_work(loop, &loop->draining, next);
  if (run->reloaded && m->fetching && !loop->resumed && age + 1 == whole_stages(loop)) m->fetching = false, m->idle = 0;
  if (run->end == NEVER || loop->loading || age + 1 < whole_stages(loop)) return;
  /* The kernel is over, and so is the last stage of loading. The predicate of three cycles ago asks for a reload. */
  if (!loop->decided) loop->decided = true, loop->reload = loop->history >> 3 & 1;
  if (!loop->resumed && next >= run->end + loop->delay) loop->resumed = m->fetching = true;
  if (loop->reload && loop->resumed && (control == SPMASKR || loop->reloads_at_once)) start_run(m, true);
  else if (!loop->reload && loop->resumed && !has_work(loop, run, next)) loop->active = false;
}

/* A branch that lands ends the loop, unless it closes the outer loop of a reload. */
static inline void loop_branch(machine *m) {
  loop_buffer *loop = &m->loop;
  if (loop->run.reloaded && !loop->resumed) m->fetching = false;
  else if (!loop->reload) loop->active = false, m->fetching = true;
}
