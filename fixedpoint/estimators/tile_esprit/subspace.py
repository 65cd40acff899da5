"""The subspace tracker of `golden.subspace`, with an exponent for each column of S."""

from typing import NamedTuple

import numpy as np

from fixedpoint import Datapath, Fixed, Format
from fixedpoint.estimators.tile_esprit.block_float import (
    NORMALISED,
    TALLY,
    UNITS,
    combine,
    copy,
    dot,
    normalise,
    stacked,
    unstacked,
)
from fixedpoint.estimators.tile_esprit.qr import (
    COLUMN,
    NEXT_RULE,
    GramSchmidt,
    Scales,
    new_scratch,
    next_column,
)
from fixedpoint.kernels.cost import tiles as cost
from fixedpoint.kernels.scalar import Rule, bit_length, narrow_by, store
from golden.plumbing.arrays import Array, State
from golden.plumbing.jit import compiled, inline
from golden.subspace import slots_held

EXPONENT_LIMIT = 120
"""Exponents are clamped to this size. A column of zeros has the lowest."""
_EXPONENT, _COUNT = Format(8, 0), Format(16, 0)


class Tracked(NamedTuple):
    """Q (F, R, K), the diagonal of R (F, R), and the slots that the average holds, after each slot."""

    basis: Fixed
    strength: Fixed
    held: Array


@inline
def _clamped(exponent: int) -> int:
    return min(max(exponent, -EXPONENT_LIMIT), EXPONENT_LIMIT)


@inline
def _align(exact: Array, exponents: Array, weights: Array, top: int, rule: Rule) -> int:
    """Give values with exponents of their own one exponent, that of the largest, and return it."""
    common = -4 * EXPONENT_LIMIT
    for k in range(len(exponents)):
        peak = abs(exact[0, k]) | abs(exact[1, k])
        if peak:
            common = max(common, bit_length(peak) + exponents[k] - top)
    for part in range(2):
        for k in range(len(exponents)):
            weights[part, k] = narrow_by(exact[part, k], common - exponents[k], rule)
    return common


@compiled
def _track(
    first: int, last: int, rules: Array, x: Array, halve: Array, s: Array, exponents: Array, q: Array,
    c: Array, bases: Array, norms: Array, scales: Scales, fracs: tuple[int, int, int, int], tally: Array,
) -> None:  # fmt: skip
    rank, _, size = q.shape
    top, column, turned = scales[0], rules[COLUMN], rules[NEXT_RULE + 1]
    x_frac, q_frac, c_frac, r_frac = fracs
    scratch = new_scratch(rank, size)
    v, sums, weights = scratch
    exact, scaled = np.zeros((2, rank + 1), np.int64), np.zeros(rank + 1, np.int64)
    fresh, fresh_exponents = np.zeros_like(q), np.zeros(rank, np.int64)
    for symbol in range(2 * first, 2 * last):
        slot, new = symbol // 2, bases[symbol // 2]
        for k in range(rank):
            scaled[k] = exponents[k] - c_frac - (halve[slot] and symbol % 2 == 0)
        copy(x[slot, symbol % 2], sums)
        scaled[rank] = 2 * (normalise(sums, s[rank], top, column, tally[0]) - x_frac) - q_frac
        for j in range(rank):
            copy(c[j], exact)
            exact[0, rank], exact[1, rank] = dot(s[rank], q[j], size, column, tally[0])
            common = _align(exact, scaled, weights, top, column)
            combine(s, weights, rank + 1, sums, column, tally[0])
            fresh_exponents[j] = _clamped(common + normalise(sums, v, top, column, tally[0]))
            copy(v, fresh[j])
            norms[slot, j] = next_column(
                new, j, fresh_exponents[j] + r_frac, scratch, rules, scales, tally[1]
            )
            for k in range(rank):
                re, im = dot(q[k], new[j], size, turned, tally[2])
                c[j, 0, k], c[j, 1, k] = store(re, turned), store(im, turned)
        for j in range(rank):
            copy(fresh[j], s[j])
            copy(new[j], q[j])
            exponents[j] = fresh_exponents[j]


def axes(rank: int, size: int, unit: Format) -> Fixed:
    """Return the basis after reset."""
    one = min(1 << max(unit.frac, 0), unit.high)
    return Fixed(np.eye(rank, size, dtype=np.int32) * one, np.zeros((rank, size), np.int32), unit)


def track(
    dsp: Datapath, stages: GramSchmidt, strength: str, overlap: str, x: Fixed, rank: int, memory: int,
    state: State,
) -> Tracked:  # fmt: skip
    """Take in the vectors `x` (F, 2, K): S <- S C + x (Q^H x)^H, S = Q' R, C = Q^H Q'.

    S is in the stage `column`, Q in `unit` and C in `overlap`. S is halved whenever it holds `memory` slots.
    """
    frames, _, size = x.shape
    column, unit, turned = (dsp.formats[name] for name in (stages.column, stages.unit, overlap))
    if "basis" not in state:
        state["basis"] = axes(rank, size, unit)
        state["sums"], state["overlap"] = Fixed.zeros((rank, size), column), Fixed.zeros((rank, rank), turned)
        state["exponents"] = Fixed(np.full(rank, -EXPONENT_LIMIT), None, _EXPONENT)
        state["held"] = Fixed.zeros((1,), _COUNT, complex=False)
    before = state["held"].raw
    held = slots_held(int(before[0]), frames, memory)
    halve = np.concatenate([before, held[:-1]]) == memory

    # x joins S as one more column, so that one weighted sum makes each new column.
    s = np.concatenate([stacked(state["sums"]), np.zeros((1, 2, size), np.int32)])
    exponents = np.append(state["exponents"].raw, 0)
    q, c = stacked(state["basis"]), stacked(state["overlap"])
    bases, norms = np.empty((frames, rank, 2, size), np.int32), np.empty((frames, rank), np.int32)
    entries, scales = stages.rules(dsp)
    entries += [dsp.own(strength), dsp.products(overlap, unit, unit)]
    fracs = x.format.frac, unit.frac, turned.frac, dsp.formats[strength].frac
    tally = np.zeros((3, TALLY), np.int64)
    dsp.launch(
        _track, frames, entries, stacked(x), halve, s, exponents, q, c, bases, norms, scales, fracs, tally
    )

    # A column takes two passes of Gram-Schmidt, or four if it turns out to be dependent.
    columns = 2 * frames * rank
    dependent = dsp.capped(int(tally[1, NORMALISED]) // 2 - columns, columns)
    if dsp.at_cap:
        shares = 2 * columns * (rank - 1)
        tally[1, :UNITS] = np.outer([shares, shares, 4 * columns], [1, size]).ravel()
    for stage, work in zip((stages.column, stages.unit, overlap), tally, strict=True):
        cost.block_float(dsp, stage, work[None])
    cost.column_upkeep(dsp, stages.column, columns, rank, dependent * size)
    state["sums"], state["exponents"] = unstacked(s[:rank], column), Fixed(exponents[:rank], None, _EXPONENT)
    state["basis"], state["overlap"] = unstacked(q, unit), unstacked(c, turned)
    state["held"] = Fixed(held[-1:], None, _COUNT)
    basis = dsp.keep(stages.unit, unstacked(bases, unit))
    return Tracked(basis, dsp.keep(strength, Fixed(norms, None, dsp.formats[strength])), held)
