"""All inner products between the rows of a dense matrix."""

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.cost import products as cost
from fixedpoint.kernels.scalar import Rule, cmac_conj, limit, store
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline


@inline
def row_sum(re: Array, im: Array, a: int, b: int, start: int, stop: int, rule: Rule) -> tuple[int, int]:
    """Return the sum of m[a, r] conj(m[b, r]) over r from `start` to `stop`, for the planes of a matrix m."""
    x = y = 0
    for r in range(max(start, 0), stop):
        x, y = cmac_conj(x, y, re[a, r], im[a, r], re[b, r], im[b, r], rule, rule.short)
    return x, y


@compiled
def _gram(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, out_re: Array, out_im: Array,
    loading: int, real: bool, upper: bool,
) -> None:  # fmt: skip
    rule, (_, n, length) = rules[0], a_re.shape
    for f in range(first, last):
        rows_re, rows_im = a_re[f], a_im[f]
        out_re[f], out_im[f] = 0, 0
        for i in range(n):
            for j in range(i + 1):
                re, im = row_sum(rows_re, rows_im, j, i, i if upper else 0, length, rule)
                out_re[f, i, j] = store(re, rule) if j < i else limit(store(re, rule) + loading, rule)
                if j < i and not real:
                    out_im[f, i, j] = store(im, rule)


def row_gram(
    dsp: Datapath, stage: str, rows: Fixed, loading: int = 0, *, real: bool = False, upper: bool = False
) -> Fixed:
    """Return out[f, i, j] = sum_r conj(rows[f, i, r]) rows[f, j, r] for j <= i, and zero above the diagonal.

    Each sum wraps and is narrowed. Then `loading`, a word of the stage, is added on the diagonal. With
    `real`, imaginary parts are left at zero. With `upper`, rows[f, i, r] is known to be zero for r < i.
    """
    frames, n, length = rows.shape
    out = dsp.empty(stage, frames, n, n)
    entries = [dsp.products(stage, rows.format, rows.format)]
    dsp.launch(_gram, frames, entries, rows, out, loading, real, upper, work=n * n * length)
    cost.row_gram(dsp, stage, frames, n, length, real, upper)
    return dsp.keep(stage, out)
