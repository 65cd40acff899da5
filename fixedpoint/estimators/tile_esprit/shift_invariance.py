"""The matrix whose eigenvalues ESPRIT needs."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.estimators.tile_esprit.block_float import TALLY, copy, dot, normalise, stacked, unstacked
from fixedpoint.estimators.tile_esprit.qr import (
    COLUMN,
    NEXT_RULE,
    GramSchmidt,
    Scales,
    new_scratch,
    remove,
    unit,
)
from fixedpoint.kernels.cost import tiles as cost
from fixedpoint.kernels.scalar import store
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _solve(
    first: int, last: int, rules: Array, bases: Array, sizes: Array, out: Array, scales: Scales, tally: Array
) -> None:
    half, rule = bases.shape[3] // 2, rules[NEXT_RULE]
    scratch = new_scratch(bases.shape[1], 2 * half)
    v, sums, _ = scratch
    for f in range(first, last):
        u = bases[f]
        for j in range(sizes[f]):
            copy(u[j], sums)
            normalise(sums, v, scales[0], rules[COLUMN], tally[f])
            remove(u, j, half, scratch, rules, scales, tally[f])
            unit(v, half, u[j], rules, scales, tally[f])
        for j in range(sizes[f]):
            copy(u[j, :, half:], v)
            for i in range(sizes[f]):
                re, im = dot(u[i], v, half, rule, tally[f])
                out[f, i, 0, j], out[f, i, 1, j] = store(re, rule), store(im, rule)


def shift_matrix(dsp: Datapath, stage: str, stages: GramSchmidt, basis: Fixed, sizes: Array) -> Fixed:
    """Return matrices (F, R, R) similar to the least-squares Y of U1 Y = U2, and zero beyond `sizes` (F,).

    U1 and U2 are the halves of the first `sizes` columns of `basis` (F, R, K). Column operations that make
    U1 orthonormal are done on both halves, which keeps the eigenvalues and leaves Y = U1^H U2.
    """
    frames, rank, size = basis.shape
    entries, scales = stages.rules(dsp)
    aligned = dsp.formats[stages.unit]
    entries.append(dsp.products(stage, aligned, aligned))
    out, tally = np.zeros((frames, rank, 2, rank), np.int32), np.zeros((frames, TALLY), np.int64)
    dsp.launch(
        _solve, frames, entries, stacked(basis), sizes.astype(np.int64), out, scales, tally, work=100 * size
    )
    cost.block_float(dsp, stages.unit, tally)
    return dsp.keep(stage, unstacked(out, dsp.formats[stage]))
