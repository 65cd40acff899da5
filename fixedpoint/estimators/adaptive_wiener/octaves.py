"""Powers and their logs. A log has 8 fraction bits, and is a straight line between the powers of two."""

import numpy as np

from fixedpoint import Fixed, Format
from fixedpoint.kernels.scalar import bit_length, wide
from golden.plumbing.arrays import Array
from golden.plumbing.jit import inline

OCTAVE = 256


def as_pairs(words: Fixed) -> Array:
    """Return complex words as the loops take them, with a last axis of (real, imaginary)."""
    return np.stack(words.planes(), axis=-1)


def cut_of(format: Format) -> int:
    """Return the low bits that a word drops before its power is taken, so that it has at most 16."""
    return max(format.bits - 16, 0)


def unit_of(format: Format) -> int:
    """Return the log of the power of the value 1, in such words."""
    return 2 * (format.frac - cut_of(format)) * OCTAVE


@inline
def shifted_by(x: int, left: int) -> int:
    """Return x 2^left, floored."""
    return x << left if left >= 0 else x >> min(-left, 63)


@inline
def log(x: int) -> int:
    """Return the log of max(x, 1)."""
    x = max(x, 1)
    length = bit_length(x)
    return (length - 2) * OCTAVE + shifted_by(x, 9 - length)


@inline
def exp(octaves: int) -> int:
    """Return the inverse of `log`, floored."""
    return shifted_by(OCTAVE + (octaves & OCTAVE - 1), (octaves >> 8) - 8)


@inline
def power(re: int, im: int, cut: int) -> int:
    """Return the exact power of a word, less its `cut` bits."""
    a, b = wide(re) >> cut, wide(im) >> cut
    return a * a + b * b


@inline
def energy(words: Array, cut: int) -> int:
    """Return the exact sum of the powers of words (RX, count, 2)."""
    total = 0
    for r in range(words.shape[0]):
        for i in range(words.shape[1]):
            total += power(words[r, i, 0], words[r, i, 1], cut)
    return total


@inline
def averaged(mean: int, value: int, count: int, memory: int) -> int:
    """Return a running mean after its value number `count`, from 1. The step is a shift that rounds half up."""
    shift = min(bit_length(count) - 1, memory)
    return mean + (value - mean + (1 << shift >> 1) >> shift)
