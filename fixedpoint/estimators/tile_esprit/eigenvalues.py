"""Eigenvalues of small complex matrices, by Givens rotations: Hessenberg form, then shifted QR."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.estimators.tile_esprit.block_float import TALLY, UNITS, ZERO, normalise, stacked, unstacked
from fixedpoint.estimators.tile_esprit.qr import (
    COLUMN,
    NEXT_RULE,
    GramSchmidt,
    Scales,
    Scratch,
    new_scratch,
    unit,
)
from fixedpoint.kernels.cost import tiles as cost
from fixedpoint.kernels.scalar import Rule, cmac, cmac_conj, limit, store, wide
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline

SWEEPS = 24
"""The most QR sweeps that one eigenvalue gets before it is taken as it stands."""
NEGLIGIBLE = 2
"""An entry below the diagonal counts as zero if |real| + |imaginary| is at most this many LSBs."""
_SWEPT = TALLY + 1


@inline
def _turn(h: Array, row: int, column: int, down: int, g: Array, rule: Rule) -> None:
    """Turn two entries, one above the other (`down` = 1) by G^H, or side by side (0) by G."""
    row2, column2, sign = row + down, column + 1 - down, 1 - 2 * down
    cr, ci, sr, si = wide(g[0, 0]), sign * wide(g[1, 0]), wide(g[0, 1]), sign * wide(g[1, 1])
    ar, ai, br, bi = h[row, 0, column], h[row, 1, column], h[row2, 0, column2], h[row2, 1, column2]
    re, im = cmac(0, 0, ar, ai, cr, ci, rule)
    re, im = cmac(re, im, br, bi, sr, si, rule)
    h[row, 0, column], h[row, 1, column] = store(re, rule), store(im, rule)
    re, im = cmac_conj(0, 0, br, bi, cr, ci, rule)
    re, im = cmac_conj(re, im, ar, ai, -sr, -si, rule)
    h[row2, 0, column2], h[row2, 1, column2] = store(re, rule), store(im, rule)


@inline
def _clear(
    h: Array, p: int, column: int, end: int, g: Array, pair: Scratch, rules: Array, scales: Scales, tally: Array
) -> None:  # fmt: skip
    """Find the rotation `g` that zeroes h[p + 1, column], and turn rows p and p + 1 from there to `end`."""
    v, sums, _ = pair
    for part in range(2):
        sums[part, 0], sums[part, 1] = h[p, part, column], h[p + 1, part, column]
    if normalise(sums, v, scales[0], rules[COLUMN], tally) == ZERO:
        v[0, 0] = 1 << (scales[0] - 1)
    unit(v, 2, g, rules, scales, tally)
    for i in range(column, end):
        _turn(h, p, i, 1, g, rules[NEXT_RULE])
    h[p + 1, 0, column] = h[p + 1, 1, column] = 0
    tally[TALLY] += end - column


@inline
def _turn_columns(h: Array, p: int, start: int, end: int, g: Array, rule: Rule, tally: Array) -> None:
    for i in range(start, end):
        _turn(h, i, p, 0, g, rule)
    tally[TALLY] += end - start


@inline
def _shift(h: Array, start: int, end: int, re: int, im: int, rule: Rule) -> None:
    for i in range(start, end):
        h[i, 0, i], h[i, 1, i] = limit(h[i, 0, i] + re, rule), limit(h[i, 1, i] + im, rule)


@compiled
def _eigenvalues(
    first: int, last: int, rules: Array, matrices: Array, sizes: Array, values: Array, scales: Scales,
    tally: Array,
) -> None:  # fmt: skip
    pair, rule = new_scratch(1, 2), rules[NEXT_RULE]
    g = np.zeros((matrices.shape[1], 2, 2), np.int32)
    for f in range(first, last):
        h, size = matrices[f], sizes[f]
        for column in range(size - 2):
            for p in range(size - 2, column, -1):
                _clear(h, p, column, size, g[p], pair, rules, scales, tally[f])
                _turn_columns(h, p, 0, size, g[p], rule, tally[f])
        for m in range(size - 1, -1, -1):
            for sweep in range(SWEEPS):
                low = m
                while low and abs(wide(h[low, 0, low - 1])) + abs(wide(h[low, 1, low - 1])) > NEGLIGIBLE:
                    low -= 1
                if low == m:
                    break
                tally[f, _SWEPT] += 1
                re, im = wide(h[m, 0, m]), wide(h[m, 1, m])
                # The corner alone can stall as a shift, as it does for a permutation.
                if sweep % 5 == 4:
                    re += (wide(h[m, 0, m - 1]) - h[m, 1, m - 1]) >> 1
                    im += (wide(h[m, 0, m - 1]) + h[m, 1, m - 1]) >> 1
                # The shift is explicit. An implicit one is lost when its bulge rounds to zero.
                _shift(h, low, m + 1, -re, -im, rule)
                for p in range(low, m):
                    _clear(h, p, p, m + 1, g[p], pair, rules, scales, tally[f])
                for p in range(low, m):
                    _turn_columns(h, p, low, p + 2, g[p], rule, tally[f])
                _shift(h, low, m + 1, re, im, rule)
            values[f, 0, m], values[f, 1, m] = h[m, 0, m], h[m, 1, m]


def _longest_tally(size: int) -> list[int]:
    """Return the tally of a matrix whose every eigenvalue takes all its sweeps, each over all that is left."""
    clears = sum(range(size - 1)) + SWEEPS * sum(range(size))
    turns = sum((size - 2 - column) * (2 * size - column) for column in range(size - 2))
    turns += SWEEPS * sum(m * (m + 3) for m in range(size))
    return [0, 0, 0, 0, clears, 2 * clears, clears, 2 * clears, turns, SWEEPS * (size - 1)]


def eigenvalues(dsp: Datapath, stage: str, givens: GramSchmidt, matrices: Fixed, sizes: Array) -> Fixed:
    """Return the eigenvalues (F, R) of the leading `sizes` (F,) rows and columns of `matrices` (F, R, R).

    The rest are zero. The matrices must have the format of `stage`, in which they are rotated.
    """
    frames, rank, _ = matrices.shape
    to = dsp.formats[stage]
    if str(matrices.format) != str(to):
        raise ValueError(f"{stage}: the matrices must be {to}, got {matrices.format}")
    entries, scales = givens.rules(dsp)
    entries.append(dsp.products(stage, to, dsp.formats[givens.unit]))
    values, tally = np.zeros((frames, 2, rank), np.int32), np.zeros((frames, _SWEPT + 1), np.int64)
    given = stacked(matrices), sizes.astype(np.int64)
    dsp.launch(_eigenvalues, frames, entries, *given, values, scales, tally, work=5000)
    if dsp.at_cap:
        tally[:] = _longest_tally(rank)
    cost.block_float(dsp, givens.unit, tally[:, :TALLY])
    clears, turns, sweeps = tally[:, [UNITS, TALLY, _SWEPT]].sum(axis=0).tolist()
    cost.rotations(dsp, stage, clears, turns, sweeps, rank)
    return dsp.keep(stage, unstacked(values, to))
