"""Elementwise sums and products, a row at a time."""

import numpy as np

from fixedpoint.kernels.scalar import wide
from fixedpoint.kernels.tuned.rows import ROW, store_row
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def add(
    first: int, last: int, rules: Array, a: Array, b: Array, out: Array, a_scale: int, b_scale: int
) -> None:
    """Add two planes."""
    totals = np.empty(ROW, np.int64)
    for start in range(first, last, ROW):
        count, left, right = min(ROW, last - start), a[start:], b[start:]
        for i in range(count):
            totals[i] = left[i] * a_scale + right[i] * b_scale
        store_row(totals, out[start : start + count], rules[0])


@compiled
def scale(first: int, last: int, rules: Array, a: Array, b: Array, out: Array, negate: bool) -> None:
    """Multiply two planes."""
    totals = np.empty(ROW, np.int64)
    for start in range(first, last, ROW):
        count, left, right = min(ROW, last - start), a[start:], b[start:]
        for i in range(count):
            totals[i] = -wide(left[i]) * right[i] if negate else wide(left[i]) * right[i]
        store_row(totals, out[start : start + count], rules[0])


@compiled
def multiply(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, b_re: Array, b_im: Array,
    out_re: Array, out_im: Array, conj: bool,
) -> None:  # fmt: skip
    """Multiply complex words, where no part can pass 64 bits."""
    t_re, t_im = np.empty(ROW, np.int64), np.empty(ROW, np.int64)
    for start in range(first, last, ROW):
        count, ar, ai, br, bi = min(ROW, last - start), a_re[start:], a_im[start:], b_re[start:], b_im[start:]
        for i in range(count):
            re, im = wide(ar[i]), wide(ai[i])
            rr, ii, ri, ir = re * br[i], im * bi[i], re * bi[i], im * br[i]
            t_re[i], t_im[i] = (rr + ii, ir - ri) if conj else (rr - ii, ir + ri)
        store_row(t_re, out_re[start : start + count], rules[0])
        store_row(t_im, out_im[start : start + count], rules[0])
