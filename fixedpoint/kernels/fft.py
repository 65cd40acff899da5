"""A radix-2, decimation-in-time FFT with one rounding in each pass."""

from collections.abc import Sequence

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath, Entry, sum_width
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import store_row, wide
from golden.arrays import Array
from golden.errors import InputError
from golden.jit import compiled

_LANES = 32
"""Frames that go through the butterflies side by side, so that every pass vectorises alike."""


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
    if not 0 <= w.frac <= w.bits - 2 or twiddles.reshape(-1, 1).row_gain > 2 << w.frac:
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
    order = np.zeros(1, np.int64)
    for _ in halvings:
        order = np.concatenate([2 * order, 2 * order + 1])
    planes = (*x.planes(batch, n), *twiddles.planes(), out.re, out.imag)
    dsp.launch(_fft, batch, entries, *planes, order, w.frac, sums, work=4 * n * len(halvings))

    butterflies = batch * n // 2 * len(halvings)
    dsp.count(
        stage,
        Ops(cmul=butterflies, cadd=2 * butterflies),
        Loop(batch, batch * n, memory=2, s=1, alu=1),
        Loop(batch * len(halvings), butterflies, m=1, memory=4.5, s=6, alu=8),
    )
    return dsp.keep(stage, out.reshape(*x.shape))


@compiled
def _fft(
    first: int, last: int, rules: Array, x_re: Array, x_im: Array, w_re: Array, w_im: Array,
    out_re: Array, out_im: Array, order: Array, unit: int, sums: Array,
) -> None:  # fmt: skip
    n, one = len(order), 1 << unit
    for start in range(first, last, _LANES):
        lanes = min(_LANES, last - start)
        words, totals = np.empty((n, 2, lanes), np.int32), np.empty((n, 2, lanes), sums.dtype)
        for lane in range(lanes):
            for i in range(n):
                words[order[i], 0, lane] = x_re[start + lane, i]
                words[order[i], 1, lane] = x_im[start + lane, i]
        for index in range(len(rules)):
            half = 1 << index
            for pair in range(n // 2):
                k = pair & (half - 1)
                a = 2 * pair - k
                b = a + half
                wr, wi = wide(w_re[k * (n >> (index + 1))]), wide(w_im[k * (n >> (index + 1))])
                for lane in range(lanes):
                    ar, ai, br, bi = (
                        words[a, 0, lane],
                        words[a, 1, lane],
                        words[b, 0, lane],
                        words[b, 1, lane],
                    )
                    pr, pi = wr * br - wi * bi, wr * bi + wi * br
                    totals[a, 0, lane], totals[a, 1, lane] = ar * one + pr, ai * one + pi
                    totals[b, 0, lane], totals[b, 1, lane] = ar * one - pr, ai * one - pi
            store_row(totals.reshape(-1), words.reshape(-1), rules[index])
        for lane in range(lanes):
            for i in range(n):
                out_re[start + lane, i], out_im[start + lane, i] = words[i, 0, lane], words[i, 1, lane]
