"""The rules of docs/arithmetic.md in Python's unbounded integers and exact fractions."""

from fractions import Fraction
from math import floor, trunc

import numpy as np

from fixedpoint import Fixed

HALF = Fraction(1, 2)
ROUND = {
    "floor": floor,
    "toward-zero": trunc,
    "half-up": lambda v: floor(v + HALF),
    "half-even": round,
    "half-away": lambda v: floor(v + HALF) if v > 0 else -floor(HALF - v),
}


def wrapped(value, bits):
    return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def limited(value, to):
    return wrapped(value, to.bits) if to.overflow == "wrap" else min(max(value, to.low), to.high)


def rounded(value, frac, to):
    return ROUND[to.rounding](Fraction(value) * Fraction(2) ** (to.frac - frac))


def narrowed(value, frac, to):
    return limited(rounded(value, frac, to), to)


def stored(totals, frac, width, to):
    """Wrap each sum to `width` bits and narrow it into `to`."""
    return np.vectorize(lambda total: narrowed(wrapped(total, width), frac, to), otypes=[np.int64])(totals)


def big(x):
    return x.re.astype(object), x.imag.astype(object)


def words(seed, shape, to, quiet=0, complex=True):
    """Random words, a fifth of them at the most negative value, then made `quiet` bits smaller."""
    rng = np.random.default_rng(seed)
    shape = (*shape, 2) if complex else shape
    raw = np.where(rng.random(shape) < 0.2, to.low, rng.integers(to.low, to.high + 1, shape)) >> quiet
    return Fixed.from_raw(raw, to, complex=complex)
