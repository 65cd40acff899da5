"""The M-tap FIR-MMSE equaliser of Al-Naffouri, Islam, Al-Dhahir and Lu (2010), eqs. 44 to 46."""

import numpy as np

from golden.link.ici import offsets
from golden.plumbing.arrays import Array, Arrays


def equalize(y: Array, bands: Array, noise: Array | float) -> Arrays:
    """Return x[m] = c^H R^-1 y_m and its bias, gain[m] = c^H R^-1 c, for y (F, N) and bands (F, N, M).

    y_m is the M tones around m, c is the band of column m of G, and R is the M x M window of
    G G^H + noise I on those tones. With R = L L^H, u = L^-1 c and v = L^-1 y_m, x = u^H v.

    >>> equalize(np.full((1, 4), 2.0), np.tile([0, 1.0, 0], (1, 4, 1)), noise=1.0)["x"].real
    array([[1., 1., 1., 1.]])
    """
    count = bands.shape[-1]
    shifts = offsets(count)
    # Each step is one operation on all tones at once, since NumPy is slow on many tiny matrices.
    rows = [np.roll(bands[..., d], shifts[d], axis=-1) for d in range(count)]
    gram = np.zeros((count, *y.shape), complex)
    for lag in range(count):
        for d in range(lag, count):
            gram[lag] += rows[d] * np.roll(rows[d - lag], lag, axis=-1).conj()
    gram[0] += noise

    factor = np.zeros((count, count, *y.shape), complex)
    inverse = np.empty((count, *y.shape))
    u, v = np.empty_like(gram), np.empty_like(gram)
    for i in range(count):
        for j in range(i + 1):
            residual = np.roll(gram[i - j], -shifts[i], axis=-1) - _dot(factor[i, :j], factor[j, :j].conj())
            if j < i:
                factor[i, j] = residual * inverse[j]
            else:
                inverse[i] = 1 / np.sqrt(residual.real)
        u[i] = (bands[..., i] - _dot(factor[i, :i], u[:i])) * inverse[i]
        v[i] = (np.roll(y, -shifts[i], axis=-1) - _dot(factor[i, :i], v[:i])) * inverse[i]
    stages = {"gram": gram, "inverse": inverse, "u": u, "v": v}
    return {
        **{name: np.moveaxis(value, 0, -1) for name, value in stages.items()},
        "factor": np.moveaxis(factor, (0, 1), (-2, -1)),
        "x": _dot(u.conj(), v),
        "gain": _dot(u.conj(), u).real,
    }


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("i...,i...->...", a, b))
