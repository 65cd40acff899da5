"""Gray-coded square constellations of unit power, mapped as in IEEE 802.11a."""

from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from golden.plumbing.arrays import Array

UpTo64Qam: TypeAlias = Literal["bpsk", "qpsk", "16qam", "64qam"]
Modulation: TypeAlias = Literal[UpTo64Qam, "256qam"]
BITS: dict[str, int] = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


@cache
def levels(modulation: Modulation) -> Array:
    """Return the amplitudes of one axis, indexed by that axis's bits (first bit most significant)."""
    count = 1 << max(BITS[modulation] // 2, 1)
    rank = np.arange(count)
    amplitudes = np.empty(count)
    amplitudes[rank ^ (rank >> 1)] = 2 * rank - count + 1
    axes = 1 if modulation == "bpsk" else 2
    amplitudes /= np.sqrt(axes * np.mean(amplitudes**2))
    return amplitudes


@cache
def points(modulation: Modulation) -> Array:
    """Return the constellation, indexed by a symbol's bits: those of I, then those of Q."""
    axis = levels(modulation)
    return axis.astype(complex) if modulation == "bpsk" else np.ravel(axis[:, None] + 1j * axis)


def modulate(bits: Array, modulation: Modulation) -> Array:
    """Map bits (..., K * b) to symbols (..., K).

    >>> modulate(np.array([1, 0, 0, 1]), "16qam") * np.sqrt(10)
    array([3.-1.j])
    """
    width = BITS[modulation]
    groups = bits.reshape(*bits.shape[:-1], -1, width)
    places = groups[..., 0].astype(np.uint8)
    for bit in range(1, width):
        places = 2 * places + groups[..., bit]
    return np.asarray(points(modulation).take(places))


def draw(rng: np.random.Generator, shape: tuple[int, ...], modulation: Modulation) -> Array:
    """Return uniformly random symbols."""
    return points(modulation)[rng.integers(1 << BITS[modulation], size=shape)]


def soft_bits(symbols: Array, modulation: Modulation, weight: Array | float = 1.0) -> Array:
    """Return max-log likelihood ratios (..., K * b), positive for a 1.

    Each is `weight` times (squared distance to the nearest 0 - squared distance to the nearest 1).
    """
    axis = levels(modulation)
    width = len(axis).bit_length() - 1
    ratios = []
    for part in [symbols.real] if modulation == "bpsk" else [symbols.real, symbols.imag]:
        distance = np.array([(part - level) ** 2 for level in axis])
        for bit in reversed(range(width)):
            ones = (np.arange(len(axis)) >> bit) % 2 == 1
            ratios.append(weight * (distance[~ones].min(axis=0) - distance[ones].min(axis=0)))
    return np.stack(ratios, axis=-1).reshape(*symbols.shape[:-1], -1)


def demodulate(symbols: Array, modulation: Modulation) -> Array:
    """Return the bits (..., K * b) of the nearest points."""
    return (soft_bits(symbols, modulation) > 0).astype(np.uint8)


def nearest(symbols: Array, modulation: Modulation) -> Array:
    """Return the nearest constellation points."""
    return modulate(demodulate(symbols, modulation), modulation)
