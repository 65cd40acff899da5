"""A table with a few entries in each row, times a batch of vectors."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.cost import products as cost
from fixedpoint.kernels.scalar import cmac
from fixedpoint.kernels.tuned.rows import store_row
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _sparse(
    first: int, last: int, rules: Array, t_re: Array, t_im: Array, places: Array, x_re: Array, x_im: Array,
    out_re: Array, out_im: Array, cannot_wrap: bool,
) -> None:  # fmt: skip
    rule = rules[0]
    rows, columns = places.shape
    sum_re, sum_im = np.empty(rows, np.int64), np.empty(rows, np.int64)
    rule.sum_bits = 64 if cannot_wrap else rule.sum_bits
    for f in range(first, last):
        for r in range(rows):
            re = im = 0
            for c in range(columns):
                xr, xi = x_re[f, places[r, c]], x_im[f, places[r, c]]
                re, im = cmac(re, im, t_re[r, c], t_im[r, c], xr, xi, rule, rule.short)
            sum_re[r], sum_im[r] = re, im
        store_row(sum_re, out_re[f], rule)
        store_row(sum_im, out_im[f], rule)


def sparse_matvec(dsp: Datapath, stage: str, table: Fixed, places: Array, x: Fixed) -> Fixed:
    """Return out[f, r] = sum_c table[r, c] x[f, places[r, c]]. The table may be real.

    Products are exact, their sum wraps, and the result is narrowed once.

    >>> from fixedpoint.format import Format
    >>> table = Fixed(np.array([[1, 2]]), None, Format(8, 0))
    >>> x = Fixed(np.array([[3, 0, 4]]), None, Format(8, 0))
    >>> sparse_matvec(Datapath({"out": Format(16, 0)}), "out", table, np.array([[2, 0]]), x).to_float()
    array([[10.+0.j]])
    """
    if places.shape != table.shape or places.min() < 0 or places.max() >= x.shape[1]:
        raise ValueError(f"{stage}: the places do not fit the table and vectors of {x.shape[1]}")
    entry = dsp.products(stage, table.format, x.format)
    dsp.bound(entry, worst := table.row_gain * -x.format.low)
    out = dsp.empty(stage, len(x), len(table))
    data = table, places.astype(np.uint32), x, out, worst < 1 << (entry.sum_bits - 1)
    dsp.launch(_sparse, len(x), [entry], *data, work=8 * table.size)
    cost.sparse_matvec(dsp, stage, table, len(x), long=entry.sum_bits > 32)
    return dsp.keep(stage, out)
