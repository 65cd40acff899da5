"""The integer steps that every compiled kernel is made of.

A `rule` is one record of `fixedpoint.datapath.RULE`. It says how values enter one stage, and it counts
what happened to them. All arguments are int64, and the factors of a product fit 32 bits.
"""

from typing import Any, TypeAlias

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from golden.plumbing.jit import inline

Rule: TypeAlias = Any
HALF_UP, FLOOR, TOWARD_ZERO, HALF_EVEN, HALF_AWAY = range(5)


@inline
def wide(word: Any) -> int:
    """Return a stored word as int64."""
    value: Any = np.int64(word)
    return value  # type: ignore[no-any-return]


@inline
def sign_extend(x: int, bits: int) -> int:
    """Return the low `bits` bits of x as a signed number."""
    return wide(np.uint64(x) << np.uint64(64 - bits)) >> (64 - bits)


@inline
def bit_length(x: int) -> int:
    """Return the bits that x needs apart from its sign: 0 for 0 and -1."""
    return 64 - wide(leading_zeros(wide(x ^ (x >> 63))))


@inline
def limit(x: int, rule: Rule) -> int:
    """Saturate or wrap x to the stage's word."""
    if rule.low <= x <= rule.high:
        return x
    return _overflowed(x, x < 0, rule)


@inline
def _overflowed(low_bits: int, negative: bool, rule: Rule) -> int:
    if negative:
        rule.under += 1
    else:
        rule.over += 1
    if rule.wraps:
        return sign_extend(low_bits, rule.bits)
    return wide(rule.low if negative else rule.high)


@inline
def narrow_by(x: int, shift: int, rule: Rule) -> int:
    """Return x / 2^shift, rounded and limited by the stage's modes. `shift` may have either sign."""
    if shift <= 0:
        if x == 0 or bit_length(x) - shift < rule.bits:
            return x << min(-shift, 63)
        return _overflowed(wide(np.uint64(x) << np.uint64(-shift)) if shift > -64 else 0, x < 0, rule)
    if shift > 62:
        # Fold the lowest bits into one sticky bit, which rounds the same way.
        extra = min(shift - 62, 63)
        x, shift = x >> extra | (sign_extend(x, extra) != 0), 62
    whole, half = x >> shift, 1 << (shift - 1)
    rest = x & (2 * half - 1)
    if rule.rounding == HALF_UP:
        whole += rest >= half
    elif rule.rounding == TOWARD_ZERO:
        whole += x < 0 and rest != 0
    elif rule.rounding != FLOOR:
        tie_goes_up = whole & 1 if rule.rounding == HALF_EVEN else wide(x > 0)
        whole += rest + tie_goes_up > half
    if rest == half:
        rule.ties_negative += x < 0
        rule.ties_positive += x > 0
    return limit(whole, rule)


@inline
def narrow(x: int, rule: Rule) -> int:
    """Return an exact value, such as one product, as a word of the stage."""
    return narrow_by(x, rule.shift, rule)


@inline
def add(total: int, term: int, rule: Rule) -> int:
    """Add modulo 2^64, and count it if that is not the true sum."""
    result = wide(np.uint64(total) + np.uint64(term))
    if (total ^ result) & (term ^ result) < 0:
        rule.wrapped_sums += 1
    return result


@inline
def cmac(
    re: int, im: int, a_re: Any, a_im: Any, b_re: Any, b_im: Any, rule: Rule, short: int = 0
) -> tuple[int, int]:
    """Return (re + j im) + a b. A loop that passes `rule.short` can run without checks, and so in vectors."""
    ar, ai, br, bi = wide(a_re), wide(a_im), wide(b_re), wide(b_im)
    if short:
        return re + ar * br - ai * bi, im + ar * bi + ai * br
    return add(re, ar * br - ai * bi, rule), add(add(im, ar * bi, rule), ai * br, rule)


@inline
def cmac_conj(
    re: int, im: int, a_re: Any, a_im: Any, b_re: Any, b_im: Any, rule: Rule, short: int = 0
) -> tuple[int, int]:
    """Return (re + j im) + a conj(b)."""
    ar, ai, br, bi = wide(a_re), wide(a_im), wide(b_re), wide(b_im)
    if short:
        return re + ar * br + ai * bi, im + ai * br - ar * bi
    return add(add(re, ar * br, rule), ai * bi, rule), add(im, ai * br - ar * bi, rule)


@inline
def wrap_sum(total: int, rule: Rule) -> int:
    """Return what an accumulator of the stage's sum width holds, and count it if that wrapped."""
    held = sign_extend(total, rule.sum_bits)
    if held != total:
        rule.wrapped_sums += 1
    return held


@inline
def store(total: int, rule: Rule) -> int:
    """Return a finished sum of products as a word of the stage."""
    return narrow(wrap_sum(total, rule), rule)


@inline
def less(word: Any, total: int, rule: Rule) -> int:
    """Return a word of the stage less a finished sum of products."""
    return limit(wide(word) - store(total, rule), rule)
