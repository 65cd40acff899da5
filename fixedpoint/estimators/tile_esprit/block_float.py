"""Steps on short complex vectors that share one exponent, for kernels whose values span many octaves.

A vector is a (2, n) array of real and imaginary parts. Sums are exact, and `normalise` turns them into a
mantissa vector whose largest part lies from 2^(top - 1) to 2^top. Each step adds its work to a `tally`.
"""

import numpy as np

from fixedpoint import Fixed, Format
from fixedpoint.kernels.scalar import Rule, bit_length, cmac_conj, wide
from fixedpoint.kernels.tuned.rows import accumulate, scale_down
from golden.plumbing.arrays import Array
from golden.plumbing.jit import inline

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


@inline
def dot(a: Array, b: Array, n: int, rule: Rule, tally: Array) -> tuple[int, int]:
    """Return a^H b over the first n elements."""
    re = im = 0
    for i in range(n):
        re, im = cmac_conj(re, im, b[0, i], b[1, i], a[0, i], a[1, i], rule, rule.short)
    tally[DOTS] += 1
    tally[DOT_TERMS] += n
    return re, im


@inline
def combine(vectors: Array, weights: Array, count: int, sums: Array, rule: Rule, tally: Array) -> None:
    """Set `sums` to the sum of the first `count` of `vectors`, each times its element of `weights`."""
    n = sums.shape[1]
    for i in range(n):
        sums[0, i] = sums[1, i] = 0
    for k in range(count):
        accumulate(sums, vectors, k, wide(weights[0, k]), wide(weights[1, k]), False, rule)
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
    scale_down(sums, out, shift, rule)
    tally[NORMALISED] += 1
    tally[NORMALISED_ELEMENTS] += n
    return shift if peak else ZERO
