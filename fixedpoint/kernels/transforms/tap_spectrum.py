"""The frequency response of a few taps, with four tones sharing each product."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.cost import products as cost
from fixedpoint.kernels.scalar import cmac, store, wide
from fixedpoint.kernels.tuned import tap_spectrum as tuned
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _spectrum(
    first: int, last: int, rules: Array, h_re: Array, h_im: Array, w_re: Array, w_im: Array, delays: Array,
    out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    rule, width = rules[0], w_re.shape[1]
    for b in range(first, last):
        for tone in range(out_re.shape[1]):
            re = im = 0
            for l in range(len(delays)):
                k = tone % width if delays[l] else 0
                wr, wi = wide(w_re[l, k]), wide(w_im[l, k])
                for _ in range(tone // width * delays[l] % 4):
                    wr, wi = wi, -wr
                re, im = cmac(re, im, h_re[b, l], h_im[b, l], wr, wi, rule)
            out_re[b, tone], out_im[b, tone] = store(re, rule), store(im, rule)


def shared_tones(n: int) -> int:
    """Return how many tones need twiddles of their own: N/4, or all when 4 does not divide N."""
    return n if n % 4 else n // 4


def tap_spectrum(dsp: Datapath, stage: str, taps: Fixed, twiddles: Fixed, delays: Array, n: int) -> Fixed:
    """Return out[..., q K + k] = sum_l taps[..., l] twiddles[l, k] (-j)^(q delays[l]).

    `twiddles` (L, K) is exp(-2j pi k delays[l] / N) for the first K = `shared_tones(N)` tones. The turns
    by -j are exact, products are exact, their sum wraps, and the result is narrowed once.
    """
    count, width = twiddles.shape
    if (taps.shape[-1], len(delays), shared_tones(n)) != (count, count, width):
        raise ValueError(f"{stage}: twiddles of shape {twiddles.shape} do not fit the taps and N = {n}")
    entry = dsp.products(stage, taps.format, twiddles.format)
    dsp.bound(entry, twiddles.transposed.row_gain * -taps.format.low)
    batch, delays = taps.size // count, delays.astype(np.int64)
    out = dsp.empty(stage, batch, n, dtype=dsp.formats[stage].dtype)
    if not (dsp.tuned and tuned.tap_spectrum(dsp, entry, taps, twiddles, delays, out)):
        dsp.launch(_spectrum, batch, [entry], *taps.planes(batch, count), twiddles, delays, out.re, out.imag)
    cost.tap_spectrum(dsp, stage, batch, delays, n, width, entry.frac - out.format.frac)
    return dsp.keep(stage, out.reshape(*taps.shape[:-1], n))
