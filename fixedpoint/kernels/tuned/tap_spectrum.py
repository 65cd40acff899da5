"""The response of a few taps, by one sum for each turn and a four-point transform of those sums."""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.scalar import HALF_UP, wide
from fixedpoint.kernels.tuned.rows import store_row
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline, shifted, times


def tap_spectrum(
    dsp: Datapath, entry: Entry, taps: Fixed, twiddles: Fixed, delays: Array, out: Fixed
) -> bool:
    """Fill `out` (batch, N), unless a sum might pass 64 bits. Say whether it did."""
    dtype = "int16" if max(taps.format.bits, twiddles.format.bits) <= 16 else "int32"
    planes, unit = taps.planes(len(out), len(delays), dtype=dtype), -twiddles.format.low
    if (largest := _largest_size(*planes) * unit) >= 1 << 63:
        return False
    sums = np.zeros(0, np.int32 if dtype == "int16" and largest < 1 << 31 else np.int64)
    shift = max(entry.frac - out.format.frac, 0)
    unsaturated = max(min(out.format.high << shift, (1 << 31) - (1 << shift)), 0) // unit
    data = *planes, *twiddles.planes(dtype=dtype), out.re, out.imag, delays, sums, unsaturated
    dsp.launch(_spectrum, len(out), [entry], *data, work=4 * out.shape[1])
    return True


@inline
def _size(re: Array, im: Array, row: int) -> int:
    size = 0
    for l in range(re.shape[1]):
        size += abs(wide(re[row, l])) + abs(wide(im[row, l]))
    return size


@compiled
def _largest_size(re: Array, im: Array) -> int:
    largest = 0
    for row in range(len(re)):
        largest = max(largest, _size(re, im, row))
    return largest


@inline
def _butterfly(sums: Array, part: int, out: Array, row: int, shift: int) -> None:
    """One part of a four-point transform of `sums` (2, 4, K), shifted down into a row of `out` (rows, 4, K)."""
    word, other = sums.dtype.type, 1 - part
    for k in range(sums.shape[2]):
        even, odd = sums[part, 0, k] + sums[part, 2, k], sums[part, 1, k] + sums[part, 3, k]
        out[row, 0, k], out[row, 2, k] = shifted(word(even + odd), shift), shifted(word(even - odd), shift)
    for k in range(sums.shape[2]):
        even, odd = sums[part, 0, k] - sums[part, 2, k], sums[other, 1, k] - sums[other, 3, k]
        out[row, 1 + 2 * part, k] = shifted(word(even + odd), shift)
        out[row, 3 - 2 * part, k] = shifted(word(even - odd), shift)


@compiled
def _spectrum(
    first: int, last: int, rules: Array, re: Array, im: Array, w_re: Array, w_im: Array,
    out_re: Array, out_im: Array, delays: Array, sums: Array, largest_unsaturated: int,
) -> None:  # fmt: skip
    word, (count, width) = sums.dtype.type, w_re.shape
    n = out_re.shape[1]
    # Taps whose delays agree modulo 4 turn alike from one quarter to the next, so they share a sum.
    both, shape = np.zeros((2, 4, width), sums.dtype), (-1, n // width, width)
    s_re, s_im, q_re, q_im = both[0], both[1], out_re.reshape(shape), out_im.reshape(shape)
    turns, starts_sum = np.empty(count, np.int64), np.empty(count, np.bool_)
    seen = 1  # the sum of turn 0 starts from the taps at delay 0
    for l in range(count):
        turns[l] = delays[l] % 4 if width < n else 0
        starts_sum[l], seen = not seen >> turns[l] & 1, seen | 1 << turns[l]
    totals, rule = np.empty(n, sums.dtype), rules[0]
    half_up = (
        width < n and rule.rounding == HALF_UP and not rule.trace and 0 < rule.shift < 31 < rule.sum_bits
    )
    half = 1 << (rule.shift - 1) if half_up else 0
    for b in range(first, last):
        # Taps this small cannot overflow, so the butterflies round straight into the words.
        direct = half_up and _size(re, im, b) <= largest_unsaturated
        flat_re = flat_im = half * direct
        for l in range(count):
            if not delays[l]:
                flat_re += wide(re[b, l]) * w_re[l, 0] - wide(im[b, l]) * w_im[l, 0]
                flat_im += wide(re[b, l]) * w_im[l, 0] + wide(im[b, l]) * w_re[l, 0]
        for k in range(width):
            s_re[0, k], s_im[0, k] = flat_re, flat_im
        for l in range(count):
            tr, ti, turn = word(re[b, l]), word(im[b, l]), turns[l]
            if delays[l] and starts_sum[l]:
                for k in range(width):
                    s_re[turn, k] = times(tr, w_re[l, k]) - times(ti, w_im[l, k])
                    s_im[turn, k] = times(tr, w_im[l, k]) + times(ti, w_re[l, k])
            elif delays[l]:
                for k in range(width):
                    s_re[turn, k] += times(tr, w_re[l, k]) - times(ti, w_im[l, k])
                    s_im[turn, k] += times(tr, w_im[l, k]) + times(ti, w_re[l, k])
        if direct:
            _butterfly(both, 0, q_re, b, rule.shift)
            _butterfly(both, 1, q_im, b, rule.shift)
            continue
        for part, out in enumerate((out_re[b], out_im[b])):
            if width < n:
                _butterfly(both, part, totals.reshape(shape), 0, 0)
            store_row(totals if width < n else both[part, 0], out, rule)
