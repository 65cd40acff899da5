"""A Cholesky factor that takes the smallest remaining pivot first, and the inverse of a factor.

The steps have the shape of those in `fixedpoint.kernels.solvers.cholesky`.
"""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import solvers as cost
from fixedpoint.kernels.elementwise.reciprocal import inverse_span, rsqrt_word
from fixedpoint.kernels.products.row_gram import row_sum
from fixedpoint.kernels.scalar import cmac, cmac_conj, less, narrow, wide
from fixedpoint.kernels.solvers.cholesky import Factor
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _factor(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, out_re: Array, out_im: Array,
    inverse: Array, orders: Array, floor: int, frac: int, inverse_frac: int, real: bool,
) -> None:  # fmt: skip
    residual, scaled, root = rules[0], rules[1], rules[2]
    n = a_re.shape[1]
    diagonal = np.empty(n, np.int64)
    for f in range(first, last):
        l_re, l_im, order = out_re[f], out_im[f], orders[f]
        l_re[:], l_im[:] = 0, 0
        for i in range(n):
            order[i], diagonal[i] = i, a_re[f, i, i]
        for j in range(n):
            least = j
            for i in range(j + 1, n):
                if diagonal[i] < diagonal[least]:
                    least = i
            order[j], order[least] = order[least], order[j]
            diagonal[j], diagonal[least] = diagonal[least], diagonal[j]
            for k in range(j):
                l_re[j, k], l_re[least, k] = l_re[least, k], l_re[j, k]
                l_im[j, k], l_im[least, k] = l_im[least, k], l_im[j, k]
            pivot = max(diagonal[j], floor)
            inverse[f, j] = scale = rsqrt_word(pivot, frac, inverse_frac, root)
            l_re[j, j] = narrow(pivot * scale, scaled)
            for i in range(j + 1, n):
                row, column = max(order[i], order[j]), min(order[i], order[j])
                re, im = row_sum(l_re, l_im, i, j, 0, j, residual)
                re = less(a_re[f, row, column], re, residual)
                l_re[i, j] = narrow(re * scale, scaled)
                if not real:
                    given = wide(a_im[f, row, column]) * (1 if row == order[i] else -1)
                    l_im[i, j] = narrow(less(given, im, residual) * scale, scaled)
                square, _ = cmac_conj(0, 0, l_re[i, j], l_im[i, j], l_re[i, j], l_im[i, j], residual)
                diagonal[i] = less(diagonal[i], square, residual)


@compiled
def _invert(
    first: int, last: int, rules: Array, l_re: Array, l_im: Array, inverse: Array,
    b_re: Array, b_im: Array, scale: int,
) -> None:  # fmt: skip
    residual, scaled, n = rules[0], rules[1], l_re.shape[1]
    for f in range(first, last):
        b_re[f], b_im[f] = 0, 0
        for c in range(n):
            for r in range(c, n):
                re = im = 0
                for k in range(max(c, 0), r):
                    lr, li = l_re[f, r, k], l_im[f, r, k]
                    re, im = cmac(re, im, lr, li, b_re[f, c, k], b_im[f, c, k], residual, residual.short)
                re = less(scale if r == c else 0, re, residual)
                b_re[f, c, r] = narrow(re * inverse[f, r], scaled)
                b_im[f, c, r] = narrow(less(0, im, residual) * inverse[f, r], scaled)


def sorted_cholesky(
    dsp: Datapath, stages: tuple[str, str, str, str], matrix: Fixed, floor: int, *, real: bool = False
) -> tuple[Factor, Array]:
    """Factor Hermitian matrices, given by lower triangles (F, N, N), as A[order][:, order] = L L^H.

    `stages` names L, the inverse pivots, the residual (in the format of `matrix`) and `order`. Each step
    swaps the first row of least remaining diagonal into place, and raises that pivot to `floor` if it is
    below it. L includes its diagonal, the pivot times its inverse root. `real` skips imaginary parts.
    """
    factor, inverse, residual, order = stages
    frames, n, _ = matrix.shape
    lower, pivots = dsp.empty(factor, frames, n, n), dsp.empty(inverse, frames, n)
    places = dsp.empty(order, frames, n).real
    fracs = matrix.format.frac, pivots.format.frac
    entries = [
        dsp.products(residual, lower.format, lower.format),
        Entry(factor, sum(fracs)),
        dsp.own(inverse, inverse_span(fracs[0], root=True, least=floor)),
    ]
    floor += dsp.nudge(inverse, "pivot's floor")
    dsp.launch(_factor, frames, entries, matrix, lower, pivots.re, places.re, floor, *fracs, real, work=n**3)
    cost.sorted_cholesky(dsp, stages, frames, n, real)
    dsp.stages |= {order: places, inverse: pivots.real, factor: lower}
    return Factor(lower, pivots.real, residual), places.re


def scaled_inverse(dsp: Datapath, stage: str, factor: Factor, scale: int) -> Fixed:
    """Return out[f, c] = L^-1 (scale e_c), the columns of scale L^-1. `scale` is a word of the residual."""
    frames, n, _ = factor.lower.shape
    out = dsp.empty(stage, frames, n, n)
    entries = factor.entries(dsp, stage, out.format)[1:]
    dsp.launch(_invert, frames, entries, factor.lower, factor.inverse.planes()[0], out, scale, work=n**3)
    cost.scaled_inverse(dsp, stage, frames, n)
    return dsp.keep(stage, out)
