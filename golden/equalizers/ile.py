"""The iterative low-complexity equaliser of Cui, Tellambura and Wu (2005), with eq. 27 corrected."""

import numpy as np

from golden.link import ici
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.jit import compiled


def detect(
    y: Array, bands: Array, lattice: Lattice, group: int, passes: int, start: Array | None = None
) -> Arrays:
    """Return decisions `x` (F, N), as odd numbers, for tones y (F, N) and the `bands` (F, N, M) of H.

    With G = unit H, the `start` is by default the point nearest y[k] / G[k, k], and the `residual` is e = y - G x. Each
    pass takes the groups of tones in turn, gives a group the points that minimise |e + G (x_old - x_new)|^2,
    and updates e. The band is cyclic.

    >>> bands = np.tile([0, 1.0, 0.9], (1, 4, 1)) * [[[1], [0.5], [1], [1]]]
    >>> found = detect(np.array([[1.9, 0.4, 0.55, 1.9]]), bands, Lattice.of("bpsk"), group=1, passes=1)
    >>> found["start"].real, found["x"].real
    (array([[1., 1., 1., 1.]]), array([[ 1., -1.,  1.,  1.]]))
    """
    scaled = np.ascontiguousarray(bands * lattice.unit, complex)
    points = lattice.candidates(1)[:, 0] @ [1, 1j]
    centre = scaled[..., bands.shape[-1] // 2, None]
    if start is None:
        start = points[np.argmin(abs(y[..., None] - centre * points), axis=-1)]
    x, residual = start.copy(), np.array(y, complex)
    _iterate(scaled, lattice.candidates(group) @ [1, 1j], passes, x, residual)
    return {"scaled": scaled, "start": start, "residual": residual, "x": x}


def detect_whole(
    y: Array, taps: Array, delays: Array, bands: int, lattice: Lattice, group: int, passes: int
) -> Arrays:
    """`detect`, with the first residual formed from all of H, whose `taps` are (F, N, L). The passes see `bands`."""
    n = y.shape[1]
    whole = ici.diagonals(taps, delays, n)
    band = whole[..., n // 2 + ici.offsets(bands)]
    start = detect(y, band, lattice, 1, 0)["start"]
    beyond = np.einsum("frk,fk->fr", ici.unband(whole) - ici.unband(band), start * lattice.unit)
    return detect(y - beyond, band, lattice, group, passes, start) | {"scaled": whole * lattice.unit}


@compiled
def _iterate(g: Array, candidates: Array, passes: int, x: Array, e: Array) -> None:
    frames, n, count = g.shape
    group = candidates.shape[1]
    rows = min(group + count - 1, n)
    trial, best = np.empty(rows, np.complex128), np.empty(rows, np.complex128)
    for f in range(frames):
        for k in range(n):
            for d in range(count):
                e[f, (k + d - count // 2) % n] -= g[f, k, d] * x[f, k]
        for _ in range(passes):
            for first in range(0, n, group):
                size, lowest, choice = min(group, n - first), np.inf, 0
                for c in range(len(candidates)):
                    for r in range(rows):
                        trial[r] = e[f, (first + r - count // 2) % n]
                    for i in range(size):
                        for d in range(count):
                            trial[(i + d) % n] += g[f, first + i, d] * (x[f, first + i] - candidates[c, i])
                    distance = 0.0
                    for r in range(rows):
                        distance += trial[r].real ** 2 + trial[r].imag ** 2
                    if distance < lowest:
                        lowest, choice = distance, c
                        trial, best = best, trial
                for r in range(rows):
                    e[f, (first + r - count // 2) % n] = best[r]
                for i in range(size):
                    x[f, first + i] = candidates[choice, i]
