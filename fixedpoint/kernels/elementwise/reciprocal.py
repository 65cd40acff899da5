"""1/x and 1/sqrt(x) by a linear first guess and three Newton steps, with no table and no divider.

Both normalise x to a Q31 mantissa m and refine a Q29 result r. `high(a, b)` is floor(a b / 2^31), the
C64x+ `_smpy32`. Before its last rounding the result is good to 23 bits. An x below 1 LSB counts as 1 LSB.
`rsqrt_by_table` is good to 15 bits, with one multiply in place of ten.
"""

import math

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.datapath import Span
from fixedpoint.kernels.cost import elementwise as cost
from fixedpoint.kernels.scalar import Rule, bit_length, narrow_by, wide
from fixedpoint.kernels.tuned.rows import ROW, store_row_by
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline


@inline
def high(a: int, b: int) -> int:
    """Return floor(a b / 2^31)."""
    return a * b >> 31


@inline
def _inverse(x: int) -> int:
    """Return 2^61 / x, for a word x of at most 32 bits."""
    x = max(x, 1)
    length = bit_length(x)
    m = x << (31 - length)  # 1/2 <= m < 1
    r = 1515870810 - high(m, 1010580540)  # 48/17 - 32/17 m
    for _ in range(3):
        r += high(r, ((1 << 29) - high(m, r)) << 2)
    return r << (32 - length)


@inline
def rsqrt_word(x: int, frac: int, to_frac: int, rule: Rule) -> int:
    """Return 1/sqrt(x) with `to_frac` fraction bits, for a word x of at most 32 bits with `frac` of them."""
    x = max(x, 1)
    length = bit_length(x)
    odd = (length - frac) & 1
    m = x << (31 - length) >> odd  # 1/4 <= m < 1, and the exponent is even
    r = 1145307136 - high(m, 654311424)  # 2.1333 - 1.21875 m
    for _ in range(3):
        r += high(r, ((1 << 27) - high(high(m, r), r)) << 3)
    return narrow_by(r, 29 + ((length - frac + odd) >> 1) - to_frac, rule)


def root_table() -> Array:
    """Return (192, 2): 1/sqrt(m) in Q29, floored, at m = 64/256 to 255/256, and its change to the next m."""
    roots = np.array([math.isqrt((1 << 66) // step) for step in range(64, 257)])
    return np.stack([roots[:-1], np.diff(roots)], axis=1)


@inline
def rsqrt_by_table(x: int, frac: int, to_frac: int, roots: Array, rule: Rule) -> int:
    """Return 1/sqrt(x) as `rsqrt_word` does, by a straight line between two entries of `root_table`."""
    x = max(x, 1)
    length = bit_length(x)
    odd = (length - frac) & 1
    m = x << (31 - length) >> odd
    entry = (m >> 23) - 64
    r = wide(roots[entry, 0]) + (wide(roots[entry, 1]) * (m >> 8 & 0x7FFF) + 0x4000 >> 15)
    return narrow_by(r, 29 + ((length - frac + odd) >> 1) - to_frac, rule)


@compiled
def _inverses(
    first: int, last: int, rules: Array, x: Array, frac: int, to_frac: int, root: bool, out: Array
) -> None:
    rule, totals = rules[0], np.empty(ROW, np.int64)
    for start in range(first, last, ROW):
        words, results = x[start:], out[start : min(start + ROW, last)]
        if root:
            for i in range(len(results)):
                results[i] = rsqrt_word(wide(words[i]), frac, to_frac, rule)
        else:
            for i in range(len(results)):
                totals[i] = _inverse(wide(words[i]))
            store_row_by(totals, results, 61 - frac - to_frac, rule)


def inverse_span(frac: int, *, root: bool, least: int = 1) -> Span:
    """Return the span of 1/x or 1/sqrt(x), for words of `least` or more. The margin is far above their error."""
    inverse = 2.0**frac / max(least, 1)
    return 0.0, 1.001 * (math.sqrt(inverse) if root else inverse)


def reciprocal(dsp: Datapath, stage: str, x: Fixed) -> Fixed:
    """Return 1/x for real words.

    >>> from fixedpoint.format import Format
    >>> reciprocal(Datapath({"r": Format(16, 12)}), "r", Fixed(np.array([4]), None, Format(8, 0))).to_float()
    array([0.25])
    """
    return _apply(dsp, stage, x, False)


def rsqrt(dsp: Datapath, stage: str, x: Fixed) -> Fixed:
    """Return 1/sqrt(x) for real words."""
    return _apply(dsp, stage, x, True)


def _apply(dsp: Datapath, stage: str, x: Fixed, root: bool) -> Fixed:
    if x.complex:
        raise ValueError(f"{stage}: the argument must be real")
    out = dsp.empty(stage, x.size)
    fracs = x.format.frac, out.format.frac
    entry = dsp.own(stage, inverse_span(x.format.frac, root=root))
    dsp.launch(_inverses, x.size, [entry], x.planes(x.size)[0], *fracs, root, out.re, work=40)
    cost.inverses(dsp, stage, x.size, root)
    return dsp.keep(stage, out.real.reshape(*x.shape))
