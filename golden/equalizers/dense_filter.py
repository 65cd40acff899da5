"""Eq. 23 of Stamoulis, Diggavi and Al-Dhahir (2002) on whole matrices, with each covariance of their section IV-B.

The filter of tone m is R^-1 g_m, for column m of G (..., D, N). `spatial_filter` is its form on a few tones.
"""

import numpy as np

from golden.plumbing.arrays import Array


def from_channel(g: Array, noise: float) -> Array:
    """Return R = G G^H + noise I."""
    return np.asarray(g @ g.conj().swapaxes(-1, -2) + noise * np.eye(g.shape[-2]))


def averaged(y: Array, noise: float) -> Array:
    """Return the mean of y y^H over y (..., K, D), with `noise` on its diagonal so that it has an inverse."""
    return from_channel(y.swapaxes(-1, -2) / np.sqrt(y.shape[-2]), noise)


def low_rank(covariance: Array, rank: int) -> Array:
    """Return R with its `rank` largest eigenvalues, and the mean of the others in their place.

    >>> low_rank(np.diag([1.0, 3.0, 8.0]), 1).diagonal().tolist()
    [2.0, 2.0, 8.0]
    """
    values, vectors = np.linalg.eigh(covariance)
    values[..., :-rank] = values[..., :-rank].mean(axis=-1, keepdims=True)
    return np.asarray(vectors * values[..., None, :] @ vectors.conj().swapaxes(-1, -2))


def sinrs(covariance: Array, g: Array, noise: float) -> Array:
    """Return the SINR (..., N) of eq. 20 on the channel `g`, for the filters that this covariance gives.

    >>> sinrs(np.eye(2), np.array([[2.0, 0.0], [1.0, 1.0]]), 0.5).round(4).tolist()
    [7.1429, 0.6667]
    """
    filters = np.linalg.solve(covariance, g)
    powers = np.abs(filters.conj().swapaxes(-1, -2) @ g) ** 2
    wanted = np.einsum("...mm->...m", powers)
    return np.asarray(wanted / (powers.sum(axis=-1) - wanted + noise * np.sum(np.abs(filters) ** 2, axis=-2)))
