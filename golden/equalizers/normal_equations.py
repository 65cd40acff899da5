"""The step from a channel's taps to the normal equations of its whole N x N matrix."""

import numpy as np

from golden.link.channel import steering
from golden.plumbing.arrays import Array, Arrays


def normal_equations(y: Array, taps: Array, delays: Array, unit: float, loading: float) -> Arrays:
    """Return `gram` = G^H G + loading I and `matched` = G^H y, for tones y (F, N) and `taps` (F, N, L).

    G = unit H, where H[k + d, k] = sum_l spread[l, d] exp(-2j pi k delay_l / N) and `spread` is the DFT of
    each tap over N. `columns[k, r]` is G[r, k].

    >>> normal_equations(np.ones((1, 2)), np.full((1, 2, 1), 2.0), np.array([0]), 1.0, 0.5)["gram"].real
    array([[[4.5, 0. ],
            [0. , 4.5]]])
    """
    n = y.shape[1]
    spread = np.fft.fft(taps.swapaxes(1, 2), norm="forward")
    diagonals = (unit * steering(n, delays) @ spread).reshape(len(y), -1)
    columns = diagonals.take(column_order(n), axis=1)
    adjoint = columns.conj()
    gram = adjoint @ columns.swapaxes(1, 2)
    gram[:, np.arange(n), np.arange(n)] += loading
    return {"spread": spread, "columns": columns, "gram": gram, "matched": (adjoint @ y[..., None])[..., 0]}


def column_order(n: int) -> Array:
    """Return, at [k, r], the place of G[r, k] in a flattened array that holds G[k + d, k] at [k, d]."""
    k = np.arange(n)[:, None]
    return k * n + (np.arange(n) - k) % n
