"""A linear predictor for channel taps, and the exponent that carries its result through an unscaled FFT."""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import elementwise, products
from fixedpoint.kernels.scalar import add, narrow_by, store, wide
from fixedpoint.kernels.tuned.rows import store_row_by
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _predict(
    first: int, last: int, rules: Array, c: Array, h_re: Array, h_im: Array, out_re: Array, out_im: Array
) -> None:
    rule = rules[0]
    for p in range(first, last):
        for l, j in np.ndindex(out_re.shape[1:]):
            re = im = 0
            for t in range(len(h_re)):
                re = add(re, wide(c[l, t]) * h_re[t, p, l, j], rule)
                im = add(im, wide(c[l, t]) * h_im[t, p, l, j], rule)
            out_re[p, l, j], out_im[p, l, j] = store(re, rule), store(im, rule)


@compiled
def _lift(
    first: int, last: int, rules: Array, x_re: Array, x_im: Array, shifts: Array,
    out_re: Array, out_im: Array, room: int, most: int,
) -> None:  # fmt: skip
    rule = rules[0]
    for row in range(first, last):
        total = shift = 0
        for j in range(x_re.shape[1]):
            total += abs(wide(x_re[row, j])) + abs(wide(x_im[row, j]))
        while shift < most and total << (shift + 1) <= room:
            shift += 1
        shifts[row] = shift
        for j in range(x_re.shape[1]):
            out_re[row, j] = narrow_by(wide(x_re[row, j]), rule.shift - shift, rule)
            out_im[row, j] = narrow_by(wide(x_im[row, j]), rule.shift - shift, rule)


@compiled
def _lower(
    first: int, last: int, rules: Array, x_re: Array, x_im: Array, shifts: Array, out_re: Array, out_im: Array
) -> None:
    rule = rules[0]
    for row in range(first, last):
        store_row_by(x_re[row], out_re[row], rule.shift + shifts[row], rule)
        store_row_by(x_im[row], out_im[row], rule.shift + shifts[row], rule)


def predict(dsp: Datapath, stage: str, coefficients: Fixed, history: Fixed) -> Fixed:
    """Return out[p, l, j] = sum_t coefficients[l, t] history[t, p, l, j], for real coefficients.

    Coefficients (L, J, T) give each tap its own. The sum wraps, then is narrowed.
    """
    order, *shape = history.shape
    rows = coefficients.reshape(-1, order)
    out = dsp.empty(stage, shape[0], len(rows), shape[1] * shape[2] // len(rows))
    entry = dsp.products(stage, coefficients.format, history.format)
    dsp.bound(entry, coefficients.row_gain * -history.format.low)
    dsp.launch(_predict, shape[0], [entry], rows.planes()[0], history.reshape(order, *out.shape), out)
    products.predict(dsp, stage, out.size // shape[-1], out.size, order, own=len(coefficients.shape) == 3)
    return out.reshape(*shape)


def lift(dsp: Datapath, stages: tuple[str, str], x: Fixed, most: int) -> tuple[Fixed, Fixed]:
    """Return a shift (...) for each vector of `x` (..., J), and x 2^shift. `stages` names the two.

    The shift is the largest up to `most` that keeps 2^shift sum(|real| + |imaginary|) within 15/16 of the
    second stage's range, or else 0. That sum bounds every value in a transform of x with unit twiddles.
    """
    shifts, lifted = stages
    to, length = dsp.formats[lifted], x.shape[-1]
    # No sum reaches 2^56, so a wider range makes no difference.
    room = 15 << min(max(to.bits - 1 + x.format.frac - to.frac, 0), 56) >> 4
    count = x.size // length
    shift, out = dsp.empty(shifts, count), dsp.empty(lifted, count, length)
    dsp.launch(
        _lift, count, [Entry(lifted, x.format.frac)], *x.planes(count, length), shift.re, out, room, most
    )
    elementwise.lift(dsp, shifts, lifted, count, x.size)
    return shift.real.reshape(*x.shape[:-1]), out.reshape(*x.shape)


def lower(dsp: Datapath, stage: str, x: Fixed, shifts: Fixed) -> Fixed:
    """Return x / 2^shift, rounded once, for `x` (..., K) and `shifts` (...)."""
    out = dsp.empty(stage, shifts.size, x.shape[-1])
    planes = (*x.planes(*out.shape), shifts.planes(shifts.size)[0], out.re, out.imag)
    dsp.launch(_lower, shifts.size, [Entry(stage, x.format.frac)], *planes)
    elementwise.lower(dsp, stage, shifts.size, x.size)
    return out.reshape(*x.shape)
