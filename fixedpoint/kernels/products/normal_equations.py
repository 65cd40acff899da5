"""The band of H^H H + noise I, and H^H y, for an H with a few entries in each row."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.cost import products as cost
from fixedpoint.kernels.scalar import add, limit, store, wide
from golden.link.antennas import Equations
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline


@inline
def _gather(sums: Array, ar: int, ai: int, br: int, bi: int, sign: int, turn: int, rules: Array) -> None:
    """Add sign conj(a) b to a pair of sums, or its conjugate if `turn` is -1."""
    rule = rules[0]
    sums[0] = add(add(sums[0], sign * ar * br, rule), sign * ai * bi, rule)
    sums[1] = add(sums[1], sign * turn * (ar * bi - ai * br), rule)


@compiled
def _normal(
    first: int, last: int, rules: Array, h_re: Array, h_im: Array, y_re: Array, y_im: Array, columns: Array,
    signs: Array, mirrored: Array, noise: Array, g_re: Array, g_im: Array, b_re: Array, b_im: Array,
) -> None:  # fmt: skip
    rows, count = columns.shape
    _, size, band = g_re.shape
    gram, matched = np.empty((size, band, 2), np.int64), np.empty((size, 2), np.int64)
    for_gram, for_matched = rules[:1], rules[1:]
    for f in range(first, last):
        gram[:], matched[:] = 0, 0
        for row in range(rows):
            turn, yr, yi = -1 if mirrored[row] else 1, wide(y_re[f, row]), wide(y_im[f, row])
            for k in range(count):
                i, ar, ai = columns[row, k], wide(h_re[f, row, k]), wide(h_im[f, row, k])
                _gather(matched[i], ar, ai, yr, yi, signs[row, k], turn, for_matched)
                for other in range(count):
                    lag = i - columns[row, other]
                    if 0 <= lag < band:
                        br, bi = wide(h_re[f, row, other]), wide(h_im[f, row, other])
                        sign = signs[row, k] * signs[row, other]
                        _gather(gram[i, lag], ar, ai, br, bi, sign, turn, for_gram)
        for i in range(size):
            b_re[f, i], b_im[f, i] = store(matched[i, 0], rules[1]), store(matched[i, 1], rules[1])
            for e in range(band):
                g_re[f, i, e], g_im[f, i, e] = store(gram[i, e, 0], rules[0]), store(gram[i, e, 1], rules[0])
            g_re[f, i, 0] = limit(wide(g_re[f, i, 0]) + noise[f], rules[0])


def normal_equations(
    dsp: Datapath, stages: tuple[str, str], equations: Equations, h: Fixed, y: Fixed, noise: Fixed, width: int
) -> tuple[Fixed, Fixed]:
    """Return gram[..., i, e] = (H^H H)[i, i - e] for e <= `width`, and matched = H^H y.

    `h` (F, ..., rows, K) holds the entries and `y` is (F, ..., rows). Products are exact, with the signs and
    conjugates of `equations`; each sum wraps and is narrowed. Then `noise`, one word in the format of the
    first stage or one for each frame, is added at e = 0.
    """
    rows, count = equations.columns.shape
    batch, size = y.size // rows, equations.unknowns
    gram, matched = dsp.empty(stages[0], batch, size, width + 1), dsp.empty(stages[1], batch, size)
    entries = [dsp.products(stages[0], h.format, h.format), dsp.products(stages[1], h.format, y.format)]
    loading = noise.per_frame(stages[0], len(y), batch)
    given = (*h.planes(batch, rows, count), *y.planes(batch, rows), *equations.layout, loading)
    dsp.launch(_normal, batch, entries, *given, gram, matched, work=10 * rows * count**2)
    cost.normal_equations(dsp, stages, h, gram)
    gram = dsp.keep(stages[0], gram.reshape(*y.shape[:-1], size, width + 1))
    return gram, dsp.keep(stages[1], matched.reshape(*y.shape[:-1], size))
