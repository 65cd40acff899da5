"""The frequency response of a few taps, with four tones sharing each product."""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import HALF_UP, cmac, shifted, store, store_row, times, wide
from golden.arrays import Array
from golden.jit import compiled, inline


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
    short = max(taps.format.bits, twiddles.format.bits) <= 16
    dtype, batch = "int16" if short else "int32", taps.size // count
    sums = np.zeros(0, np.int32 if short and entry.sum_bits == 32 else np.int64)
    safe = ((1 << (8 * sums.itemsize - 1)) - 1) // -twiddles.format.low
    shift = max(entry.frac - dsp.formats[stage].frac, 0)
    small = max(min(dsp.formats[stage].high << shift, (1 << 31) - (1 << shift)), 0) // -twiddles.format.low
    out = dsp.empty(stage, batch, n, dtype=dsp.formats[stage].dtype)
    planes = (*taps.planes(batch, count, dtype=dtype), *twiddles.planes(dtype=dtype), out.re, out.imag)
    dsp.launch(_spectrum, batch, [entry], *planes, delays.astype(np.int64), sums, safe, small, work=n * 4)

    # A tap at delay 0 has the same product on every tone, so it is multiplied once.
    moving = int(np.count_nonzero(delays))
    turns = set((delays % 4).tolist()) if width < n else {0}
    butterfly = 2 * ({0, 2} <= turns) + 2 * ({1, 3} <= turns) + 4 * bool(turns & {0, 2} and turns & {1, 3})
    adds, tones = count - len(turns) + butterfly, n // width
    shifts = 1 if entry.frac - out.format.frac == 15 else 3
    dsp.count(
        stage,
        Ops(cmul=moving * width + count - moving, cadd=adds * width) * batch,
        Loop(0, batch * (count - moving), m=1, alu=2),
        Loop(batch, batch * width, m=moving, memory=moving / 2 + tones, s=shifts * tones, alu=2 * adds),
    )
    return dsp.keep(stage, out.reshape(*taps.shape[:-1], n))


@inline
def _checked(
    re: Array, im: Array, w_re: Array, w_im: Array, out_re: Array, out_im: Array, delays: Array, rules: Array
) -> None:
    rule, width = rules[0], w_re.shape[1]
    for tone in range(len(out_re)):
        total_re = total_im = 0
        for l in range(len(re)):
            wr, wi = (
                wide(w_re[l, tone % width if delays[l] else 0]),
                wide(w_im[l, tone % width if delays[l] else 0]),
            )
            for _ in range(tone // width * delays[l] % 4):
                wr, wi = wi, -wr
            total_re, total_im = cmac(total_re, total_im, re[l], im[l], wr, wi, rule)
        out_re[tone], out_im[tone] = store(total_re, rule), store(total_im, rule)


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
    out_re: Array, out_im: Array, delays: Array, sums: Array, safe: int, small: int,
) -> None:  # fmt: skip
    word, (count, width) = sums.dtype.type, w_re.shape
    n = out_re.shape[1]
    # Taps whose delays agree modulo 4 turn alike from one quarter to the next, so they share a sum.
    both, shape = np.zeros((2, 4, width), sums.dtype), (-1, n // width, width)
    s_re, s_im, q_re, q_im = both[0], both[1], out_re.reshape(shape), out_im.reshape(shape)
    turns, opens = np.empty(count, np.int64), np.empty(count, np.bool_)
    seen = 1  # the sum of turn 0 starts from the taps at delay 0
    for l in range(count):
        turns[l] = delays[l] % 4 if width < n else 0
        opens[l], seen = not seen >> turns[l] & 1, seen | 1 << turns[l]
    totals, rule = np.empty(n, sums.dtype), rules[0]
    plain = width < n and rule.rounding == HALF_UP and not rule.trace and 0 < rule.shift < 31 < rule.sum_bits
    half = 1 << (rule.shift - 1) if plain else 0
    for b in range(first, last):
        size = 0
        for l in range(count):
            size += abs(wide(re[b, l])) + abs(wide(im[b, l]))
        if size > safe:
            _checked(re[b], im[b], w_re, w_im, out_re[b], out_im[b], delays, rules)
            continue
        # Taps this small cannot overflow, so the butterflies round straight into the words.
        direct = plain and size <= small
        flat_re = flat_im = half * direct
        for l in range(count):
            if not delays[l]:
                flat_re += wide(re[b, l]) * w_re[l, 0] - wide(im[b, l]) * w_im[l, 0]
                flat_im += wide(re[b, l]) * w_im[l, 0] + wide(im[b, l]) * w_re[l, 0]
        for k in range(width):
            s_re[0, k], s_im[0, k] = flat_re, flat_im
        for l in range(count):
            tr, ti, turn = word(re[b, l]), word(im[b, l]), turns[l]
            if delays[l] and opens[l]:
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
