"""The full Wiener estimate of every tap at every sample, from all the pilot samples of a window.

Cui, Tellambura and Wu (2005) compare with an estimator that they call CVCE and do not define. This one has
the operation count that they print for it, L M N^2, and no linear estimator has a lower error.
"""

import numpy as np

from golden.estimators.bem import Prior, lmmse
from golden.link.pilot_blocks import Window
from golden.plumbing.arrays import Array


def design(window: Window, prior: Prior) -> Array:
    """Return W = R_hy R_yy^-1 as (S N, L, M N): a row for each data sample and tap.

    >>> prior = Prior(np.array([0]), np.array([1.0]), doppler=0.0, noise=1e-9)
    >>> weights = design(Window(np.array([1, 1, 1, -1]), 1, 2, 2, 1), prior)
    >>> estimate(np.tile([0.5, 0.5j, 0.5, -0.5j], (1, 2, 1)), weights).real.round(3).ravel()
    array([0.5, 0.5, 0.5, 0.5])
    """
    fading = window.fading_root(prior.doppler)
    seen = window.response(prior.delays, fading[window.pilot_times])
    return np.ascontiguousarray(lmmse(fading[window.data_times], seen, prior).swapaxes(0, 1))


def estimate(y: Array, weights: Array) -> Array:
    """Return W y (F, R, L) for pilot samples y (F, M, N) and `weights` (R, L, M N)."""
    flat = y.reshape(len(y), -1) @ weights.reshape(-1, weights.shape[-1]).T
    return np.reshape(flat, (len(y), *weights.shape[:2]))
