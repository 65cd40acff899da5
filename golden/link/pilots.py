"""Pilot patterns within one OFDM symbol."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from golden.link.channel import steering
from golden.link.ici import offsets
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError

_DRAWS = 32
_GOOD_CONDITION = 10.0


@dataclass(frozen=True)
class Pilots:
    """`values` (N,) is zero on data and empty tones; `data` (N,) marks the tones that carry data."""

    values: Array
    data: Array

    def filled(self, symbols: Array) -> Array:
        """Return the tones (F, N) of symbols whose data tones carry `symbols` (F, D)."""
        places = np.where(self.data, np.cumsum(self.data) - 1, 0)
        tones = (
            symbols.take(places, axis=1) if symbols.size else np.empty((len(symbols), len(places)), complex)
        )
        np.copyto(tones, self.values, where=~self.data)
        return tones

    def training(self, bands: int) -> Array:
        """Return the received tones that hold a pilot and, within the band, no unknown data."""
        near = (np.arange(len(self.data))[:, None] - offsets(bands)) % len(self.data)
        return np.flatnonzero(~self.data[near].any(axis=1) & (self.values != 0))

    def responses(self, bands: int, delays: Array) -> Array:
        """Return (T, L, M): what each training tone receives through tap l on diagonal d at unit gain."""
        n = len(self.values)
        source = (self.training(bands)[:, None] - offsets(bands)) % n
        return np.asarray((self.values[:, None] * steering(n, delays))[source]).swapaxes(1, 2)


def signs(count: int, seed: int) -> Array:
    """Return a +1/-1 sequence that no library upgrade can change: the bits of SHAKE-128 of the seed."""
    digest = hashlib.shake_128(str(seed).encode()).digest(count // 8 + 1)
    return 1.0 - 2 * np.unpackbits(np.frombuffer(digest, np.uint8))[:count]


def given(n: int, tones: Array, values: Array, empty: Array) -> Pilots:
    """Put `values` on `tones`, nothing on the tones in `empty`, and data on the rest."""
    pattern = np.zeros(n, complex)
    pattern[tones] = values
    data = pattern == 0
    data[empty] = False
    return Pilots(pattern, data)


def cluster_tones(n: int, size: int, fraction: float) -> Array:
    """Return (ceil(fraction N / size), size) tone numbers: equally spaced clusters from tone 0."""
    clusters = math.ceil(round(fraction * n / size, 9))
    if clusters * size > n:
        raise InputError(f"{clusters} clusters of {size} pilots exceed n = {n} (lower pilot_fraction)")
    return np.asarray((np.arange(clusters) * n // clusters)[:, None] + np.arange(size))


def bpsk(n: int, tones: Array, empty: Array, bands: int, delays: Array, seed: int) -> Pilots:
    """Put pseudo-random BPSK on `tones`.

    Some sequences cannot tell the diagonals apart; all ones is the worst. This takes the first of 32
    draws whose responses have a condition number of at most 10, or failing that the best one.
    """
    best, best_condition = None, math.inf
    for draw in range(_DRAWS):
        pilots = given(n, tones, signs(len(tones), seed * _DRAWS + draw), empty)
        responses = pilots.responses(bands, delays)
        value = condition(responses.reshape(len(responses), len(delays) * bands))
        if value <= _GOOD_CONDITION:
            return pilots
        # The margin keeps rounding error from choosing between draws that are equally good.
        if best is None or value < 0.99 * best_condition:
            best, best_condition = pilots, value
    assert best is not None
    return best


def condition(matrix: Array) -> float:
    """Return the condition number, or infinity for a matrix that is empty or as good as singular."""
    values = np.linalg.svd(matrix, compute_uv=False) if matrix.size else np.zeros(1)
    return float(values[0] / values[-1]) if values[-1] > 1e-6 * values[0] else math.inf
