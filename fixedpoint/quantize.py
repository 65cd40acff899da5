"""The only step from real values to words: at an input, and once for each table."""

import math

import numpy as np

from fixedpoint import Fixed, Format
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError


def quantize(values: Array, format: Format, *, complex: bool | None = None) -> Fixed:
    """Round and limit `values` by the modes of `format`, exactly at any width.

    >>> quantize(np.array([-0.375, 0.375, 9.0]), Format(4, 2)).raw.tolist()
    [-1, 2, 7]
    """
    values = np.asarray(values)
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(values)))[0].tolist()
        raise InputError(f"the value at {place} is NaN or infinite (remove it from the input)")
    if complex is False and np.any(values.imag):
        raise InputError("got complex values for a real signal")
    is_complex = np.iscomplexobj(values) if complex is None else complex
    return Fixed(_plane(values.real, format), _plane(values.imag, format) if is_complex else None, format)


def clipped(values: Array, format: Format) -> Array:
    """Mark the values that lie outside the range of `format` once they are rounded."""
    limit = 2.0 ** (format.bits - 1)
    re, im = _rounded(values.real, format), _rounded(values.imag, format)
    return np.asarray((re >= limit) | (re < -limit) | (im >= limit) | (im < -limit))


def _rounded(values: Array, format: Format) -> Array:
    # Beyond 2^200 every word is saturated or has wrapped to zero, and scaling could reach infinity.
    bound = 2.0 ** (200 - format.frac)
    scaled = np.clip(values.astype(np.float64), -bound, bound) * 2.0**format.frac
    if format.rounding == "floor":
        # Scaling can take a tiny negative value to zero.
        return np.asarray(np.floor(scaled) - ((scaled == 0) & (values < 0)))
    if format.rounding == "half-even":
        return np.asarray(np.rint(scaled))
    whole = np.trunc(scaled)
    if format.rounding == "toward-zero":
        return np.asarray(whole)
    rest = scaled - whole
    return np.asarray(whole + (rest >= 0.5) - (rest < -0.5 if format.rounding == "half-up" else rest <= -0.5))


def _plane(values: Array, format: Format) -> Array:
    if (format.rounding, format.overflow) == ("half-up", "saturate") and format.bits <= 32:
        # floor(x + 1/2) is (floor(2 x) + 1) >> 1, in which nothing is rounded.
        lsb = 2.0**-format.frac
        held = np.clip(values.astype(np.float64, copy=False), format.low * lsb, format.high * lsb)
        words: Array = np.floor(held * (2 / lsb)).astype(np.int64 if format.bits > 30 else np.int32)
        return np.asarray(words + 1 >> 1, format.dtype)
    whole, limit = _rounded(values, format), 2.0 ** (format.bits - 1)
    if format.overflow == "wrap":
        whole = np.fmod(whole, 2 * limit)
        whole = whole - 2 * limit * (whole >= limit) + 2 * limit * (whole < -limit)
    if format.bits <= 53:
        return np.asarray(np.clip(whole, -limit, limit - 1)).astype(format.dtype)
    words = np.clip(whole, -limit, np.nextafter(limit, 0)).astype(np.int64)
    return np.where(whole >= limit, format.high, words)


def quantize_table(values: Array, format: Format) -> Fixed:
    """Round a table to nearest, ties away from zero, and keep it off the most negative word.

    The result is symmetric in sign, and no product with it can saturate the C64x+ complex multiplier.
    Values first snap to 2^-16 LSB, so that an exact tie falls the same way on every machine.
    """
    grid = 2.0 ** (format.frac + 16)
    snapped = np.round(np.asarray(values) * grid) / grid
    words = quantize(snapped, Format(format.bits, format.frac, "half-away"))
    return words.map(lambda plane: np.maximum(plane, -format.high).astype(plane.dtype))


def fitting_frac(peak: float, bits: int) -> int:
    """Return the most fraction bits with which `bits` bits hold `peak`, or miss it by one LSB."""
    return bits - 1 - math.ceil(math.log2(peak) - 1e-9) if peak > 1e-12 else bits - 1
