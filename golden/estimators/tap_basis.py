"""The K0 directions over the tones in which `pic_ddce` keeps a channel, and what they do to its errors.

A channel's statistics are given as `root` (K, paths), where root root^H is the correlation of its tones.
"""

from dataclasses import dataclass

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError


def tap_powers(root: Array) -> Array:
    """Return the power (K,) of each DFT tap. A delay between samples leaks into all of them."""
    return np.asarray(np.sum(np.abs(np.fft.ifft(root, axis=0)) ** 2, axis=1))


def strongest_taps(root: Array, count: int) -> Array:
    """Return the `count` DFT taps of most power, in rising order. Of equal ones the earlier is kept."""
    return np.sort(np.argsort(-np.round(tap_powers(root), 12), kind="stable")[:count])


def dft(n: int, kept: Array) -> Array:
    """Return the orthonormal columns (K, K0) of the taps `kept`."""
    return np.asarray(np.exp(-2j * np.pi * (np.outer(np.arange(n), kept) % n) / n) / np.sqrt(n))


def klt(root: Array, count: int) -> Array:
    """Return orthonormal columns (K, K0) that span the leading eigenvectors of the tone correlation.

    All taps share one predictor, so only the span matters. The eigenvectors of a flat profile are not
    unique, and so the basis returned is the one of that span nearest to the strongest DFT taps.
    """
    vectors, values, _ = np.linalg.svd(root, full_matrices=False)
    rank = int(np.sum(values > 1e-6 * values[0]))
    if count > rank:
        raise InputError(f"this channel has {rank} eigenvectors, too few for k0 = {count} (set k0={rank})")
    if count < rank and values[count] > values[count - 1] * (1 - 1e-6):
        raise InputError(f"k0 = {count} cuts between eigenvectors of equal power (raise k0, up to {rank})")
    span = vectors[:, :count]
    left, _, right = np.linalg.svd(span.conj().T @ dft(len(root), strongest_taps(root, count)))
    return np.asarray(span @ left @ right)


@dataclass(frozen=True)
class Projection:
    """What the MSE of each tone needs to know of T = U U^H and the tone correlation R.

    `mixing` is |T|^2, element by element: it carries white errors from tone to tone. `cross` is the
    diagonal of Re(T R), and `kept` that of T R T. With one tone, all three are means over the tones.
    """

    mixing: Array
    cross: Array
    kept: Array

    @classmethod
    def of(cls, basis: Array, root: Array) -> "Projection":
        """Describe any orthonormal `basis` (K, K0), tone by tone."""
        passed = basis @ (basis.conj().T @ root)
        cross, kept = (np.sum(passed * other.conj(), axis=1).real for other in (root, passed))
        return cls(np.abs(basis @ basis.conj().T) ** 2, cross, kept)

    @classmethod
    def mean(cls, share: float, energy: float = 1.0) -> "Projection":
        """Describe `share` = K0 / K of the DFT taps, which hold `energy`. This is exact for the mean MSE."""
        return cls(np.array([[share]]), np.array([energy]), np.array([energy]))
