"""Kernels that treat each element alone. Operands broadcast, and are real or complex."""

import math

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath, Entry
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import ROW, cmac, cmac_conj, store_row, wide
from golden.arrays import Array
from golden.errors import InputError
from golden.jit import compiled


def narrow(dsp: Datapath, stage: str, x: Fixed) -> Fixed:
    """Return x in the format of `stage`. Both may have up to 64 bits.

    >>> from fixedpoint.format import Format
    >>> ties = Fixed(np.array([-5, -3, 3, 5]), None, Format(8, 1))
    >>> narrow(Datapath({"out": Format(8, 0, "half-even")}), "out", ties).raw.tolist()
    [-2, -2, 2, 2]
    """
    out = dsp.empty(stage, x.size, dtype="int64")
    parts = 1 + x.complex
    for planes in list(zip(x.planes(x.size, dtype="int64"), (out.re, out.imag), strict=True))[:parts]:
        dsp.launch(_narrow, x.size, [Entry(stage, x.format.frac)], *planes, work=1)
    dsp.count(stage, Ops(), Loop(1, x.size, memory=1, s=parts + 1, alu=parts))
    return _result(dsp, stage, out, x.shape, x.complex)


def add(dsp: Datapath, stage: str, a: Fixed, b: Fixed, *, subtract: bool = False) -> Fixed:
    """Return a + b or a - b, exact at the finer operand's scale until it is narrowed into `stage`."""
    frac = max(a.format.frac, b.format.frac)
    lifts = frac - a.format.frac, frac - b.format.frac
    if max(a.format.bits + lifts[0], b.format.bits + lifts[1]) > 63:
        raise InputError(f"{stage}: the sum of {a.format} and {b.format} needs more than 64 bits")
    dtype = "int64" if max(a.format.bits, b.format.bits, dsp.formats[stage].bits) > 32 else "int32"
    shape, (a_re, a_im, b_re, b_im) = _operands(a, b, dtype)
    size, is_complex = len(a_re), a.complex or b.complex
    out = dsp.empty(stage, size, dtype=dtype)
    scales = 1 << lifts[0], (-1 if subtract else 1) << lifts[1]
    for planes in [(a_re, b_re, out.re), (a_im, b_im, out.imag)][: 1 + is_complex]:
        dsp.launch(_add, size, [Entry(stage, frac)], *planes, *scales, work=2)
    dsp.count(stage, Ops(cadd=size) if is_complex else Ops(radd=size), Loop(1, size, memory=1.5, ls=1))
    return _result(dsp, stage, out, shape, is_complex)


def multiply(dsp: Datapath, stage: str, a: Fixed, b: Fixed, *, conj: bool = False) -> Fixed:
    """Return a b, or a conj(b). Each part is a sum that wraps before it is narrowed into `stage`."""
    entry = dsp.products(stage, a.format, b.format)
    shape, (a_re, a_im, b_re, b_im) = _operands(a, b, "int32")
    size = len(a_re)
    out = dsp.empty(stage, size, dtype="int64" if dsp.formats[stage].bits > 32 else "int32")
    parts, long = 1 + (a.complex or b.complex), entry.sum_bits > 32
    if a.complex and b.complex:
        fits = a.format.bits + b.format.bits < 64
        dsp.launch(_multiply, size, [entry], a_re, a_im, b_re, b_im, conj, fits, out.re, out.imag, work=5)
        ops, m = Ops(cmul=size), 4 if long else 2
    else:
        imaginary = (a_im, b_re, out.imag, False) if a.complex else (a_re, b_im, out.imag, conj)
        for planes in [(a_re, b_re, out.re, False), imaginary][:parts]:
            dsp.launch(_scale, size, [entry], *planes, work=2)
        ops, m = Ops(rmul=parts * size), parts
    shifts = parts * (3 if long else 1)
    dsp.count(stage, ops, Loop(1, size, m=m, memory=1.5 + long, s=shifts + 1, ls=1, alu=parts * (1 + long)))
    return _result(dsp, stage, out, shape, parts == 2)


def _operands(a: Fixed, b: Fixed, dtype: str) -> tuple[tuple[int, ...], tuple[Array, ...]]:
    shape = a.shape if a.shape == b.shape else np.broadcast_shapes(a.shape, b.shape)
    size = math.prod(shape)

    def spread(plane: Array) -> Array:
        whole = np.empty(shape, np.promote_types(plane.dtype, dtype))
        whole[...] = plane
        return whole

    a, b = (x if x.shape == shape else x.map(spread) for x in (a, b))
    return shape, (*a.planes(size, dtype=dtype), *b.planes(size, dtype=dtype))


def _result(dsp: Datapath, stage: str, out: Fixed, shape: tuple[int, ...], is_complex: bool) -> Fixed:
    return dsp.keep(stage, Fixed(out.re, out.im if is_complex else None, out.format).reshape(*shape))


@compiled
def _narrow(first: int, last: int, rules: Array, x: Array, out: Array) -> None:
    for start in range(first, last, ROW):
        store_row(x[start:], out[start : min(start + ROW, last)], rules[0])


@compiled
def _add(
    first: int, last: int, rules: Array, a: Array, b: Array, out: Array, a_scale: int, b_scale: int
) -> None:
    totals = np.empty(ROW, np.int64)
    for start in range(first, last, ROW):
        count, left, right = min(ROW, last - start), a[start:], b[start:]
        for i in range(count):
            totals[i] = left[i] * a_scale + right[i] * b_scale
        store_row(totals, out[start : start + count], rules[0])


@compiled
def _scale(first: int, last: int, rules: Array, a: Array, b: Array, out: Array, negate: bool) -> None:
    totals = np.empty(ROW, np.int64)
    for start in range(first, last, ROW):
        count, left, right = min(ROW, last - start), a[start:], b[start:]
        for i in range(count):
            totals[i] = -wide(left[i]) * right[i] if negate else wide(left[i]) * right[i]
        store_row(totals, out[start : start + count], rules[0])


@compiled
def _multiply(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, b_re: Array, b_im: Array,
    conj: bool, fits: bool, out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    rule, t_re, t_im = rules[0], np.empty(ROW, np.int64), np.empty(ROW, np.int64)
    for start in range(first, last, ROW):
        count, ar, ai, br, bi = min(ROW, last - start), a_re[start:], a_im[start:], b_re[start:], b_im[start:]
        if fits:
            for i in range(count):
                rr, ii, ri, ir = (
                    wide(ar[i]) * br[i],
                    wide(ai[i]) * bi[i],
                    wide(ar[i]) * bi[i],
                    wide(ai[i]) * br[i],
                )
                t_re[i], t_im[i] = (rr + ii, ir - ri) if conj else (rr - ii, ir + ri)
        else:
            for i in range(count):
                if conj:
                    t_re[i], t_im[i] = cmac_conj(0, 0, ar[i], ai[i], br[i], bi[i], rule)
                else:
                    t_re[i], t_im[i] = cmac(0, 0, ar[i], ai[i], br[i], bi[i], rule)
        store_row(t_re, out_re[start : start + count], rule)
        store_row(t_im, out_im[start : start + count], rule)
