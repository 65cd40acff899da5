/* What an interrupt would do, in each cycle in which one could be taken. None is taken, so no cycle is added.
 *
 * Its handler overwrites the stack below the stack pointer, and every result in flight lands before the next packet.
 * None is taken while GIE is clear or in a branch's delay slots. The loop buffer drains and refills by itself.
 */
enum { STACK_POINTER = 47, BRANCH_CYCLES = 6, STACK_JUNK = 0xDB };

/* Call this for each store to the stack. */
static void note_store(machine *m, const operation *op, uint32_t address) {
  if (address < m->stack_low) m->stack_low = address;
  if (address < m->r[STACK_POINTER] && !(op->flags & MODIFY) && !m->below_stack) m->below_stack = op->address;
}

static void overwrite_free_stack(machine *m) {
  uint32_t pointer = m->r[STACK_POINTER];
  if (m->stack_low >= pointer || pointer - m->stack_base > m->stack_size) return;
  for (region *r = m->regions; r; r = r->next)
    if (r->base == m->stack_base) memset(r->data + (m->stack_low - r->base), STACK_JUNK, pointer - m->stack_low);
  m->stack_low = pointer;
}

/* Call this before `issuing` executes. `exposed` has the registers whose value an interrupt could have changed by now. */
static void allow_interrupt(machine *m, const bundle *issuing) {
  bool enabled_now = CONTROL(CSR) & 1, open = enabled_now && (m->loop.active || m->now >= m->branch_lands);
  uint64_t in_flight = 0;
  for (int k = 0; k < RING; k++) in_flight |= m->ring[k].written;
  if (m->closed && m->cycles - m->last_open > m->longest_closed) m->longest_closed = m->cycles - m->last_open;
  if (!m->closed) m->last_open = m->cycles;
  m->closed = !open;
  if (open) overwrite_free_stack(m);
  m->exposed = m->loop.active ? 0 : open ? in_flight : m->exposed & in_flight;
  for (uint32_t i = 0; i < issuing->count; i++) {
    operation *op = issuing->ops[i];
    if (op->flags & BRANCHES) m->branch_lands = m->now + BRANCH_CYCLES;
    op->exposed |= enabled(m, op) ? m->exposed : m->exposed & 1ull << (op->predicate & 63);
  }
}
