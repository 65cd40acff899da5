"""From a few coefficients for each tap to the taps at every sample, or to the diagonals of G."""

import numpy as np

from golden.link.channel import steering
from golden.link.ici import offsets
from golden.plumbing.arrays import Array, Arrays


def fold(vectors: Array, bands: int) -> Array:
    """Return (M, V): the share FFT(v)[d] / N that each of the `vectors` (N, V) has in each diagonal."""
    return np.asarray(np.fft.fft(vectors, axis=0, norm="forward")[offsets(bands) % len(vectors)])


class Expansion:
    """Tap l is h_l[t] = sum_v coefficients[l, v] vectors[t, v].

    >>> ramp = Expansion(np.array([[1, 0], [0.5, 0.5], [0, 1]]), delays=np.zeros(1), bands=1)
    >>> ramp.taps(np.array([[2.0, 4.0]]))["taps"].ravel()
    array([2., 3., 4.])
    """

    def __init__(self, vectors: Array, delays: Array, bands: int) -> None:
        self.vectors = vectors
        self.fold = fold(vectors, bands)
        self.steering = steering(len(vectors), delays)

    def taps(self, coefficients: Array) -> Arrays:
        """Return the taps (..., N, L) for coefficients (..., L, V)."""
        return {"taps": _times(coefficients, self.vectors).swapaxes(-1, -2)}

    def bands(self, coefficients: Array) -> Arrays:
        """Return the diagonals (..., N, M), and each tap's share of each one, `folded` (..., M, L)."""
        folded = _times(coefficients, self.fold).swapaxes(-1, -2)
        return {"folded": folded, "bands": _times(folded, self.steering).swapaxes(-1, -2)}


def _times(x: Array, table: Array) -> Array:
    return np.reshape(x.reshape(-1, x.shape[-1]) @ table.T, (*x.shape[:-1], -1))
