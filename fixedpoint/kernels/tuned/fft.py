"""The FFT with the same geometry in every pass, so that each pass is one long row."""

from functools import cache

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.tuned.rows import store_row
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, times


def fft(dsp: Datapath, entries: list[Entry], x: Fixed, twiddles: Fixed, out: Fixed) -> None:
    """Fill `out` (batch, N)."""
    (batch, n), w = out.shape, twiddles.format
    sums = np.zeros(0, np.int32 if max(x.format.bits, out.format.bits) + w.bits <= 32 else np.int64)
    order, numbers = _schedule(n)
    planes = *x.planes(batch, n), *(plane.take(numbers) for plane in twiddles.planes())
    dsp.launch(_fft, batch, entries, *planes, out, order, w.frac, sums, work=2 * n * len(entries))


@cache
def _schedule(n: int) -> tuple[Array, Array]:
    """Return the bit-reversed order, and the twiddle's number (passes, N/2) for each butterfly."""
    order, pairs = np.zeros(1, np.uint32), np.arange(n // 2)
    while len(order) < n:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order, np.array([pairs >> shift << shift for shift in reversed(range(n.bit_length() - 1))])


@compiled
def _fft(
    first: int, last: int, rules: Array, x_re: Array, x_im: Array, w_re: Array, w_im: Array,
    out_re: Array, out_im: Array, order: Array, unit: int, sums: Array,
) -> None:  # fmt: skip
    # The butterflies are those of the in-place form. Here every pass takes neighbours and fills two halves.
    word = sums.dtype.type
    half, one = len(order) // 2, word(1 << unit)
    t_re, t_im = np.empty(2 * half, sums.dtype), np.empty(2 * half, sums.dtype)
    upper_re, upper_im = t_re[half:], t_im[half:]
    for frame in range(first, last):
        re, im = out_re[frame], out_im[frame]
        for i in range(2 * half):
            re[i], im[i] = x_re[frame, order[i]], x_im[frame, order[i]]
        for index in range(len(rules)):
            for k in range(half):
                wr, wi = word(w_re[index, k]), word(w_im[index, k])
                ar, ai, br, bi = times(one, re[2 * k]), times(one, im[2 * k]), re[2 * k + 1], im[2 * k + 1]
                pr, pi = times(wr, br) - times(wi, bi), times(wr, bi) + times(wi, br)
                t_re[k], t_im[k], upper_re[k], upper_im[k] = ar + pr, ai + pi, ar - pr, ai - pi
            store_row(t_re, re, rules[index])
            store_row(t_im, im, rules[index])
