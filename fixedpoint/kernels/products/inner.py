"""Inner products of two data vectors."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.cost import products as cost
from fixedpoint.kernels.scalar import cmac_conj
from fixedpoint.kernels.tuned import elementwise as tuned
from fixedpoint.kernels.tuned.rows import store_row
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _inner(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, b_re: Array, b_im: Array,
    out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    rule, short, sums = rules[0], rules[0].short, np.empty((2, last - first), np.int64)
    for row in range(first, last):
        re = im = 0
        for i in range(a_re.shape[1]):
            re, im = cmac_conj(re, im, b_re[row, i], b_im[row, i], a_re[row, i], a_im[row, i], rule, short)
        sums[0, row - first], sums[1, row - first] = re, im
    store_row(sums[0], out_re[first:last], rule)
    store_row(sums[1], out_im[first:last], rule)


def inner(dsp: Datapath, stage: str, a: Fixed, b: Fixed, *, real: bool = False) -> Fixed:
    """Return a^H b, or its real part, over the last axis of arrays of one shape. The sum wraps, then is narrowed."""
    if a.shape != b.shape:
        raise ValueError(f"{stage}: shapes {a.shape} and {b.shape} differ")
    length, entry = a.shape[-1], dsp.products(stage, a.format, b.format)
    out, single = dsp.empty(stage, a.size // length), dsp.tuned and entry.short and length == 1
    shape = out.shape if single else (out.size, length)
    left = a.planes(*shape)
    right = left if b is a else b.planes(*shape)
    if single:
        dsp.launch(tuned.multiply, out.size, [entry], *right, *left, out, True, work=4)
    else:
        dsp.launch(_inner, out.size, [entry], *left, *right, out, work=4 * length)
    cost.inner(dsp, stage, out.size, length, 2 - real, long=max(a.format.bits, b.format.bits) > 16)
    return dsp.keep(stage, (out.real if real else out).reshape(*a.shape[:-1]))


def energy(dsp: Datapath, stage: str, a: Fixed) -> Fixed:
    """Return the real a^H a over the last axis."""
    return inner(dsp, stage, a, a, real=True)
