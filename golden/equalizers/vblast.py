"""MMSE V-BLAST (Golden, Foschini, Valenzuela and Wolniansky, 1999) on the ICI matrix of one OFDM block."""

import numpy as np

from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline


def detect(gram: Array, matched: Array, loading: float, lattice: Lattice) -> Array:
    """Return decisions (F, N), as odd numbers, from `gram` = G^H G + loading I and `matched` = G^H y.

    The MMSE estimate is gram^-1 matched, and P = loading gram^-1 is its error covariance over the symbol
    power. Each step decides the tone k of least P[k, k] from its unbiased estimate, and conditions the other
    estimates and P on that decision. This equals cancelling the tone and nulling anew.

    >>> detect(np.array([[[1.1, 0.8], [0.8, 2.1]]]), np.array([[0.2, -1.2]]), 0.1, Lattice.of("bpsk")).real
    array([[ 1., -1.]])
    """
    inverse = np.linalg.inv(gram).astype(complex, copy=False)
    x = np.ascontiguousarray((inverse @ matched[..., None])[..., 0])
    _cancel(np.ascontiguousarray(loading * inverse), x, lattice.axes, lattice.top)
    return x


@inline
def _nearest(value: float, top: int) -> float:
    return float(min(max(2 * np.ceil(value / 2) - 1, -top), top))


@compiled
def _cancel(p: Array, x: Array, axes: int, top: int) -> None:
    n = x.shape[1]
    for f in range(len(x)):
        waiting = np.ones(n, np.bool_)
        for _ in range(n):
            k = -1
            for i in range(n):
                if waiting[i] and (k < 0 or p[f, i, i].real < p[f, k, k].real):
                    k = i
            waiting[k] = False
            error = p[f, k, k].real
            unbiased = x[f, k] / max(1 - error, 1e-12)
            point = complex(_nearest(unbiased.real, top), _nearest(unbiased.imag, top) if axes == 2 else 0)
            for i in range(n):
                if waiting[i]:
                    share = p[f, i, k] * (1 / error)
                    x[f, i] -= share * (x[f, k] - point)
                    for j in range(n):
                        p[f, i, j] -= share * p[f, k, j]
            x[f, k] = point
