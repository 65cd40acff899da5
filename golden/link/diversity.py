"""The diversity that a doubly selective channel offers: section III of Cui, Tellambura and Wu (2005).

A symbol's received energy is a sum of independent Rayleigh branches, whose mean powers are eigenvalues of the
channel's correlation. No receiver does better than one that gathers all of it and knows every other symbol.
"""

import numpy as np

from golden.link.ici import jakes_root, offsets
from golden.plumbing.arrays import Array

_ANGLES = (np.arange(256) + 0.5) * np.pi / 512


def branch_powers(n: int, doppler: float, path_powers: Array | None = None) -> Array:
    """Return the mean power of each branch, strongest first, for a symbol on one tone of a block of n samples.

    With `path_powers`, a precoder has spread the symbol over all tones, so that each path brings its own branches.

    >>> branch_powers(64, 0.1)[:2].round(4).tolist()
    [0.9838, 0.0162]
    """
    powers = np.linalg.svd(jakes_root(np.arange(n), doppler / n), compute_uv=False) ** 2 / n
    return np.asarray(
        powers if path_powers is None else np.sort(np.outer(path_powers, powers), axis=None)[::-1]
    )


def order(powers: Array, share: float = 0.99) -> int:
    """Return how many branches hold `share` of the power."""
    return int(np.searchsorted(np.cumsum(powers), share * powers.sum())) + 1


def matched_filter_bound(powers: Array, noise: float) -> float:
    """Return the least BER of BPSK: the mean of prod_i 1 / (1 + powers[i] / (noise sin^2 a)) / 2 over 0 < a < pi/2.

    >>> round(matched_filter_bound(np.ones(1), 0.1), 6), round((1 - (10 / 11) ** 0.5) / 2, 6)
    (0.023269, 0.023269)
    """
    return float(np.mean(1 / np.prod(1 + powers[:, None] / (noise * np.sin(_ANGLES) ** 2), axis=0)) / 2)


def offset_powers(n: int, shifts: Array, bands: int) -> Array:
    """Return (shift, diagonal): the power on the central diagonals of eq. 13's matrix, for carrier offsets in tones."""
    gap = shifts[:, None] - offsets(bands)
    return np.asarray((np.sinc(gap) / np.sinc(gap / n)) ** 2)
