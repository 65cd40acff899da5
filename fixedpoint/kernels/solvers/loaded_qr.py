"""Modified Gram-Schmidt on a small matrix G with root I stacked under it.

That gives the Cholesky factor of G^H G + root^2 I without forming the product. Rounding then acts like a
small change in G, so 16 bits serve at SNRs where a factor of the product itself has lost its weak pivots.
"""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import solvers as cost
from fixedpoint.kernels.elementwise.reciprocal import inverse_span, rsqrt_word
from fixedpoint.kernels.scalar import cmac, cmac_conj, less, limit, narrow, store, wide
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _factor(
    first: int, last: int, rules: Array, g_re: Array, g_im: Array, y_re: Array, y_im: Array,
    l_re: Array, l_im: Array, inverse: Array, v_re: Array, v_im: Array, order: Array,
    root: int, frac: int, inverse_frac: int, sort: bool,
) -> None:  # fmt: skip
    powers, roots, diagonal, units, given = rules[0], rules[1], rules[2], rules[3], rules[4]
    _, n, rows = g_re.shape
    sides = len(y_re) // len(g_re)
    # Row j of `a` is the column of user j, and the last rows are the y.
    a = np.empty((n + sides, rows + n, 2), np.int64)
    for b in range(first, last):
        a[:], l_re[b], l_im[b] = 0, 0, 0
        for r in range(rows):
            for s in range(sides):
                a[n + s, r, 0] = narrow(wide(y_re[b * sides + s, r]), given)
                a[n + s, r, 1] = narrow(wide(y_im[b * sides + s, r]), given)
            for j in range(n):
                a[j, r, 0], a[j, r, 1], order[b, j] = g_re[b, j, r], g_im[b, j, r], j
        for i in range(n):
            length, least, pivot = rows + i + 1, i, 0
            for j in range(i, n if sort else i + 1):
                total = root * root
                for r in range(length - 1):
                    total, _ = cmac_conj(total, 0, a[j, r, 0], a[j, r, 1], a[j, r, 0], a[j, r, 1], powers)
                total = store(total, powers)
                if j == i or total < pivot:
                    least, pivot = j, total
            order[b, i], order[b, least] = order[b, least], order[b, i]
            for k in range(i):
                l_re[b, i, k], l_re[b, least, k] = l_re[b, least, k], l_re[b, i, k]
                l_im[b, i, k], l_im[b, least, k] = l_im[b, least, k], l_im[b, i, k]
            pivot = max(pivot, 1)
            inverse[b, i] = scale = rsqrt_word(pivot, frac, inverse_frac, roots)
            l_re[b, i, i], a[least, length - 1, 0] = narrow(pivot * scale, diagonal), root
            for r in range(length):
                for part in range(2):
                    word, a[least, r, part] = a[least, r, part], a[i, r, part] if r < length - 1 else 0
                    a[i, r, part] = narrow(word * scale, units)
            for j in range(i + 1, n + sides):
                rule, re, im = rules[5 + (j >= n)], 0, 0
                for r in range(length):
                    re, im = cmac_conj(re, im, a[j, r, 0], a[j, r, 1], a[i, r, 0], a[i, r, 1], rule)
                re, im = store(re, rule), store(im, rule)
                for r in range(length):
                    along_re, along_im = cmac(0, 0, re, im, a[i, r, 0], a[i, r, 1], rule)
                    a[j, r, 0], a[j, r, 1] = (
                        less(a[j, r, 0], along_re, rule),
                        less(a[j, r, 1], along_im, rule),
                    )
                if j < n:
                    l_re[b, j, i], l_im[b, j, i] = re, limit(-im, rule)
                else:
                    v_re[b * sides + j - n, i], v_im[b * sides + j - n, i] = re, im


def loaded_qr(
    dsp: Datapath, stages: tuple[str, str, str, str, str], columns: Fixed, y: Fixed, root: int, sort: bool
) -> tuple[Fixed, Fixed, Fixed, Array]:
    """Return L (B, N, N), 1 / L[i, i], L^-1 G^H y and the order, for `columns` (B, N, P) and y (B S, P).

    Each matrix serves S consecutive y. `stages` names a column's power, its inverse root, the unit vector, L
    and L^-1 G^H y. The columns and `root` are words of L's stage. With `sort`, each step swaps in the first
    remaining column of least power.
    """
    power, inverse, unit, factor, whitened = stages
    batch, n, rows = columns.shape
    lower = dsp.empty(factor, batch, n, n)
    pivots, v = dsp.empty(inverse, batch, n).real, dsp.empty(whitened, len(y), n)
    order, formats = np.empty((batch, n), np.int32), dsp.formats
    fracs = formats[power].frac, pivots.format.frac
    entries = [
        dsp.products(power, lower.format, lower.format),
        dsp.own(inverse, inverse_span(fracs[0], root=True)),
        Entry(factor, sum(fracs)),
        Entry(unit, lower.format.frac + pivots.format.frac),
        Entry(whitened, y.format.frac),
        dsp.products(factor, lower.format, formats[unit]),
        dsp.products(whitened, v.format, formats[unit]),
    ]
    results = lower, pivots.re, v, order
    dsp.launch(
        _factor, batch, entries, columns, y, *results, root, *fracs, sort, work=20 * n * n * (n + rows)
    )
    cost.loaded_qr(dsp, stages, batch, n, rows, sort, len(y) // batch)
    dsp.stages |= {inverse: pivots, factor: lower, whitened: v}
    return lower, pivots, v, order
