"""Each pilot symbol's most likely x, by weighted least squares along the free vectors, and the levels of the delays.

With B = free * roots, the matrix B B^T + prices is factored as L L^T. A row of B and the same row of L lie side by
side, in one format, so that each entry of L and each step of the forward substitution is one sum.
Weighted values, and the results of that substitution, are small, so their words hold them times 2^`finer`.
"""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed, WordsByName
from fixedpoint.estimators.adaptive_wiener import cost
from fixedpoint.estimators.adaptive_wiener.octaves import (
    OCTAVE,
    as_pairs,
    averaged,
    cut_of,
    energy,
    exp,
    log,
    power,
    unit_of,
)
from fixedpoint.estimators.adaptive_wiener.statistics import LONGEST_COUNT, own_state
from fixedpoint.kernels.elementwise.reciprocal import rsqrt_word
from fixedpoint.kernels.scalar import add, limit, narrow, store, wide
from golden.estimators.adaptive_wiener.design import ATTACK, FIRST_LEVEL, LEVEL_MEMORY
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.jit import compiled, inline

_ROOT_FRAC = 15
_MOST_POWER = (1 << 31) - 1
_LEVELS, _COMING, _ROOTS = range(3)
_SCALED, _NORMAL, _FACTOR, _INVERSE, _WEIGHTED, _RESIDUAL, _SOLVED, _COMPLETED = range(8)
_CUT, _LIMIT, _RENEWAL, _BACK_SHIFT, _FREE_FRAC, _NORMAL_FRAC, _INVERSE_FRAC = range(7)


@inline
def _factor(
    rules: Array, free: Array, prices: Array, roots: Array, rows: Array, inverse: Array, known: Array
) -> None:
    """Fill `rows` (E, J + E) with B and with L below its diagonal, and `inverse` with 1 / L[i, i]."""
    count, size = free.shape
    for i in range(count):
        for j in range(size):
            rows[i, j] = narrow(wide(free[i, j]) * roots[j], rules[_SCALED])
    for column in range(count):
        for i in range(column, count):
            total = 0
            for j in range(size + column):
                term = rows[i, j] * rows[column, j]
                total = add(total, term if j < size else -term, rules[_NORMAL])
            entry = store(total, rules[_NORMAL])
            if i == column:
                pivot = max(limit(entry + prices[i], rules[_NORMAL]), prices[i])
                inverse[i] = rsqrt_word(pivot, known[_NORMAL_FRAC], known[_INVERSE_FRAC], rules[_INVERSE])
            else:
                rows[i, size + column] = narrow(entry * inverse[column], rules[_FACTOR])


@inline
def _solve(
    rules: Array, free: Array, roots: Array, rows: Array, inverse: Array, known: Array, fit: Array, x: Array
) -> None:
    """Fill x (J,) from one part, real or imaginary, of one antenna's fit."""
    count, size = free.shape
    work = np.empty(size + count, np.int64)
    for j in range(size):
        work[j] = narrow(wide(fit[j]) * roots[j], rules[_WEIGHTED])
    for i in range(count):
        total = 0
        for j in range(size + i):
            term = rows[i, j] * work[j]
            total = add(total, term if j < size else -term, rules[_RESIDUAL])
        work[size + i] = narrow(store(total, rules[_RESIDUAL]) * inverse[i], rules[_SOLVED])
    for i in range(count - 1, -1, -1):
        total = work[size + i] << known[_BACK_SHIFT]
        for k in range(i + 1, count):
            total = add(total, -rows[k, size + i] * work[size + k], rules[_RESIDUAL])
        work[size + i] = narrow(store(total, rules[_RESIDUAL]) * inverse[i], rules[_SOLVED])
    for j in range(size):
        total = wide(fit[j]) << known[_FREE_FRAC]
        for i in range(count):
            total = add(total, -wide(free[i, j]) * work[size + i], rules[_COMPLETED])
        x[j] = store(total, rules[_COMPLETED])


@inline
def _learn_levels(x: Array, floor: int, count: int, cut: int, levels: Array) -> None:
    """Take in x (RX, J, 2). `floor` is in the units of its words."""
    half = exp(min(floor - OCTAVE, 30 * OCTAVE))
    for j in range(len(levels)):
        total = half
        for r in range(len(x)):
            total += power(x[r, j, 0], x[r, j, 1], cut)
        seen = log(min(total, _MOST_POWER)) - floor
        levels[j] = max(averaged(levels[j], seen, count, LEVEL_MEMORY), seen - ATTACK * OCTAVE)


