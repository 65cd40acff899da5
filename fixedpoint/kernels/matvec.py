"""A table times a batch of vectors."""

import math

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import ROW, cmac, store, store_row, times, wide
from golden.arrays import Array
from golden.jit import compiled, use_widest_vectors

_UNROLLED = 8
"""A sum this short is unrolled into the loop around it."""
_LONG_ROW = 32
"""From this many columns on, the host runs its vectors along the rows."""


def matvec(dsp: Datapath, stage: str, table: Fixed, x: Fixed) -> Fixed:
    """Return out[..., r] = sum_c table[r, c] x[..., c], as complex words. The table may be real.

    Products are exact, their sum wraps, and the result is narrowed once.

    >>> from fixedpoint.format import Format
    >>> table = Fixed(np.array([[1, 2]]), np.array([[0, 1]]), Format(8, 0))
    >>> x = Fixed(np.array([3, 4]), np.array([0, 0]), Format(8, 0))
    >>> matvec(Datapath({"out": Format(16, 0)}), "out", table, x).to_float()
    array([11.+4.j])
    """
    rows, columns = table.shape
    if x.shape[-1] != columns:
        raise ValueError(f"{stage}: a table of shape {table.shape} cannot take vectors of {x.shape[-1]}")
    entry = dsp.products(stage, table.format, x.format)
    worst = table.row_gain * -x.format.low
    dsp.bound(entry, worst)
    short = max(table.format.bits, x.format.bits) <= 16
    dtype, batch = "int16" if short else "int32", x.size // columns
    out = dsp.empty(stage, batch, rows, dtype=dsp.formats[stage].dtype)
    vectors = x.planes(batch, columns, dtype=dtype)
    data, work = (*vectors, out.re, out.imag), rows * (columns + 4) // 4
    largest = worst if worst < 1 << 31 else _largest_sum(table, *vectors)
    sums = np.zeros(0, np.int32 if short and largest < 1 << 31 else np.int64)
    if largest >= 1 << 62:
        dsp.launch(_checked, batch, [entry], *table.planes(), *data, work=8 * work)
    elif columns >= min(rows + 1, _LONG_ROW):
        re, im = table.planes(dtype=dtype)
        joined, im_sums = np.concatenate([re, im], axis=1), im.sum(axis=1, dtype=sums.dtype)
        dsp.launch(_by_row, batch, [entry], joined, im_sums, *data, sums, work=work)
    else:
        planes = table.transposed.planes(dtype=dtype)
        dsp.launch(_by_column, batch, [entry], *planes, table.complex, *data, sums, work=work)

    terms, adds = out.size * columns, out.size * (columns - 1)
    ops = Ops(cmul=terms, cadd=adds) if table.complex else Ops(rmul=2 * terms, cadd=adds)
    # A short complex term is one _cmpy; a short real one is a 16 x 16 multiply for each part.
    m, alu = ((1 if table.complex else 2), 2) if short else ((4, 8) if table.complex else (2, 4))
    if columns > _UNROLLED:
        loop = Loop(out.size, terms, m=m, memory=1 if short else 2, alu=alu)
    else:
        loop = Loop(batch, out.size, m=m * columns, memory=columns / 2 + 1, s=3, alu=alu * columns)
    dsp.count(stage, ops, loop)
    return dsp.keep(stage, out.reshape(*x.shape[:-1], rows))


def _largest_sum(table: Fixed, re: Array, im: Array) -> int:
    """Bound the sums that these vectors give. A long row's worst case is far above them."""
    if re.dtype == np.int16:
        return math.isqrt(table.row_energy * int(_largest_energy(re, im))) + 1  # Cauchy-Schwarz
    return table.row_gain * max(-int(min(re.min(), im.min())), int(max(re.max(), im.max())))


@compiled
def _largest_energy(re: Array, im: Array) -> int:
    largest = 0
    for b in range(len(re)):
        energy = 0
        for c in range(re.shape[1]):
            energy += wide(re[b, c]) * re[b, c] + wide(im[b, c]) * im[b, c]
        largest = max(largest, energy)
    return largest


@compiled
def _checked(
    first: int, last: int, rules: Array, t_re: Array, t_im: Array, x_re: Array, x_im: Array,
    out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    rule = rules[0]
    for b in range(first, last):
        for r in range(len(t_re)):
            re = im = 0
            for c in range(t_re.shape[1]):
                re, im = cmac(re, im, t_re[r, c], t_im[r, c], x_re[b, c], x_im[b, c], rule)
            out_re[b, r], out_im[b, r] = store(re, rule), store(im, rule)


@compiled
def _by_row(
    first: int, last: int, rules: Array, table: Array, im_sums: Array, x_re: Array, x_im: Array,
    out_re: Array, out_im: Array, sums: Array,
) -> None:  # fmt: skip
    # A row of `table` is [real | imaginary], so each part is one plain dot product, which compiles to the
    # host's paired multiply-add. -x may not fit its word, but ~x = -x - 1 does, and `im_sums` puts back the 1.
    use_widest_vectors()
    word, rows, columns = sums.dtype.type, len(table), x_re.shape[1]
    step = max(ROW // rows, 16)
    x, totals = np.empty((step, 2, 2 * columns), x_re.dtype), np.empty((2, step * rows), sums.dtype)
    for start in range(first, last, step):
        count = min(step, last - start)
        for b in range(count):
            for c in range(columns):
                x[b, 0, c], x[b, 1, c] = x_re[start + b, c], x_im[start + b, c]
            for c in range(columns):
                x[b, 0, columns + c], x[b, 1, columns + c] = ~x_im[start + b, c], x_re[start + b, c]
        for r in range(rows):
            for b in range(count):
                for part in range(2):
                    total = word(0)
                    for c in range(2 * columns):
                        total = word(total + times(word(table[r, c]), x[b, part, c]))
                    totals[part, b * rows + r] = total
                totals[0, b * rows + r] += im_sums[r]
        store_row(totals[0], out_re[start : start + count].reshape(-1), rules[0])
        store_row(totals[1], out_im[start : start + count].reshape(-1), rules[0])


@compiled
def _by_column(
    first: int, last: int, rules: Array, t_re: Array, t_im: Array, is_complex: bool, x_re: Array, x_im: Array,
    out_re: Array, out_im: Array, sums: Array,
) -> None:  # fmt: skip
    word, (columns, rows) = sums.dtype.type, t_re.shape
    step = max(ROW // rows, 1)
    sum_re, sum_im = np.empty((step, rows), sums.dtype), np.empty((step, rows), sums.dtype)
    for start in range(first, last, step):
        count = min(step, last - start)
        sum_re[:], sum_im[:] = 0, 0
        for b in range(count):
            for c in range(columns):
                xr, xi = word(x_re[start + b, c]), word(x_im[start + b, c])
                if is_complex:
                    for r in range(rows):
                        sum_re[b, r] += times(xr, t_re[c, r]) - times(xi, t_im[c, r])
                        sum_im[b, r] += times(xi, t_re[c, r]) + times(xr, t_im[c, r])
                else:
                    for r in range(rows):
                        sum_re[b, r] += times(xr, t_re[c, r])
                        sum_im[b, r] += times(xi, t_re[c, r])
        store_row(sum_re.reshape(-1), out_re[start : start + count].reshape(-1), rules[0])
        store_row(sum_im.reshape(-1), out_im[start : start + count].reshape(-1), rules[0])
