"""Several users on the same tones, over channels that are still for the length of each OFDM symbol."""

import numpy as np

from golden.link.channel import noise, steering
from golden.link.fading import Fading
from golden.plumbing.arrays import Array


def uniform_paths(spread: float) -> tuple[Array, Array]:
    """Return delays and powers that act as a continuous, flat profile from 0 to `spread` samples.

    They are Gauss-Legendre nodes and weights, enough to give its tone correlation to rounding error.

    >>> delays, powers = uniform_paths(16)
    >>> round(float(powers @ delays), 9)
    8.0
    """
    nodes, weights = np.polynomial.legendre.leggauss(int(1.75 * spread) + 20)
    return (nodes + 1) * spread / 2, weights / 2


class Uplink:
    """y[p, k] = sum_l H[p, l, k] s[l, k] + z[p, k], where every (p, l) fades on its own.

    `powers` is (receivers, users, paths), and `doppler` is in cycles a symbol. There is no ICI.
    """

    def __init__(
        self, rng: np.random.Generator, n: int, delays: Array, powers: Array, doppler: float, variance: float,
        direct: bool = False,
    ) -> None:  # fmt: skip
        self._rng, self._variance, self._sent = rng, variance, 0
        self._fading, self._steering = Fading(rng, powers, doppler, direct), steering(n, delays).T

    def send(self, symbols: Array) -> tuple[Array, Array]:
        """Return y (F, P, K) and H (F, P, L, K) for the next `symbols` (F, L, K)."""
        gains = self._fading.at(self._sent + np.arange(len(symbols), dtype=float))
        self._sent += len(symbols)
        channel = np.einsum("fplq,qk->fplk", gains, self._steering)
        y = np.sum(channel * symbols[:, None], axis=2)
        return y + noise(self._rng, y.shape, self._variance), channel
