"""All inner products between the rows of a dense matrix."""

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import Rule, cmac_conj, limit, store, wide
from golden.arrays import Array
from golden.jit import compiled, inline

SHORT_BITS = 24
"""Up to 2^15 products of words this short cannot pass int64, so their sum needs no check."""


def row_gram(
    dsp: Datapath, stage: str, rows: Fixed, loading: int = 0, *, real: bool = False, upper: bool = False
) -> Fixed:
    """Return out[f, i, j] = sum_r conj(rows[f, i, r]) rows[f, j, r] for j <= i, and zero above the diagonal.

    Each sum wraps and is narrowed. Then `loading`, a word of the stage, is added on the diagonal. With
    `real`, imaginary parts are left at zero. With `upper`, rows[f, i, r] is known to be zero for r < i.
    """
    frames, n, _ = rows.shape
    out = dsp.empty(stage, frames, n, n)
    entries = [dsp.products(stage, rows.format, rows.format)]
    flags = real, upper, rows.format.bits <= SHORT_BITS
    dsp.launch(_gram, frames, entries, *rows.planes(), out.re, out.imag, loading, *flags, work=n**3)
    pairs = n * (n - 1) // 2
    own, cross = (pairs + n, pairs * (n + 1) // 3) if upper else (n * n, pairs * n)
    dsp.count(stage, *sums_work(frames * n, frames * own, real=True))
    dsp.count(stage, *sums_work(frames * pairs, frames * cross, real))
    return dsp.keep(stage, out)


def sums_work(sums: int, terms: int, real: bool) -> tuple[Ops, Loop]:
    """Return the work of `sums` conjugate sums with `terms` terms in all, or of their real parts alone."""
    if real:
        return Ops(rmul=2 * terms, radd=2 * terms), Loop(sums, terms, m=1, memory=1, alu=1)
    return Ops(cmul=terms, cadd=terms), Loop(sums, terms, m=2, memory=1, ls=1, alu=2)


@inline
def row_sum(
    re: Array, im: Array, a: int, b: int, start: int, stop: int, short: bool, rule: Rule
) -> tuple[int, int]:
    """Return the sum of m[a, r] conj(m[b, r]) over r from `start` to `stop`, for the planes of a matrix m."""
    total_re = total_im = 0
    if short:
        for r in range(max(start, 0), stop):
            total_re += wide(re[a, r]) * re[b, r] + wide(im[a, r]) * im[b, r]
            total_im += wide(im[a, r]) * re[b, r] - wide(re[a, r]) * im[b, r]
    else:
        for r in range(start, stop):
            total_re, total_im = cmac_conj(total_re, total_im, re[a, r], im[a, r], re[b, r], im[b, r], rule)
    return total_re, total_im


@compiled
def _gram(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, out_re: Array, out_im: Array,
    loading: int, real: bool, upper: bool, short: bool,
) -> None:  # fmt: skip
    rule, n = rules[0], a_re.shape[1]
    for f in range(first, last):
        rows_re, rows_im = a_re[f], a_im[f]
        out_re[f], out_im[f] = 0, 0
        for i in range(n):
            for j in range(i + 1):
                re, im = row_sum(rows_re, rows_im, j, i, i if upper else 0, n, short, rule)
                out_re[f, i, j] = store(re, rule) if j < i else limit(store(re, rule) + loading, rule)
                if j < i and not real:
                    out_im[f, i, j] = store(im, rule)
