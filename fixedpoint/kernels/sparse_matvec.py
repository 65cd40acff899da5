"""A table with a few entries in each row, times a batch of vectors."""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import cmac, store_row, wide
from golden.arrays import Array
from golden.jit import compiled


def sparse_matvec(dsp: Datapath, stage: str, table: Fixed, places: Array, x: Fixed) -> Fixed:
    """Return out[f, r] = sum_c table[r, c] x[f, places[r, c]]. The table may be real.

    Products are exact, their sum wraps, and the result is narrowed once.

    >>> from fixedpoint.format import Format
    >>> table = Fixed(np.array([[1, 2]]), None, Format(8, 0))
    >>> x = Fixed(np.array([[3, 0, 4]]), None, Format(8, 0))
    >>> sparse_matvec(Datapath({"out": Format(16, 0)}), "out", table, np.array([[2, 0]]), x).to_float()
    array([[10.+0.j]])
    """
    rows, columns = table.shape
    if places.shape != table.shape or places.min() < 0 or places.max() >= x.shape[1]:
        raise ValueError(f"{stage}: the places do not fit the table and vectors of {x.shape[1]}")
    entry = dsp.products(stage, table.format, x.format)
    worst = table.row_gain * -x.format.low
    dsp.bound(entry, worst)
    out = dsp.empty(stage, len(x), rows)
    planes = (*table.planes(), places.astype(np.int32), *x.planes(), out.re, out.imag)
    dsp.launch(_sparse, len(x), [entry], *planes, worst < 1 << (entry.sum_bits - 1), work=8 * table.size)

    terms, adds = out.size * columns, out.size * (columns - 1)
    ops = Ops(cmul=terms, cadd=adds) if table.complex else Ops(rmul=2 * terms, cadd=adds)
    m = 2 - table.complex if entry.sum_bits == 32 else 2 + 2 * table.complex
    dsp.count(stage, ops, Loop(len(x), out.size, m=m * columns, memory=2 * columns + 1, s=3, alu=2 * columns))
    return dsp.keep(stage, out)


@compiled
def _sparse(
    first: int, last: int, rules: Array, t_re: Array, t_im: Array, places: Array, x_re: Array, x_im: Array,
    out_re: Array, out_im: Array, cannot_wrap: bool,
) -> None:  # fmt: skip
    rule = rules[0]
    rows, columns = places.shape
    sum_re, sum_im = np.empty(rows, np.int64), np.empty(rows, np.int64)
    # A sum that cannot wrap needs no check of its width, which lets the narrowing vectorise.
    rule.sum_bits = 64 if cannot_wrap else rule.sum_bits
    for f in range(first, last):
        for r in range(rows):
            re = im = 0
            for c in range(columns):
                place = np.uint32(places[r, c])
                xr, xi = wide(x_re[f, place]), wide(x_im[f, place])
                if cannot_wrap:
                    re, im = re + t_re[r, c] * xr - t_im[r, c] * xi, im + t_re[r, c] * xi + t_im[r, c] * xr
                else:
                    re, im = cmac(re, im, t_re[r, c], t_im[r, c], xr, xi, rule)
            sum_re[r], sum_im[r] = re, im
        store_row(sum_re, out_re[f], rule)
        store_row(sum_im, out_im[f], rule)
