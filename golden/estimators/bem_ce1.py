"""Channel estimator 1 of Cui, Tellambura and Wu (2005): one basis expansion over a whole window."""

from dataclasses import dataclass

import numpy as np

from golden.estimators.bem import Prior, basis, lmmse, word_scales
from golden.link.pilot_blocks import Window
from golden.plumbing.arrays import Array


@dataclass(frozen=True)
class Design:
    """All that is computed offline."""

    weights: Array  # (L J, M N): eq. 16
    vectors: Array  # (S N, J): the basis at the data samples


def design(window: Window, prior: Prior, oversampling: int, harmonics: int) -> Design:
    """Compute W = (noise R_b^-1 + D^H D)^-1 D^H, with the basis running on through prefixes and data.

    >>> prior = Prior(np.array([0]), np.array([1.0]), doppler=0.0, noise=1e-9)
    >>> made = design(Window(np.array([1, 1, 1, -1]), 1, 2, 2, 1), prior, oversampling=20, harmonics=0)
    >>> coefficients(np.tile([0.5, 0.5j, 0.5, -0.5j], (1, 2, 1)), made).real.round(3)
    array([[[0.5]]])
    """
    vectors = basis(window.span, oversampling * window.n, harmonics)
    root = vectors.T @ window.fading_root(prior.doppler) / window.span
    weights = lmmse(root, window.response(prior.delays, vectors[window.pilot_times] @ root), prior)
    scales = word_scales(weights, prior.powers.max() * np.sum(root**2, axis=1))
    weights = (weights * scales[:, None]).reshape(-1, weights.shape[-1])
    return Design(weights, vectors[window.data_times] / scales)


def coefficients(y: Array, design: Design) -> Array:
    """Return the coefficients (F, L, J) of each window of pilot samples y (F, M, N): h_b = W y."""
    return np.reshape(y.reshape(len(y), -1) @ design.weights.T, (len(y), -1, design.vectors.shape[1]))