@compiled
def _complete(
    first: int,
    last: int,
    rules: Array,
    fits: Array,
    floors: Array,
    free: Array,
    prices: Array,
    known: Array,
    counts: Array,
    by_delay: Array,
    rows: Array,
    inverse: Array,
    out: Array,
    levels: Array,
    stale: Array,
) -> None:
    _, receivers, size, _ = fits.shape
    roots, weighted = by_delay[_ROOTS], np.empty((receivers, size, 2), np.int64)
    for row in range(first, last):
        renews, floor, x = counts[1] == 0, floors[row], out[row]
        counts[0], counts[1] = min(counts[0] + 1, LONGEST_COUNT), (counts[1] + 1) % known[_RENEWAL]
        if renews:
            for j in range(size):
                roots[j] = exp(_ROOT_FRAC * OCTAVE - (max(by_delay[_COMING, j], 0) + OCTAVE >> 1))
            _factor(rules, free, prices, roots, rows, inverse, known)
        for r in range(receivers):
            for part in range(2):
                _solve(rules, free, roots, rows, inverse, known, fits[row, r, :, part], x[r, :, part])
                for j in range(size):
                    weighted[r, j, part] = narrow(wide(x[r, j, part]) * roots[j], rules[_WEIGHTED])
        stale[row] = log(energy(weighted, known[_CUT])) > floor + known[_LIMIT]
        if stale[row]:
            for r in range(receivers):
                for j in range(size):
                    x[r, j, 0], x[r, j, 1] = fits[row, r, j, 0], fits[row, r, j, 1]
        _learn_levels(x, floor, counts[0], known[_CUT], by_delay[_LEVELS])
        for j in range(size):
            levels[row, j] = by_delay[_LEVELS, j]
            if renews:
                by_delay[_COMING, j] = by_delay[_LEVELS, j]


def completed(
    dsp: Datapath, fits: Fixed, found: Arrays, idle: int, tables: WordsByName, state: State
) -> Arrays:
    """Return each row's `x` (RX, J, 2), the `levels` (J,) after it, and whether it is `stale`.

    `found` has each row's `floor` and `lift`. The run has this many `idle` symbols, which share the factoring.
    """
    free, formats, fit = tables["free"], dsp.formats, fits.format
    (count, size), factor, inverse = free.shape, formats["factor"], formats["inverse"]
    finer = tables["finer"].single("finer")
    entries = [
        Entry("factor", free.format.frac + _ROOT_FRAC),
        dsp.products("normal", factor, factor),
        Entry("factor", formats["normal"].frac + inverse.frac),
        dsp.own("inverse"),
        Entry("weighted", fit.frac + _ROOT_FRAC - finer),
        dsp.products("residual", factor, fit),
        Entry("solved", formats["residual"].frac + inverse.frac),
        dsp.products("completed", free.format, fit),
    ]
    renewal = tables["renewal"].single("renewal")
    known = [cut_of(fit), tables["stale_limit"].single("stale_limit") + 2 * OCTAVE * finer, renewal]
    known += [max(factor.frac - finer, 0), max(free.format.frac, 0), formats["normal"].frac, inverse.frac]
    held = (
        own_state(state, "counts", np.zeros(2, np.int64)),
        own_state(state, "by_delay", np.outer([0, FIRST_LEVEL * OCTAVE, 0], np.ones(size, np.int64))),
        own_state(state, "rows", np.zeros((count, size + count), np.int64)),
        own_state(state, "inverse", np.zeros(count, np.int64)),
    )
    words, floors = as_pairs(fits), found["floor"] + 2 * OCTAVE * found["lift"] + unit_of(fit)
    out, levels, stale = (
        np.empty_like(words),
        np.empty((len(fits), size), np.int64),
        np.empty(len(fits), bool),
    )
    given = words, floors, free.planes()[0], tables["prices"].raw, np.array(known)
    dsp.launch(_complete, len(fits), entries, *given, *held, out, levels, stale)
    cost.completion(dsp, len(fits), fits.shape[1], count, size)
    cost.factoring(dsp, idle, tables["slices"].single("slices"), count, size)
    return {"x": out, "levels": levels, "stale": stale}
