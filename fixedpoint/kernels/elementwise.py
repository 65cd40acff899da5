"""Kernels that treat each element alone. Operands broadcast, and are real or complex."""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath, Entry
from fixedpoint.fixed import Fixed
from fixedpoint.kernels import scalar
from fixedpoint.kernels.scalar import cmac, cmac_conj, store, wide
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
    planes = (*x.planes(x.size, dtype="int64"), out.re, out.imag)
    dsp.launch(_narrow, x.size, [Entry(stage, x.format.frac)], *planes, work=4)
    parts = 1 + x.complex
    dsp.count(stage, Ops(), Loop(1, x.size, memory=1, s=parts + 1, alu=parts))
    return _result(dsp, stage, out, x.shape, x.complex)


def add(dsp: Datapath, stage: str, a: Fixed, b: Fixed, *, subtract: bool = False) -> Fixed:
    """Return a + b or a - b, exact at the finer operand's scale until it is narrowed into `stage`."""
    frac = max(a.format.frac, b.format.frac)
    lifts = frac - a.format.frac, frac - b.format.frac
    if max(a.format.bits + lifts[0], b.format.bits + lifts[1]) > 63:
        raise InputError(f"{stage}: the sum of {a.format} and {b.format} needs more than 64 bits")
    shape, planes = _operands(a, b, "int64")
    size, is_complex = len(planes[0]), a.complex or b.complex
    out = dsp.empty(stage, size, dtype="int64")
    scales = 1 << lifts[0], (-1 if subtract else 1) << lifts[1]
    dsp.launch(_add, size, [Entry(stage, frac)], *planes, *scales, out.re, out.imag, work=6)
    dsp.count(stage, Ops(cadd=size) if is_complex else Ops(radd=size), Loop(1, size, memory=1.5, ls=1))
    return _result(dsp, stage, out, shape, is_complex)


def multiply(dsp: Datapath, stage: str, a: Fixed, b: Fixed, *, conj: bool = False) -> Fixed:
    """Return a b, or a conj(b). Each part is a sum that wraps before it is narrowed into `stage`."""
    entry = dsp.products(stage, a.format, b.format)
    shape, planes = _operands(a, b, "int32")
    size = len(planes[0])
    out = dsp.empty(stage, size, dtype="int64" if dsp.formats[stage].bits > 32 else "int32")
    dsp.launch(_multiply, size, [entry], *planes, conj, out.re, out.imag, work=10)
    parts, long = 1 + (a.complex or b.complex), entry.sum_bits > 32
    if a.complex and b.complex:
        ops, m = Ops(cmul=size), 4 if long else 2
    else:
        ops, m = Ops(rmul=parts * size), parts
    shifts = parts * (3 if long else 1)
    dsp.count(stage, ops, Loop(1, size, m=m, memory=1.5 + long, s=shifts + 1, ls=1, alu=parts * (1 + long)))
    return _result(dsp, stage, out, shape, parts == 2)


def _operands(a: Fixed, b: Fixed, dtype: str) -> tuple[tuple[int, ...], tuple[Array, ...]]:
    shape = np.broadcast_shapes(a.shape, b.shape)
    size = int(np.prod(shape))
    a, b = (x if x.shape == shape else x.map(lambda plane: np.broadcast_to(plane, shape)) for x in (a, b))
    return shape, (*a.planes(size, dtype=dtype), *b.planes(size, dtype=dtype))


def _result(dsp: Datapath, stage: str, out: Fixed, shape: tuple[int, ...], is_complex: bool) -> Fixed:
    return dsp.keep(stage, Fixed(out.re, out.im if is_complex else None, out.format).reshape(*shape))


@compiled
def _narrow(first: int, last: int, rules: Array, re: Array, im: Array, out_re: Array, out_im: Array) -> None:
    rule = rules[0]
    for i in range(first, last):
        out_re[i], out_im[i] = scalar.narrow(re[i], rule), scalar.narrow(im[i], rule)


@compiled
def _add(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, b_re: Array, b_im: Array,
    a_scale: int, b_scale: int, out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    rule = rules[0]
    for i in range(first, last):
        out_re[i] = scalar.narrow(wide(a_re[i]) * a_scale + wide(b_re[i]) * b_scale, rule)
        out_im[i] = scalar.narrow(wide(a_im[i]) * a_scale + wide(b_im[i]) * b_scale, rule)


@compiled
def _multiply(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, b_re: Array, b_im: Array,
    conj: bool, out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    rule = rules[0]
    for i in range(first, last):
        if conj:
            re, im = cmac_conj(0, 0, a_re[i], a_im[i], b_re[i], b_im[i], rule)
        else:
            re, im = cmac(0, 0, a_re[i], a_im[i], b_re[i], b_im[i], rule)
        out_re[i], out_im[i] = store(re, rule), store(im, rule)
