"""A table times a batch of vectors."""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import cmac, store, store_row, wide
from golden.arrays import Array
from golden.jit import compiled, inline

_UNROLLED = 8
"""A sum this short is unrolled into the loop around it."""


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
    data = (*x.planes(batch, columns, dtype=dtype), out.re, out.imag)
    # The fast loops use plain machine sums, for each vector that is too small to wrap them.
    # A long row's worst case is far above its real sums, and 64-bit sums keep it in those loops.
    fits = worst < 1 << 31 or table.row_gain * max(-int(np.min(data[:2])), int(np.max(data[:2]))) < 1 << 31
    sums = np.zeros(0, np.int32 if short and entry.sum_bits == 32 and fits else np.int64)
    safe = min(((1 << (8 * sums.itemsize - 1)) - 1) // max(table.row_gain, 1), 1 << 31)
    by_column = rows >= columns
    planes = (table.swapaxes(0, 1) if by_column else table).planes(dtype=dtype)
    kernel = _by_column if by_column else _by_row
    dsp.launch(kernel, batch, [entry], *planes, *data, sums, safe, work=rows * (columns + 4))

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


@inline
def _peak(re: Array, im: Array) -> int:
    peak = 0
    for i in range(len(re)):
        peak = max(peak, abs(wide(re[i])), abs(wide(im[i])))
    return peak


@inline
def _checked(
    t_re: Array, t_im: Array, x_re: Array, x_im: Array, out_re: Array, out_im: Array, rules: Array
) -> None:
    rule = rules[0]
    for r in range(len(out_re)):
        re = im = 0
        for c in range(len(x_re)):
            re, im = cmac(re, im, t_re[r, c], t_im[r, c], x_re[c], x_im[c], rule)
        out_re[r], out_im[r] = store(re, rule), store(im, rule)


@compiled
def _by_row(
    first: int, last: int, rules: Array, t_re: Array, t_im: Array, x_re: Array, x_im: Array,
    out_re: Array, out_im: Array, sums: Array, safe: int,
) -> None:  # fmt: skip
    word = sums.dtype.type
    rows, columns = t_re.shape
    sum_re, sum_im = np.empty(rows, sums.dtype), np.empty(rows, sums.dtype)
    for b in range(first, last):
        xr, xi = x_re[b], x_im[b]
        if _peak(xr, xi) > safe:
            _checked(t_re, t_im, xr, xi, out_re[b], out_im[b], rules)
            continue
        for r in range(rows):
            re = im = word(0)
            for c in range(columns):
                re = word(re + wide(t_re[r, c]) * xr[c] - wide(t_im[r, c]) * xi[c])
                im = word(im + wide(t_re[r, c]) * xi[c] + wide(t_im[r, c]) * xr[c])
            sum_re[r], sum_im[r] = re, im
        store_row(sum_re, out_re[b], rules[0])
        store_row(sum_im, out_im[b], rules[0])


@compiled
def _by_column(
    first: int, last: int, rules: Array, t_re: Array, t_im: Array, x_re: Array, x_im: Array,
    out_re: Array, out_im: Array, sums: Array, safe: int,
) -> None:  # fmt: skip
    columns, rows = t_re.shape
    sum_re, sum_im = np.empty(rows, sums.dtype), np.empty(rows, sums.dtype)
    for b in range(first, last):
        if _peak(x_re[b], x_im[b]) > safe:
            _checked(t_re.T, t_im.T, x_re[b], x_im[b], out_re[b], out_im[b], rules)
            continue
        sum_re[:], sum_im[:] = 0, 0
        for c in range(columns):
            xr, xi = wide(x_re[b, c]), wide(x_im[b, c])
            for r in range(rows):
                sum_re[r] += t_re[c, r] * xr - t_im[c, r] * xi
                sum_im[r] += t_re[c, r] * xi + t_im[c, r] * xr
        store_row(sum_re, out_re[b], rules[0])
        store_row(sum_im, out_im[b], rules[0])
