"""The steps of `fixedpoint.kernels.scalar` on whole rows, in loops that the host can vectorise."""

from fixedpoint.kernels.scalar import FLOOR, HALF_UP, Rule, cmac, limit, narrow_by, wide, wrap_sum
from golden.plumbing.arrays import Array
from golden.plumbing.jit import inline, shifted

ROW = 1024
"""Sums that a kernel forms before it stores them. This many stay in the first-level cache."""


@inline
def limit_row(values: Array, out: Array, rule: Rule) -> None:
    """`limit` a row of int64 values, into another array."""
    least = most = 0
    for i in range(len(out)):
        least, most, out[i] = min(least, values[i]), max(most, values[i]), values[i]
    if not rule.tuned or least < rule.low or most > rule.high:
        for i in range(len(out)):
            out[i] = limit(values[i], rule)


@inline
def _count_ties(totals: Array, shift: int, rule: Rule) -> None:
    word = totals.dtype.type
    mask, half, ties, negative = word((1 << shift) - 1), word(1 << shift >> 1), word(0), word(0)
    for i in range(len(totals)):
        tie = word(totals[i] & mask) == half
        ties, negative = word(ties + tie), word(negative + (tie & (totals[i] < 0)))
    rule.ties_positive += ties - negative
    rule.ties_negative += negative


@inline
def store_row(totals: Array, out: Array, rule: Rule) -> None:
    """`store` a row of sums, into another array."""
    store_row_by(totals, out, rule.shift, rule)


@inline
def store_row_by(totals: Array, out: Array, shift: int, rule: Rule) -> None:
    """`store_row` with a shift of the caller's.

    A vectorised loop rounds as if nothing overflowed. If the row's extremes say otherwise, it is done again.
    """
    word, width = totals.dtype.type, 8 * totals.itemsize
    if rule.tuned and rule.rounding <= FLOOR and 0 <= shift < width - 1:
        half = (1 << shift >> 1) * (rule.rounding == HALF_UP)
        least = most = word(0)
        for i in range(len(out)):
            least, most = min(least, totals[i]), max(most, totals[i])
            out[i] = shifted(word(totals[i] + half), shift)
        top = 0x7FFF_FFFF_FFFF_FFFF >> (64 - min(rule.sum_bits, width))
        held = least >= -1 - top and most <= top - half
        if held and (least + half) >> shift >= rule.low and (most + half) >> shift <= rule.high:
            if rule.trace and shift:
                _count_ties(totals[: len(out)], shift, rule)
            return
    for i in range(len(out)):
        out[i] = narrow_by(wrap_sum(wide(totals[i]), rule), shift, rule)


@inline
def scale_down(sums: Array, out: Array, shift: int, rule: Rule) -> None:
    """`narrow_by` a vector (2, n) whose results are known to fit."""
    quick = rule.tuned and shift > 0 and rule.rounding == HALF_UP and not rule.trace
    for part in range(2):
        if quick:
            for i in range(sums.shape[1]):
                out[part, i] = ((sums[part, i] >> (shift - 1)) + 1) >> 1
        else:
            for i in range(sums.shape[1]):
                out[part, i] = narrow_by(sums[part, i], shift, rule)


@inline
def accumulate(sums: Array, vectors: Array, k: int, re: int, im: int, anew: bool, rule: Rule) -> None:
    """`cmac` each element of vectors[k] (2, n), times re + j im, into `sums`, or into zeros if `anew`."""
    short = rule.short
    for i in range(vectors.shape[2]):
        sr, si = (0, 0) if anew else (sums[0, i], sums[1, i])
        sums[0, i], sums[1, i] = cmac(sr, si, re, im, vectors[k, 0, i], vectors[k, 1, i], rule, short)
