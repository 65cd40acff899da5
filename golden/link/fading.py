"""Rayleigh fading with the Jakes spectrum, defined at every instant."""

from functools import lru_cache

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled

_RAYS = 64


class Fading:
    """Independent path gains h(t) with E[h(t + s) h*(t)] = power * J0(2 pi doppler s).

    Each gain is a sum of 64 rays of equal strength and random phase, whose angles of arrival are evenly
    spread from a random start. `powers` has any shape, `doppler` is in cycles per unit of time.
    No BLAS routine is used, so the gains do not depend on the BLAS build or its thread count.

    >>> fading = Fading(np.random.default_rng(1), np.array([0.5, 0.5]), doppler=0.01)
    >>> fading.at(np.arange(5)).shape
    (5, 2)
    """

    def __init__(self, rng: np.random.Generator, powers: Array, doppler: float) -> None:
        self._doppler = doppler
        self._shape = powers.shape
        angles = np.pi * (np.arange(_RAYS) + rng.random((powers.size, 1))) / _RAYS
        self._rates = 2 * np.pi * doppler * np.cos(angles)
        phases = np.exp(2j * np.pi * rng.random((powers.size, _RAYS)))
        self._rays = np.sqrt(powers.reshape(-1, 1) / _RAYS) * phases

    def at(self, times: Array) -> Array:
        """Return the gains (T, *powers.shape) at `times` (T,)."""
        return np.sum(self._rays_at(times), axis=-1).reshape(len(times), *self._shape)  # type: ignore[no-any-return]

    def windows(self, starts: Array, length: int) -> Array:
        """Return the gains (T, *powers.shape, length) at `length` whole steps from each of `starts`."""
        # A gain is band-limited, so a few Chebyshev nodes fix it over a window to rounding error.
        count = 14 + int(6 * self._doppler * length)
        if count > min(length // 2, 48):
            nodes, weights = np.arange(length, dtype=float), None
        else:
            nodes, weights = _chebyshev(count, length)
        turns = np.exp(1j * self._rates[:, None, :] * nodes[:, None])
        gains = np.einsum("tpr,pkr->tpk", self._rays_at(starts), turns).reshape(-1, len(nodes))
        if weights is not None:
            gains = _interpolate(np.ascontiguousarray(gains), weights)
        return np.reshape(gains, (len(starts), *self._shape, length))

    def _rays_at(self, times: Array) -> Array:
        return np.asarray(self._rays * np.exp(1j * self._rates * times[:, None, None]))


@lru_cache(maxsize=8)
def _chebyshev(count: int, length: int) -> tuple[Array, Array]:
    """Return nodes in [0, length - 1] and the weights (count, length) that interpolate between them."""
    order = np.arange(count)
    angles = np.pi * (order + 0.5) / count
    analysis = np.cos(np.outer(angles, order)) * np.where(order == 0, 1, 2) / count
    synthesis = np.cos(np.outer(order, np.arccos(np.linspace(-1, 1, length))))
    return (np.cos(angles) + 1) * (length - 1) / 2, np.einsum("ko,on->kn", analysis, synthesis)


@compiled
def _interpolate(values: Array, weights: Array) -> Array:
    length = weights.shape[1]
    gains = np.empty((len(values), length), np.complex128)
    re, im = np.empty(length), np.empty(length)
    for row in range(len(values)):
        re[:], im[:] = 0, 0
        for node in range(len(weights)):
            value = values[row, node]
            for i in range(length):
                re[i] += value.real * weights[node, i]
                im[i] += value.imag * weights[node, i]
        for i in range(length):
            gains[row, i] = complex(re[i], im[i])
    return gains
