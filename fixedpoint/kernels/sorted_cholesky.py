"""A Cholesky factor that takes the smallest remaining pivot first, and the inverse of a factor.

The steps have the shape of those in `fixedpoint.kernels.cholesky`.
"""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath, Entry
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.cholesky import Factor
from fixedpoint.kernels.reciprocal import RSQRT_MULTIPLIES, rsqrt_word
from fixedpoint.kernels.row_gram import SHORT_BITS, row_sum, sums_work
from fixedpoint.kernels.scalar import cmac, cmac_conj, limit, narrow, store, wide
from golden.arrays import Array
from golden.jit import compiled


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
    lower, pivots, places = (
        dsp.empty(factor, frames, n, n),
        dsp.empty(inverse, frames, n),
        dsp.empty(order, frames, n),
    )
    fracs = matrix.format.frac, pivots.format.frac
    entries = [
        dsp.products(residual, lower.format, lower.format),
        Entry(factor, sum(fracs)),
        dsp.own(inverse),
    ]
    planes = (*matrix.planes(), lower.re, lower.imag, pivots.re, places.re)
    flags = real, lower.format.bits <= SHORT_BITS
    dsp.launch(_factor, frames, entries, *planes, floor, *fracs, *flags, work=n**3)

    below, parts = frames * n * (n - 1) // 2, 1 if real else 2
    terms = below * (n - 2) // 3
    ops, loop = sums_work(below, terms, real)
    dsp.count(factor, Ops(rmul=terms, radd=terms) if real else ops, loop)
    dsp.count(factor, Ops(rmul=2 * parts * below, radd=parts * below), _scaling(frames * n, below, parts, 1))
    root = Loop(0, frames * n, m=RSQRT_MULTIPLIES + 1, memory=4, l=2, s=10, alu=12)
    dsp.count(inverse, Ops(rdiv=frames * n, rmul=frames * n), root)
    search, swap = (
        Loop(frames * n, below, memory=1, l=1, alu=2, recurrence=2),
        Loop(frames * n, below, memory=2),
    )
    dsp.count(order, Ops(), search, swap)
    dsp.keep(order, Fixed(places.re, None, places.format))
    inverses = dsp.keep(inverse, Fixed(pivots.re, None, pivots.format))
    return Factor(dsp.keep(factor, lower), inverses, residual), places.re


def scaled_inverse(dsp: Datapath, stage: str, factor: Factor, scale: int) -> Fixed:
    """Return out[f, c] = L^-1 (scale e_c), the columns of scale L^-1. `scale` is a word of the residual."""
    frames, n, _ = factor.lower.shape
    out = dsp.empty(stage, frames, n, n)
    entries = [
        dsp.products(factor.residual, factor.lower.format, out.format),
        Entry(stage, dsp.formats[factor.residual].frac + factor.inverse.format.frac),
    ]
    planes = (*factor.lower.planes(), factor.inverse.planes()[0], out.re, out.imag)
    short = max(factor.lower.format.bits, out.format.bits) <= SHORT_BITS
    dsp.launch(_invert, frames, entries, *planes, scale, short, work=n**3)
    results = frames * n * (n + 1) // 2
    terms = results * (n - 1) // 3
    dsp.count(stage, *sums_work(results, terms, real=False))
    dsp.count(stage, Ops(rmul=2 * results), _scaling(0, results, 2, 0))
    return dsp.keep(stage, out)


def _scaling(entries: int, results: int, parts: int, squares: int) -> Loop:
    """Subtract each sum, multiply by the inverse pivot, narrow, and take `squares` from the diagonal."""
    return Loop(entries, results, m=parts + squares, memory=4, l=parts + squares, s=4 * parts, alu=3 * parts)


@compiled
def _factor(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, out_re: Array, out_im: Array,
    inverse: Array, orders: Array, floor: int, frac: int, inverse_frac: int, real: bool, short: bool,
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
                re, im = row_sum(l_re, l_im, i, j, 0, j, short, residual)
                re = limit(wide(a_re[f, row, column]) - store(re, residual), residual)
                l_re[i, j] = narrow(re * scale, scaled)
                if not real:
                    given = wide(a_im[f, row, column]) * (1 if row == order[i] else -1)
                    l_im[i, j] = narrow(limit(given - store(im, residual), residual) * scale, scaled)
                square, _ = cmac_conj(0, 0, l_re[i, j], l_im[i, j], l_re[i, j], l_im[i, j], residual)
                diagonal[i] = limit(diagonal[i] - store(square, residual), residual)


@compiled
def _invert(
    first: int, last: int, rules: Array, l_re: Array, l_im: Array, inverse: Array,
    b_re: Array, b_im: Array, scale: int, short: bool,
) -> None:  # fmt: skip
    residual, scaled, n = rules[0], rules[1], l_re.shape[1]
    for f in range(first, last):
        b_re[f], b_im[f] = 0, 0
        for c in range(n):
            for r in range(c, n):
                re = im = 0
                if short:
                    for k in range(max(c, 0), r):
                        re += wide(l_re[f, r, k]) * b_re[f, c, k] - wide(l_im[f, r, k]) * b_im[f, c, k]
                        im += wide(l_re[f, r, k]) * b_im[f, c, k] + wide(l_im[f, r, k]) * b_re[f, c, k]
                else:
                    for k in range(c, r):
                        re, im = cmac(
                            re, im, l_re[f, r, k], l_im[f, r, k], b_re[f, c, k], b_im[f, c, k], residual
                        )
                re = limit((scale if r == c else 0) - store(re, residual), residual)
                b_re[f, c, r] = narrow(re * inverse[f, r], scaled)
                b_im[f, c, r] = narrow(limit(-store(im, residual), residual) * inverse[f, r], scaled)
