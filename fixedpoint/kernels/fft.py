"""A radix-2, decimation-in-time FFT with one rounding in each pass."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath, Entry, sum_width
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import store_row, times
from golden.arrays import Array
from golden.errors import InputError
from golden.jit import compiled


def fft(dsp: Datapath, stage: str, x: Fixed, twiddles: Fixed, halvings: Sequence[bool]) -> Fixed:
    """Transform the last axis of `x`, in natural order at both ends.

    `twiddles` (N/2,) is exp(-2j pi k / N), or its conjugate for the inverse, with two integer bits. A
    butterfly forms a + w b and a - w b exactly, and narrows them into `stage`, by one more bit in a pass
    that halves. With the spare bit of w, no sum can wrap.
    """
    n = x.shape[-1]
    if n < 2 or n != 1 << len(halvings) or twiddles.shape != (n // 2,):
        raise ValueError(f"{stage}: {n} points need N/2 twiddles and log2(N) passes")
    to, w = dsp.formats[stage], twiddles.format
    dsp.products(stage, x.format, w)
    if not 0 <= w.frac <= w.bits - 2 or twiddles.word_gain > 2 << w.frac:
        raise InputError(f"{stage}: FFT twiddles need unit size and two integer bits, got {w}")
    widest = max(x.format.bits, to.bits)
    width = sum_width(widest, w.bits, dsp.sum_bits)
    entries = [
        Entry(stage, (to if index else x.format).frac + w.frac + halve, max(width, 32))
        for index, halve in enumerate(halvings)
    ]
    dsp.bound(entries[-1], 3 << (widest - 1 + w.frac))
    sums = np.zeros(0, np.int32 if widest + w.bits <= 32 else np.int64)
    batch = x.size // n
    out = dsp.empty(stage, batch, n)
    order, numbers = _schedule(n)
    planes = (*x.planes(batch, n), *(plane.take(numbers) for plane in twiddles.planes()), out.re, out.imag)
    dsp.launch(_fft, batch, entries, *planes, order, w.frac, sums, work=2 * n * len(halvings))

    butterflies = batch * n // 2 * len(halvings)
    dsp.count(
        stage,
        Ops(cmul=butterflies, cadd=2 * butterflies),
        Loop(batch, batch * n, memory=2, s=1, alu=1),
        Loop(batch * len(halvings), butterflies, m=1, memory=4.5, s=6, alu=8),
    )
    return dsp.keep(stage, out.reshape(*x.shape))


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
