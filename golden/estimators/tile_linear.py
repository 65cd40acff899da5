"""Linear interpolation within each uplink tile: the baseline of Eldar et al. (2006)."""

import numpy as np

from golden.link.tiles import SPAN, WIDTH, fill_slot, pilot_estimates
from golden.plumbing.arrays import Array, Arrays


def weights() -> Array:
    """Return (4, 2): the share of a tile's lower and upper pilot in each of its tones."""
    upper = np.arange(WIDTH) / SPAN
    return np.stack([1 - upper, upper], axis=1)


def estimate(y: Array, pilots: Array) -> Arrays:
    """Return H[k] = (1 - k/3) H[0] + (k/3) H[3] in the outer symbols, and their mean in the middle one.

    `y` is (F, 12 T), `pilots` is (2, 2 T), and `bands` is (F, 12 T, 1).

    >>> y = np.array([[3, 9, 9, 6, 9, 9, 9, 9, 1, 9, 9, 4]])
    >>> estimate(y, np.ones((2, 2)))["bands"].reshape(3, 4).round(9).tolist()
    [[3.0, 4.0, 5.0, 6.0], [2.0, 3.0, 4.0, 5.0], [1.0, 2.0, 3.0, 4.0]]
    """
    ls = pilot_estimates(y, pilots)
    pairs = ls.reshape(len(y), 2, 2, -1).swapaxes(2, 3)
    edges = (pairs.reshape(-1, 2) @ weights().T).reshape(len(y), 2, -1)
    return {"ls": ls, "edges": edges, "bands": fill_slot(edges)}


def mean_squared_error(delays: Array, powers: Array, n: int, noise: float, step: float) -> float:
    """Return the expected NMSE over a slot. The Doppler turns by `step` radians from symbol to symbol."""
    from scipy.special import j0

    symbol, tone = np.divmod(np.arange(3 * WIDTH), WIDTH)
    spectrum = np.exp(-2j * np.pi * (tone[:, None] - tone)[..., None] * delays / n) @ powers
    covariance = spectrum * j0(step * (symbol[:, None] - symbol))
    gain = estimate(np.eye(3 * WIDTH), np.ones((2, 2)))["bands"][..., 0].T
    miss = gain - np.eye(3 * WIDTH)
    return float(np.trace(miss @ covariance @ miss.T).real + noise * np.sum(gain**2)) / (3 * WIDTH)
