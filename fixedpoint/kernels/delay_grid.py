"""Between a few tones and whole delays, through one circle of twiddles."""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import cmac, store, wide
from golden.arrays import Array
from golden.jit import compiled


def correlate(dsp: Datapath, stage: str, x: Fixed, circle: Fixed, bins: Array, wanted: Array) -> Fixed:
    """Return out[f, s, l] = sum_k circle[bins[k] l mod N] x[f, s, k] where `wanted` (F, D), else 0."""
    frames, symbols, size = x.shape
    entry, out = (
        dsp.products(stage, x.format, circle.format),
        dsp.empty(stage, frames, symbols, wanted.shape[1]),
    )
    worst = circle.reshape(-1, 1).row_gain * size * -x.format.low
    dsp.bound(entry, worst)
    data = (*x.planes(), np.array(wanted), *circle.planes(), bins.astype(np.int64), out.re, out.imag)
    dsp.launch(_correlate, frames, [entry], *data, worst < 1 << 63, work=size * wanted.shape[1])
    lags, long = int(np.count_nonzero(wanted)), entry.sum_bits > 32
    # One multiply for the index and one load of the twiddle serve every symbol.
    m, alu = (4, 8) if long else (1, 2)
    dsp.count(
        stage,
        Ops(cmul=size, cadd=size - 1) * (lags * symbols),
        Loop(lags, lags * size, m=1 + m * symbols, memory=2.5 + symbols / 2, alu=1 + alu * symbols),
    )
    return dsp.keep(stage, out)


def synthesise(dsp: Datapath, stage: str, gains: Fixed, delays: Array, circle: Fixed, bins: Array) -> Fixed:
    """Return out[f, s, k] = sum_p gains[f, s, p] circle[bins[k] delays[f, p] mod N] over the delays >= 0."""
    frames, symbols, _ = gains.shape
    entry, out = (
        dsp.products(stage, gains.format, circle.format),
        dsp.empty(stage, frames, symbols, len(bins)),
    )
    dsp.bound(entry, circle.reshape(-1, 1).row_gain * delays.shape[1] * -gains.format.low)
    data = (
        *gains.planes(),
        np.array(delays, np.int64),
        *circle.planes(),
        bins.astype(np.int64),
        out.re,
        out.imag,
    )
    dsp.launch(_synthesise, frames, [entry], *data, work=100 * len(bins))
    paths, long = int(np.count_nonzero(delays >= 0)), entry.sum_bits > 32
    terms = paths * symbols * len(bins)
    dsp.count(
        stage,
        Ops(cmul=terms, cadd=terms),
        Loop(paths * symbols, terms, m=5 if long else 2, memory=3.5, alu=9 if long else 3),
        Loop(frames * symbols, out.size, memory=1.5, s=3, alu=2),
    )
    return dsp.keep(stage, out)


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
    bins: Array, out_re: Array, out_im: Array, short: bool,
) -> None:  # fmt: skip
    rule, mask, size = rules[0], len(w_re) - 1, len(bins)
    row_re, row_im = np.empty(size, np.int32), np.empty(size, np.int32)
    for l in range(wanted.shape[1]):
        for k in range(size):
            row_re[k], row_im[k] = w_re[bins[k] * l & mask], w_im[bins[k] * l & mask]
        for f in range(first, last):
            for s in range(x_re.shape[1]):
                re = im = 0
                if wanted[f, l] and short:
                    for k in range(size):
                        re += wide(row_re[k]) * x_re[f, s, k] - wide(row_im[k]) * x_im[f, s, k]
                        im += wide(row_re[k]) * x_im[f, s, k] + wide(row_im[k]) * x_re[f, s, k]
                elif wanted[f, l]:
                    for k in range(size):
                        re, im = cmac(re, im, row_re[k], row_im[k], x_re[f, s, k], x_im[f, s, k], rule)
                out_re[f, s, l], out_im[f, s, l] = store(re, rule), store(im, rule)
