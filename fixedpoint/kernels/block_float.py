"""Steps on short complex vectors that share one exponent, for kernels whose values span many octaves.

A vector is a (2, n) array of real and imaginary parts. Sums are exact, and `normalise` turns them into a
mantissa vector whose largest part lies from 2^(top - 1) to 2^top. Each step adds its work to a `tally`.
"""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.format import Format
from fixedpoint.kernels.reciprocal import RSQRT_MULTIPLIES
from fixedpoint.kernels.scalar import HALF_UP, Rule, bit_length, cmac, cmac_conj, narrow_by, wide
from golden.arrays import Array
from golden.jit import inline

ZERO = -1000
"""The shift that `normalise` reports for a vector of zeros."""
DOTS, DOT_TERMS, COMBINED, COMBINE_TERMS, NORMALISED, NORMALISED_ELEMENTS, UNITS, UNIT_ELEMENTS = range(8)
TALLY = 8


def mantissa_top(format: Format) -> int:
    """Return `top`. The spare bit lets rounding go up, and the cap keeps sums of squares within 64 bits."""
    return min(format.bits - 2, 24)


def stacked(x: Fixed) -> Array:
    """Return a copy of the words (..., n) as vectors (..., 2, n)."""
    return np.stack(x.planes(), axis=-2)


def unstacked(vectors: Array, format: Format) -> Fixed:
    """Return vectors (..., 2, n) as words (..., n)."""
    return Fixed(vectors[..., 0, :], vectors[..., 1, :], format)


def count_tally(dsp: Datapath, stage: str, tally: Array) -> None:
    """Count the work of tallies (..., TALLY). An exact sum takes a 40-bit add on L for each part."""
    dots, dot_terms, combined, terms, shifts, shifted, units, scaled = (
        tally.reshape(-1, TALLY).sum(0).tolist()
    )
    dsp.count(
        stage,
        Ops(
            cmul=dot_terms + terms,
            cadd=dot_terms - dots + terms,
            rmul=4 * scaled,
            radd=2 * scaled,
            rdiv=units,
        ),
        Loop(dots, dot_terms, m=2, memory=1, l=2, ls=1),
        Loop(combined, terms, m=1, memory=1.5, l=2),
        Loop(shifts, shifted, memory=2, l=2, alu=4),
        Loop(shifts, shifted, memory=2.5, l=2, s=2, ls=1),
        Loop(units, scaled, m=1, memory=0.5, l=1),
        Loop(units, units, m=RSQRT_MULTIPLIES, l=2, s=7, alu=10, recurrence=4 * RSQRT_MULTIPLIES),
        Loop(units, scaled, m=2, memory=1, l=2, s=5, alu=2),
    )


@inline
def dot(a: Array, b: Array, n: int, short: int, rule: Rule, tally: Array) -> tuple[int, int]:
    """Return a^H b over the first n elements. `short` promises that no sum can pass 64 bits."""
    re = im = 0
    if short:
        for i in range(n):
            ar, ai, br, bi = wide(a[0, i]), wide(a[1, i]), wide(b[0, i]), wide(b[1, i])
            re, im = re + ar * br + ai * bi, im + ar * bi - ai * br
    else:
        for i in range(n):
            re, im = cmac_conj(re, im, b[0, i], b[1, i], a[0, i], a[1, i], rule)
    tally[DOTS] += 1
    tally[DOT_TERMS] += n
    return re, im


@inline
def combine(
    vectors: Array, weights: Array, count: int, sums: Array, short: int, rule: Rule, tally: Array
) -> None:
    """Set `sums` to the sum of the first `count` of `vectors`, each times its element of `weights`."""
    n = sums.shape[1]
    for i in range(n):
        sums[0, i] = sums[1, i] = 0
    for k in range(count):
        wr, wi = wide(weights[0, k]), wide(weights[1, k])
        if short:
            for i in range(n):
                vr, vi = wide(vectors[k, 0, i]), wide(vectors[k, 1, i])
                sums[0, i] += wr * vr - wi * vi
                sums[1, i] += wr * vi + wi * vr
        else:
            for i in range(n):
                sums[0, i], sums[1, i] = cmac(
                    sums[0, i], sums[1, i], wr, wi, vectors[k, 0, i], vectors[k, 1, i], rule
                )
    tally[COMBINED] += count
    tally[COMBINE_TERMS] += count * n


@inline
def copy(source: Array, target: Array) -> None:
    """Copy a vector."""
    for part in range(2):
        for i in range(source.shape[1]):
            target[part, i] = source[part, i]


@inline
def normalise(sums: Array, out: Array, top: int, rule: Rule, tally: Array) -> int:
    """Set `out` to `sums` / 2^shift, and return the shift: the bits of the largest |part|, less `top`."""
    n, peak = sums.shape[1], 0
    for i in range(n):
        peak |= abs(sums[0, i]) | abs(sums[1, i])
    shift = bit_length(peak) - top
    if peak > 0 and shift > 0 and rule.rounding == HALF_UP and not rule.trace:
        for part in range(2):
            for i in range(n):
                out[part, i] = ((sums[part, i] >> (shift - 1)) + 1) >> 1
    else:
        for part in range(2):
            for i in range(n):
                out[part, i] = narrow_by(sums[part, i], shift, rule)
    tally[NORMALISED] += 1
    tally[NORMALISED_ELEMENTS] += n
    return shift if peak else ZERO
