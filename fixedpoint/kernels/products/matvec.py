"""A table times a batch of vectors."""

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.cost import products as cost
from fixedpoint.kernels.scalar import cmac, store
from fixedpoint.kernels.tuned import matvec as tuned
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _matvec(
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


def matvec(dsp: Datapath, stage: str, table: Fixed, x: Fixed) -> Fixed:
    """Return out[..., r] = sum_c table[r, c] x[..., c], as complex words. The table may be real.

    Products are exact, their sum wraps, and the result is narrowed once.

    >>> import numpy as np
    >>> from fixedpoint import Format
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
    if not (dsp.tuned and tuned.matvec(dsp, entry, table, vectors, out, worst)):
        dsp.launch(_matvec, batch, [entry], table, *vectors, out.re, out.imag)
    cost.matvec(dsp, stage, table, batch, short)
    return dsp.keep(stage, out.reshape(*x.shape[:-1], rows))
