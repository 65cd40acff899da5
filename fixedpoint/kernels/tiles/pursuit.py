"""Order-recursive least squares over delays, from correlations and a Toeplitz Gram matrix.

It is a Cholesky factorisation whose pivots are chosen as it goes. Every step has the shape of
`fixedpoint.kernels.solvers.cholesky`: narrow a sum of products, subtract it, and scale by an inverse root.
"""

from typing import NamedTuple

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import tiles as cost
from fixedpoint.kernels.elementwise.reciprocal import rsqrt_word
from fixedpoint.kernels.scalar import Rule, bit_length, cmac_conj, less, narrow, narrow_by, wide
from fixedpoint.kernels.tuned.rows import accumulate, limit_row, store_row
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline

_FACTOR_SUM, _FACTOR, _PIVOT, _RESIDUAL, _PROJECTION, _GAIN_SUM, _GAIN, _SCORE = range(8)


class Pursuit(NamedTuple):
    """The stages of the Cholesky factor, its inverse pivots, the gains, and the search's score."""

    factor: str
    pivot: str
    gains: str
    correlation: str
    score: str = ""


@inline
def _scaled(word: int, inverse: int, lift: int, rule: Rule) -> int:
    return narrow_by(word * inverse, rule.shift - lift, rule)


@inline
def _best(
    c: Array, left: Array, count: int, level: int, one: int, drop: int, totals: Array, rule: Rule
) -> int:
    """Return the first candidate of the largest score / left above level / one, or -1."""
    totals[:] = 0
    for part in range(2):
        for w in range(c.shape[1]):
            row = c[part, w]
            for l in range(count):
                totals[l] += wide(row[l]) * row[l] >> drop
    best = -1
    for l in range(count):
        if left[l]:
            score = narrow(totals[l], rule)
            if score * one > level * left[l]:
                best, level, one = l, score, left[l]
    return best


@inline
def _subtract_products(c: Array, w: int, g: Array, k: int, re: int, im: int, work: Array, rule: Rule) -> None:
    """c[w] -= g[k] (re + j im) over the candidates. Closed ones have g = 0."""
    accumulate(work, g, k, re, im, True, rule)
    for part in range(2):
        row, products = c[part, w], work[2]
        store_row(work[part], products, rule)
        for l in range(len(row)):
            work[part, l] = row[l] - products[l]
        limit_row(work[part], row, rule)


