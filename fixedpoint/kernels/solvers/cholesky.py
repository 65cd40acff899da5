"""Cholesky factors of small dense matrices, and forward substitution with them.

Every step has one shape. A sum of products is narrowed into the `residual` stage and subtracted there
from its right-hand side; that residual, limited again, is multiplied exactly by the inverse of the pivot's
root and narrowed into the result. So the factor's diagonal is never stored, and nothing is divided.
"""

from dataclasses import dataclass

import numpy as np

from fixedpoint import Datapath, Entry, Fixed, Format
from fixedpoint.kernels.cost import solvers as cost
from fixedpoint.kernels.elementwise.reciprocal import inverse_span, rsqrt_by_table, rsqrt_word
from fixedpoint.kernels.scalar import cmac, cmac_conj, limit, narrow, store, wide
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@dataclass(frozen=True)
class Factor:
    """L below its diagonal (..., M, M), the real 1 / L[i, i] (..., M), and the residual's stage."""

    lower: Fixed
    inverse: Fixed
    residual: str

    def entries(self, dsp: Datapath, stage: str, given: Format) -> list[Entry]:
        """Return the ways of a substitution: of its right-hand side, of its sums, and into `stage`."""
        sums = dsp.products(self.residual, self.lower.format, dsp.formats[stage])
        scaled = Entry(stage, dsp.formats[self.residual].frac + self.inverse.format.frac)
        return [Entry(self.residual, given.frac), sums, scaled]


@compiled
def _factor(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, l_re: Array, l_im: Array,
    inverse: Array, floor: Array, frac: int, inverse_frac: int, roots: Array,
) -> None:  # fmt: skip
    given, products, scaled, root = rules[0], rules[1], rules[2], rules[3]
    size = a_re.shape[1]
    for b in range(first, last):
        for i in range(size):
            for j in range(i + 1):
                re = im = 0
                for k in range(j):
                    re, im = cmac_conj(
                        re, im, l_re[b, i, k], l_im[b, i, k], l_re[b, j, k], l_im[b, j, k], products
                    )
                re = limit(narrow(wide(a_re[b, i, j]), given) - store(re, products), given)
                if j == i and len(roots):
                    inverse[b, i] = rsqrt_by_table(max(re, floor[b]), frac, inverse_frac, roots, root)
                elif j == i:
                    inverse[b, i] = rsqrt_word(max(re, floor[b]), frac, inverse_frac, root)
                else:
                    im = limit(narrow(wide(a_im[b, i, j]), given) - store(im, products), given)
                    l_re[b, i, j] = narrow(re * inverse[b, j], scaled)
                    l_im[b, i, j] = narrow(im * inverse[b, j], scaled)
            for j in range(i, size):
                l_re[b, i, j] = l_im[b, i, j] = 0


@compiled
def _forward(
    first: int, last: int, rules: Array, l_re: Array, l_im: Array, inverse: Array,
    b_re: Array, b_im: Array, out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    given, products, scaled = rules[0], rules[1], rules[2]
    for b in range(first, last):
        for i in range(b_re.shape[1]):
            re = im = 0
            for k in range(i):
                re, im = cmac(re, im, l_re[b, i, k], l_im[b, i, k], out_re[b, k], out_im[b, k], products)
            re = limit(narrow(wide(b_re[b, i]), given) - store(re, products), given)
            im = limit(narrow(wide(b_im[b, i]), given) - store(im, products), given)
            out_re[b, i] = narrow(re * inverse[b, i], scaled)
            out_im[b, i] = narrow(im * inverse[b, i], scaled)


def cholesky(
    dsp: Datapath, stages: tuple[str, str, str], matrix: Fixed, floor: Fixed, roots: Fixed | None = None
) -> Factor:
    """Factor the lower triangles of `matrix` (..., M, M) as L L^H.

    `stages` names L, the inverse pivots and the residual. A pivot below `floor`, one word in the
    residual's format or one for each frame, is raised to it, so every matrix has a defined factor. With the
    words of `root_table` as `roots`, the inverse pivots come from that table.
    """
    factor, inverse, residual = stages
    size = matrix.shape[-1]
    batch = matrix.size // size**2
    lower, pivots = dsp.empty(factor, batch, size, size), dsp.empty(inverse, batch, size)
    frac = dsp.formats[residual].frac
    entries = [
        Entry(residual, matrix.format.frac),
        dsp.products(residual, lower.format, lower.format),
        Entry(factor, frac + pivots.format.frac),
        dsp.own(inverse, inverse_span(frac, root=True)),
    ]
    table = np.zeros((0, 2), np.int32) if roots is None else roots.planes()[0]
    floors = floor.per_frame(factor, len(matrix) if batch > 1 else 1, batch)
    scales = floors + dsp.nudge(inverse, "pivot's floor"), frac, pivots.format.frac, table
    dsp.launch(
        _factor, batch, entries, *matrix.planes(*lower.shape), lower, pivots.re, *scales, work=20 * size**3
    )
    cost.cholesky(dsp, stages, batch, size, by_table=roots is not None)
    lower = dsp.keep(factor, lower.reshape(*matrix.shape))
    return Factor(lower, dsp.keep(inverse, pivots.real.reshape(*matrix.shape[:-1])), residual)


def forward(dsp: Datapath, stage: str, factor: Factor, b: Fixed) -> Fixed:
    """Return L^-1 b for vectors `b` (..., M)."""
    size = b.shape[-1]
    batch = b.size // size
    out = dsp.empty(stage, batch, size)
    entries = factor.entries(dsp, stage, b.format)
    planes = (*factor.lower.planes(batch, size, size), factor.inverse.planes(batch, size)[0])
    dsp.launch(_forward, batch, entries, *planes, *b.planes(batch, size), out.re, out.imag, work=20 * size**2)
    cost.small_steps(dsp, stage, batch, size * (size - 1) // 2, size)
    return dsp.keep(stage, out.reshape(*b.shape))
