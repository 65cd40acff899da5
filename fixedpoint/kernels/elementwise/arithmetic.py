"""Sums and products, element by element. Operands broadcast, and are real or complex."""

import math

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.datapath import Span
from fixedpoint.kernels.cost import elementwise as cost
from fixedpoint.kernels.scalar import cmac, cmac_conj, store, wide
from fixedpoint.kernels.tuned import elementwise as tuned
from fixedpoint.kernels.tuned.rows import ROW, store_row
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from golden.plumbing.jit import compiled


@compiled
def _narrow(first: int, last: int, rules: Array, x: Array, out: Array) -> None:
    for start in range(first, last, ROW):
        store_row(x[start:], out[start : min(start + ROW, last)], rules[0])


@compiled
def _add(
    first: int, last: int, rules: Array, a: Array, b: Array, out: Array, a_scale: int, b_scale: int
) -> None:
    for i in range(first, last):
        out[i] = store(a[i] * a_scale + b[i] * b_scale, rules[0])


@compiled
def _scale(first: int, last: int, rules: Array, a: Array, b: Array, out: Array, negate: bool) -> None:
    for i in range(first, last):
        out[i] = store((-wide(a[i]) if negate else wide(a[i])) * b[i], rules[0])


@compiled
def _multiply(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, b_re: Array, b_im: Array,
    out_re: Array, out_im: Array, conj: bool,
) -> None:  # fmt: skip
    for i in range(first, last):
        factors = 0, 0, a_re[i], a_im[i], b_re[i], b_im[i], rules[0]
        re, im = cmac_conj(*factors) if conj else cmac(*factors)
        out_re[i], out_im[i] = store(re, rules[0]), store(im, rules[0])


def narrow(dsp: Datapath, stage: str, x: Fixed) -> Fixed:
    """Return x in the format of `stage`. Both may have up to 64 bits.

    >>> from fixedpoint.format import Format
    >>> ties = Fixed(np.array([-5, -3, 3, 5]), None, Format(8, 1))
    >>> narrow(Datapath({"out": Format(8, 0, "half-even")}), "out", ties).raw.tolist()
    [-2, -2, 2, 2]
    """
    out = dsp.empty(stage, x.size, dtype="int64")
    entry = Entry(stage, x.format.frac, span=_within(_largest(x)))
    for planes in list(zip(x.planes(x.size, dtype="int64"), (out.re, out.imag), strict=True))[
        : 1 + x.complex
    ]:
        dsp.launch(_narrow, x.size, [entry], *planes, work=1)
    cost.narrow(dsp, stage, x.size, 1 + x.complex)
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
    entry = Entry(stage, frac, span=_within(_largest(a) + _largest(b)))
    for planes in [(a_re, b_re, out.re), (a_im, b_im, out.imag)][: 1 + is_complex]:
        dsp.launch(tuned.add if dsp.tuned else _add, size, [entry], *planes, *scales, work=2)
    cost.add(dsp, stage, size, is_complex, aligned=a.format.frac == b.format.frac == out.format.frac)
    return _result(dsp, stage, out, shape, is_complex)


def multiply(dsp: Datapath, stage: str, a: Fixed, b: Fixed, *, conj: bool = False) -> Fixed:
    """Return a b, or a conj(b). Each part is a sum that wraps before it is narrowed into `stage`."""
    terms = 2 if a.complex and b.complex else 1
    entry = dsp.products(stage, a.format, b.format)._replace(span=_within(terms * _largest(a) * _largest(b)))
    shape, (a_re, a_im, b_re, b_im) = _operands(a, b, "int32")
    size = len(a_re)
    out = dsp.empty(stage, size, dtype="int64" if dsp.formats[stage].bits > 32 else "int32")
    if (complex_factors := a.complex + b.complex) == 2:
        kernel = tuned.multiply if dsp.tuned and a.format.bits + b.format.bits < 64 else _multiply
        dsp.launch(kernel, size, [entry], a_re, a_im, b_re, b_im, out.re, out.imag, conj, work=5)
    else:
        imaginary = (a_im, b_re, out.imag, False) if a.complex else (a_re, b_im, out.imag, conj)
        for planes in [(a_re, b_re, out.re, False), imaginary][: 1 + complex_factors]:
            dsp.launch(tuned.scale if dsp.tuned else _scale, size, [entry], *planes, work=2)
    cost.multiply(dsp, stage, size, complex_factors, long=entry.sum_bits > 32)
    return _result(dsp, stage, out, shape, complex_factors > 0)


def _largest(x: Fixed) -> float:
    """Return the size of the most negative part that the format of `x` holds."""
    return math.ldexp(1, x.format.bits - 1 - x.format.frac)


def _within(largest: float) -> Span:
    return -largest, largest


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
    return dsp.keep(stage, (out if is_complex else out.real).reshape(*shape))