@compiled
def _pursue(
    first: int, last: int, rules: Array, c_re: Array, c_im: Array, allowed: Array, gram_re: Array,
    gram_im: Array, levels: Array, delays: Array, out_re: Array, out_im: Array,
    scales: tuple[int, int, int, int], tally: Array,
) -> None:  # fmt: skip
    floor, frac, pivot_frac, drop = scales
    most, centre, symbols = delays.shape[1], len(gram_re) // 2, len(c_re) - 2 * len(delays) + 2
    summed, scaled, gain_sum = rules[_FACTOR_SUM], rules[_FACTOR], rules[_GAIN_SUM]
    one = wide(gram_re[centre])
    pivots, inverses, lifts = np.zeros(most, np.int64), np.zeros(most, np.int64), np.zeros(most, np.int64)
    for f in range(first, last):
        lags = np.flatnonzero(allowed[f])
        count, steps = len(lags), 0
        c, g = np.empty((2, symbols, count), np.int32), np.zeros((most, 2, count), np.int32)
        # A closed candidate, one that is chosen or dropped, has nothing left.
        left, work = np.full(count, one if one >= floor else 0), np.empty((3, count), np.int64)
        for w in range(symbols):
            for l in range(count):
                c[0, w, l], c[1, w, l] = c_re[2 * f + w, lags[l]], c_im[2 * f + w, lags[l]]
        out_re[f], out_im[f] = 0, 0
        while steps < most:
            p = -1
            if len(levels):
                tally[f, 1] += count
                p = _best(c, left, count, levels[f], one, drop, work[0], rules[_SCORE])
            else:
                for l in range(count - 1, -1, -1):
                    p = l if left[l] else p
            if p < 0:
                break
            # The inverse root is held over 2^lift, so that it is as precise for a large pivot as a small one.
            lift = (frac + 1 - bit_length(left[p])) >> 1
            inverse = rsqrt_word(left[p], frac, pivot_frac - lift, rules[_PIVOT])
            pivots[steps], inverses[steps], lifts[steps] = p, inverse, lift
            delays[f, steps], left[p] = lags[p], 0
            for l in range(count):
                if left[l]:
                    re = im = 0
                    for i in range(steps):
                        re, im = cmac_conj(re, im, g[i, 0, l], g[i, 1, l], g[i, 0, p], g[i, 1, p], summed)
                    at = centre + lags[l] - lags[p]
                    re = _scaled(less(gram_re[at], re, summed), inverse, lift, scaled)
                    im = _scaled(less(gram_im[at], im, summed), inverse, lift, scaled)
                    g[steps, 0, l], g[steps, 1, l] = re, im
                    rest = less(left[l], cmac_conj(0, 0, re, im, re, im, summed)[0], summed)
                    left[l] = rest if rest >= floor else 0
                    tally[f, 2] += 1
                    tally[f, 3] += steps
            for w in range(symbols):
                re = _scaled(c[0, w, p], inverse, lift, rules[_PROJECTION])
                im = _scaled(c[1, w, p], inverse, lift, rules[_PROJECTION])
                _subtract_products(c, w, g, steps, re, im, work, rules[_RESIDUAL])
                if w >= symbols - 2:
                    out_re[f, w - symbols + 2, steps], out_im[f, w - symbols + 2, steps] = re, im
            tally[f, 4] += steps
            steps += 1
        tally[f, 0] = steps
        for s in range(2):
            h_re, h_im = out_re[f, s], out_im[f, s]
            for k in range(steps - 1, -1, -1):
                re = im = 0
                for i in range(k + 1, steps):
                    re, im = cmac_conj(
                        re, im, h_re[i], h_im[i], g[k, 0, pivots[i]], g[k, 1, pivots[i]], gain_sum
                    )
                h_re[k] = _scaled(less(h_re[k], re, gain_sum), inverses[k], lifts[k], rules[_GAIN])
                h_im[k] = _scaled(less(h_im[k], im, gain_sum), inverses[k], lifts[k], rules[_GAIN])


def pursue(
    dsp: Datapath, stages: Pursuit, history: Fixed, allowed: Array, gram: Fixed, floor: Fixed, most: int,
    thresholds: Fixed | None = None,
) -> tuple[Array, Fixed]:  # fmt: skip
    """Return up to `most` delays (F, most) from those `allowed` (F, D), padded with -1, and their gains.

    Frame f uses the rows of `history` (2 F + W - 2, D) from 2 f on, W of them, and the gains (F, 2, most) are
    those of its last two. With `thresholds` (F,), each step takes the delay of the best score above the
    threshold; without, the lowest delay. A delay is dropped once its share left is below `floor`.
    """
    frames, symbols = len(allowed), len(history) - 2 * len(allowed) + 2
    factor, pivot, gains, residual = (dsp.formats[name] for name in stages[:4])
    # Squares of the longest words lose their lowest bits, so that their sum fits.
    drop = max(2 * residual.bits + symbols.bit_length() - 63, 0)
    entries = [
        dsp.products(stages.factor, factor, factor),
        Entry(stages.factor, factor.frac + pivot.frac),
        dsp.own(stages.pivot),
        dsp.products(stages.correlation, factor, gains),
        Entry(stages.gains, residual.frac + pivot.frac),
        dsp.products(stages.gains, factor, gains),
        Entry(stages.gains, gains.frac + pivot.frac),
        Entry(stages.score or stages.gains, 2 * residual.frac - drop),
    ]
    delays, out = np.full((frames, most), -1), dsp.empty(stages.gains, frames, 2, most)
    levels = np.zeros(0, np.int64) if thresholds is None else thresholds.raw
    scales = (
        floor.single(stages.factor) + dsp.nudge(stages.factor, "pivot's floor"),
        factor.frac,
        pivot.frac,
        drop,
    )
    tally = np.zeros((frames, 5), np.int64)
    data = history, np.array(allowed), gram, levels, delays, out
    dsp.launch(_pursue, frames, entries, *data, scales, tally, work=40 * int(allowed[0].sum()) * symbols)
    cost.pursue(dsp, stages, tally, allowed.sum(axis=1), most, symbols, long=entries[_RESIDUAL].sum_bits > 32)
    return delays, dsp.keep(stages.gains, out)
