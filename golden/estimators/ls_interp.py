"""The conventional estimator: least squares in each pilot cluster, and straight lines between clusters.

It takes the channel as constant over the symbol, so it gives only the main diagonal of G.
"""

from dataclasses import dataclass

import numpy as np

from golden.link.pilots import Pilots
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError


@dataclass(frozen=True)
class Design:
    """All that is computed offline. A short cluster is padded with its first tone, at zero weight."""

    tones: Array  # (C, Np): the tones of each cluster
    weights: Array  # (C, Np): conj(X) / sum |X|^2
    neighbours: Array  # (N, 2): the clusters before and after each tone
    shares: Array  # (N, 2): their weights


def design(pilots: Pilots, size: int) -> Design:
    """Cut the runs of adjacent pilots into clusters of at most `size`, and join their centres cyclically."""
    n, used = len(pilots.values), np.flatnonzero(pilots.values)
    if not len(used):
        raise InputError("too few pilots: there are none (add pilots)")
    runs = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)
    clusters = [run[start : start + size] for run in runs for start in range(0, len(run), size)]
    inside = np.arange(max(map(len, clusters))) < np.array([[len(cluster)] for cluster in clusters])
    tones = np.array([[cluster[0]] for cluster in clusters]) + np.arange(inside.shape[1]) * inside
    values = pilots.values[tones] * inside
    weights = values.conj() / np.sum(np.abs(values) ** 2, axis=1, keepdims=True)

    centres = np.sum(tones * (weights * values).real, axis=1).round(9)
    ring = np.concatenate([centres[-1:] - n, centres, centres[:1] + n])
    before = np.searchsorted(ring, np.arange(n), side="right") - 1
    share = (np.arange(n) - ring[before]) / np.diff(ring)[before]
    neighbours = (before[:, None] + [-1, 0]) % len(clusters)
    return Design(tones, weights, neighbours, np.stack([1 - share, share], axis=1))


def estimate(y: Array, design: Design, bands: int) -> Arrays:
    """Return each cluster's gain, `means` (F, C), and `bands` (F, N, M), which is zero off the diagonal.

    >>> pilots = Pilots(np.array([1, 0, -1, 0]), np.array([False, True, False, True]))
    >>> estimate(np.array([[1.0, 9, -3, 9]]), design(pilots, 1), 1)["bands"].real.ravel()
    array([1., 2., 3., 2.])
    """
    means = np.einsum("fcp,cp->fc", y[:, design.tones], design.weights)
    out = np.zeros((*y.shape, bands), complex)
    out[..., bands // 2] = np.einsum("fks,ks->fk", means[:, design.neighbours], design.shares)
    return {"means": means, "bands": out}
