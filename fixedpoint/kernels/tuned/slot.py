"""The steps on a slot of tiles, on several rows at once or with no checks."""

import numpy as np

from fixedpoint.kernels.scalar import wide
from fixedpoint.kernels.tuned.rows import store_row
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def across(
    first: int, last: int, rules: Array, re: Array, im: Array, weights: Array, out_re: Array, out_im: Array,
    sums: Array,
) -> None:  # fmt: skip
    """Interpolate across the tiles, in sums of the type of `sums`."""
    tiles = re.shape[1] // 2
    totals = np.empty(4 * tiles * 16, sums.dtype)
    for ls, out in (re, out_re), (im, out_im):
        # Several rows are narrowed at once, as one alone is too short to vectorise well.
        for start in range(first, last, 16):
            rows = min(16, last - start)
            for row in range(rows):
                lower, upper, part = ls[start + row], ls[start + row, tiles:], totals[4 * tiles * row :]
                for t in range(tiles):
                    for k in range(4):
                        part[4 * t + k] = weights[k, 0] * lower[t] + weights[k, 1] * upper[t]
            store_row(totals, out[4 * tiles * start : 4 * tiles * (start + rows)], rules[0])


@compiled
def fill(first: int, last: int, rules: Array, re: Array, im: Array, out_re: Array, out_im: Array) -> None:
    """Fill a slot of the edges' own format, rounding half up. Such a mean cannot overflow."""
    width = re.shape[2]
    for edges, out in (re, out_re), (im, out_im):
        for f in range(first, last):
            a, b, row, middle, end = edges[f, 0], edges[f, 1], out[f], out[f, width:], out[f, 2 * width :]
            for k in range(width):
                row[k], middle[k], end[k] = a[k], (wide(a[k]) + b[k] + 1) >> 1, b[k]
