"""Between a few tones and whole delays, through one circle of twiddles."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.cost import tiles as cost
from fixedpoint.kernels.scalar import cmac, store
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _synthesise(
    first: int, last: int, rules: Array, h_re: Array, h_im: Array, delays: Array, w_re: Array, w_im: Array,
    bins: Array, out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    rule, mask = rules[0], len(w_re) - 1
    for f in range(first, last):
        for s in range(h_re.shape[1]):
            for k in range(len(bins)):
                re = im = 0
                for p in range(delays.shape[1]):
                    if delays[f, p] >= 0:
                        at = bins[k] * delays[f, p] & mask
                        re, im = cmac(re, im, h_re[f, s, p], h_im[f, s, p], w_re[at], w_im[at], rule)
                out_re[f, s, k], out_im[f, s, k] = store(re, rule), store(im, rule)


@compiled
def _correlate(
    first: int, last: int, rules: Array, x_re: Array, x_im: Array, wanted: Array, w_re: Array, w_im: Array,
    bins: Array, out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    rule, mask, size = rules[0], len(w_re) - 1, len(bins)
    row_re, row_im = np.empty(size, np.int32), np.empty(size, np.int32)
    for l in range(wanted.shape[1]):
        for k in range(size):
            row_re[k], row_im[k] = w_re[bins[k] * l & mask], w_im[bins[k] * l & mask]
        for f in range(first, last):
            for s in range(x_re.shape[1]):
                re = im = 0
                if wanted[f, l]:
                    for k in range(size):
                        xr, xi = x_re[f, s, k], x_im[f, s, k]
                        re, im = cmac(re, im, row_re[k], row_im[k], xr, xi, rule, rule.short)
                out_re[f, s, l], out_im[f, s, l] = store(re, rule), store(im, rule)


def correlate(dsp: Datapath, stage: str, x: Fixed, circle: Fixed, bins: Array, wanted: Array) -> Fixed:
    """Return out[f, s, l] = sum_k circle[bins[k] l mod N] x[f, s, k] where `wanted` (F, D), else 0."""
    frames, symbols, size = x.shape
    entry = dsp.products(stage, x.format, circle.format)
    out = dsp.empty(stage, frames, symbols, wanted.shape[1])
    dsp.bound(entry, circle.word_gain * size * -x.format.low)
    given = x, np.array(wanted), circle, bins.astype(np.int64)
    dsp.launch(_correlate, frames, [entry], *given, out, work=size * wanted.shape[1])
    cost.correlate(dsp, stage, int(np.count_nonzero(wanted)), symbols, size, long=entry.sum_bits > 32)
    return dsp.keep(stage, out)


def synthesise(dsp: Datapath, stage: str, gains: Fixed, delays: Array, circle: Fixed, bins: Array) -> Fixed:
    """Return out[f, s, k] = sum_p gains[f, s, p] circle[bins[k] delays[f, p] mod N] over the delays >= 0."""
    frames, symbols, _ = gains.shape
    entry, out = (
        dsp.products(stage, gains.format, circle.format),
        dsp.empty(stage, frames, symbols, len(bins)),
    )
    dsp.bound(entry, circle.word_gain * delays.shape[1] * -gains.format.low)
    given = gains, np.array(delays, np.int64), circle, bins.astype(np.int64)
    dsp.launch(_synthesise, frames, [entry], *given, out, work=100 * len(bins))
    paths = dsp.capped(int(np.count_nonzero(delays >= 0)), delays.size)
    cost.synthesise(dsp, stage, frames * symbols, paths * symbols, len(bins), long=entry.sum_bits > 32)
    return dsp.keep(stage, out)
