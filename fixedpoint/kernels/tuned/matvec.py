"""A table times vectors, in the narrowest sums that hold these words."""

import math

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.scalar import wide
from fixedpoint.kernels.tuned.rows import ROW, store_row
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, times, use_widest_vectors

_LONG_ROW = 32
"""From this many columns on, the host runs its vectors along the rows."""


def matvec(
    dsp: Datapath, entry: Entry, table: Fixed, vectors: tuple[Array, Array], out: Fixed, worst: int
) -> bool:
    """Fill `out`, unless a sum might pass 64 bits. Say whether it did."""
    (rows, columns), dtype = table.shape, "int16" if vectors[0].itemsize == 2 else "int32"
    largest = worst if worst < 1 << 31 else _largest_sum(table, *vectors)
    if largest >= 1 << 62:
        return False
    sums = np.zeros(0, np.int32 if dtype == "int16" and largest < 1 << 31 else np.int64)
    data, work = (*vectors, out.re, out.imag, sums), rows * (columns + 4) // 4
    if columns >= min(rows + 1, _LONG_ROW):
        re, im = table.planes(dtype=dtype)
        joined, im_sums = np.concatenate([re, im], axis=1), im.sum(axis=1, dtype=sums.dtype)
        dsp.launch(_by_row, len(out), [entry], joined, im_sums, *data, work=work)
    else:
        planes = table.transposed.planes(dtype=dtype)
        dsp.launch(_by_column, len(out), [entry], *planes, table.complex, *data, work=work)
    return True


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
