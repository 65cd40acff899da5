"""Inner products of two data vectors."""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import ROW, cmac_conj, store_row, wide
from golden.arrays import Array
from golden.jit import compiled, inline

_UNROLLED = 8
"""A sum this short is unrolled into the loop around it."""


def inner(dsp: Datapath, stage: str, a: Fixed, b: Fixed) -> Fixed:
    """Return a^H b over the last axis of two arrays of one shape. The sum wraps, then is narrowed."""
    out = _sums(dsp, stage, a, b)
    length = a.shape[-1]
    ops = Ops(cmul=length, cadd=length - 1) * out.size
    dsp.count(stage, ops, _loop(out.size, length, parts=2, long=a.format.bits > 16 or b.format.bits > 16))
    return dsp.keep(stage, out)


def energy(dsp: Datapath, stage: str, a: Fixed) -> Fixed:
    """Return the real a^H a over the last axis. The sum wraps, then is narrowed."""
    out = _sums(dsp, stage, a, a)
    length = a.shape[-1]
    ops = Ops(rmul=2 * length, radd=2 * length - 1) * out.size
    dsp.count(stage, ops, _loop(out.size, length, parts=1, long=a.format.bits > 16))
    return dsp.keep(stage, Fixed(out.re, None, out.format))


def _sums(dsp: Datapath, stage: str, a: Fixed, b: Fixed) -> Fixed:
    if a.shape != b.shape:
        raise ValueError(f"{stage}: shapes {a.shape} and {b.shape} differ")
    length = a.shape[-1]
    out = dsp.empty(stage, a.size // length)
    left = a.planes(a.size)
    planes = (*left, *(left if b is a else b.planes(b.size)), out.re, out.imag)
    fits = a.format.bits + b.format.bits + length.bit_length() <= 64
    dsp.launch(_inner, out.size, [dsp.products(stage, a.format, b.format)], *planes, fits, work=4 * length)
    return out.reshape(*a.shape[:-1])


def _loop(sums: int, length: int, parts: int, long: bool) -> Loop:
    # A 16-bit term is one dot product for each part, and a half swap for the imaginary one.
    m, memory, alu = parts * (1 + long), parts * (1 + long) / 2, parts * (4 if long else 1)
    if length > _UNROLLED:
        return Loop(sums, sums * length, m=m, memory=memory, ls=parts - 1, alu=alu)
    swaps = (parts - 1) * length
    return Loop(1, sums, m=m * length, memory=memory * length + 1, s=parts + 1, ls=swaps, alu=alu * length)


@inline
def _term(ar: int, ai: int, br: int, bi: int) -> tuple[int, int]:
    return wide(ar) * br + wide(ai) * bi, wide(ar) * bi - wide(ai) * br


@compiled
def _inner(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, b_re: Array, b_im: Array,
    out_re: Array, out_im: Array, fits: bool,
) -> None:  # fmt: skip
    rule, length = rules[0], len(a_re) // len(out_re)
    t_re, t_im = np.empty(ROW, np.int64), np.empty(ROW, np.int64)
    for start in range(first, last, ROW):
        count, at = min(ROW, last - start), start * length
        ar, ai, br, bi = a_re[at:], a_im[at:], b_re[at:], b_im[at:]
        if fits and length == 1:
            for i in range(count):
                t_re[i], t_im[i] = _term(ar[i], ai[i], br[i], bi[i])
        else:
            for row in range(count):
                re = im = 0
                for column in range(length):
                    i = np.uint64(row * length + column)  # type: ignore[assignment]
                    if fits:
                        term = _term(ar[i], ai[i], br[i], bi[i])
                        re, im = re + term[0], im + term[1]
                    else:
                        re, im = cmac_conj(re, im, br[i], bi[i], ar[i], ai[i], rule)
                t_re[row], t_im[row] = re, im
        store_row(t_re, out_re[start : start + count], rule)
        store_row(t_im, out_im[start : start + count], rule)
