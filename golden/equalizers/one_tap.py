"""The one-tap MMSE equaliser, which treats all ICI as noise."""

import numpy as np

from golden.plumbing.arrays import Array, Arrays


def equalize(y: Array, bands: Array, noise: float) -> Arrays:
    """Return x = conj(h) y / (|h|^2 + noise) and its bias, gain = |h|^2 / (|h|^2 + noise).

    `y` is (F, N), and h is the main diagonal of `bands` (F, N, M).

    >>> equalize(np.array([[2j]]), np.array([[[1j]]]), noise=1.0)["x"]
    array([[1.+0.j]])
    """
    h = bands[..., bands.shape[-1] // 2]
    power = h.real**2 + h.imag**2
    loaded = power + noise
    inverse = 1 / loaded
    matched = np.conj(h) * y
    return {
        "power": power,
        "loaded": loaded,
        "inverse": inverse,
        "matched": matched,
        "x": matched * inverse,
        "gain": power * inverse,
    }
