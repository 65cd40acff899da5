"""A radix-2, decimation-in-time FFT with one rounding in each pass."""

from collections.abc import Sequence

import numpy as np

from fixedpoint import Fixed
from fixedpoint.datapath import Datapath, Entry, sum_width
from fixedpoint.kernels.cost import products as cost
from fixedpoint.kernels.scalar import cmac, limit, narrow_by, store, wide
from fixedpoint.kernels.tuned import fft as tuned
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from golden.plumbing.jit import compiled


@compiled
def _fft(
    first: int, last: int, rules: Array, x_re: Array, x_im: Array, w_re: Array, w_im: Array,
    out_re: Array, out_im: Array, w_frac: int, rounded: bool,
) -> None:  # fmt: skip
    n, passes = x_re.shape[1], len(rules)
    for f in range(first, last):
        re, im = out_re[f], out_im[f]
        for i in range(n):
            source = 0  # i, bit-reversed
            for bit in range(passes):
                source = source << 1 | i >> bit & 1
            re[i], im[i] = x_re[f, source], x_im[f, source]
        for index in range(passes):
            rule, span = rules[index], 1 << index
            for group, k in np.ndindex(n // (2 * span), span):
                a, b, w = 2 * span * group + k, 2 * span * group + k + span, k * n // (2 * span)
                pr, pi = cmac(0, 0, w_re[w], w_im[w], re[b], im[b], rule)
                if rounded:
                    pr, pi, shift = store(pr, rule), store(pi, rule), rule.shift - w_frac
                    ar, ai = narrow_by(wide(re[a]), shift, rule), narrow_by(wide(im[a]), shift, rule)
                    re[a], im[a] = limit(ar + pr, rule), limit(ai + pi, rule)
                    re[b], im[b] = limit(ar - pr, rule), limit(ai - pi, rule)
                else:
                    ar, ai = wide(re[a]) << w_frac, wide(im[a]) << w_frac
                    re[a], im[a] = store(ar + pr, rule), store(ai + pi, rule)
                    re[b], im[b] = store(ar - pr, rule), store(ai - pi, rule)


def fft(
    dsp: Datapath, stage: str, x: Fixed, twiddles: Fixed, halvings: Sequence[bool], rounded: bool = False
) -> Fixed:
    """Transform the last axis of `x`, in natural order at both ends.

    `twiddles` (N/2,) is exp(-2j pi k / N), or its conjugate for the inverse, with two integer bits. A
    butterfly forms a + w b and a - w b exactly, and narrows them into `stage`, by one more bit in a pass
    that halves. With the spare bit of w, no sum can wrap. A `rounded` butterfly narrows a and w b first, and
    limits their sum and difference. Its twiddles need no spare bit.
    """
    n = x.shape[-1]
    if n < 2 or n != 1 << len(halvings) or twiddles.shape != (n // 2,):
        raise ValueError(f"{stage}: {n} points need N/2 twiddles and log2(N) passes")
    to, w = dsp.formats[stage], twiddles.format
    dsp.products(stage, x.format, w)
    if not 0 <= w.frac <= w.bits - 2 + rounded or twiddles.word_gain > 2 << w.frac:
        raise InputError(f"{stage}: FFT twiddles need unit size and two integer bits, got {w}")
    widest = max(x.format.bits, to.bits)
    width = sum_width(widest, w.bits, dsp.sum_bits)
    entries = [
        Entry(stage, (to if index else x.format).frac + w.frac + halve, max(width, 32))
        for index, halve in enumerate(halvings)
    ]
    dsp.bound(entries[-1], twiddles.word_gain << (widest - 1) if rounded else 3 << (widest - 1 + w.frac))
    out = dsp.empty(stage, x.size // n, n)
    if dsp.tuned and not rounded:
        tuned.fft(dsp, entries, x, twiddles, out)
    else:
        dsp.launch(_fft, len(out), entries, *x.planes(*out.shape), twiddles, out, w.frac, rounded)
    cost.fft(dsp, stage, len(out), len(halvings), rounded)
    return dsp.keep(stage, out.reshape(*x.shape))
