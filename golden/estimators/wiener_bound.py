"""The least error of any linear estimate from a grid's pilots, for a receiver that is told the channel's statistics.

It is the Wiener filter over all the pilots within `reach`, by dense matrices. Each path is a sum of rays, whose gains
are the unknowns. What the pilots leak into each other is part of the signal, and what data leaks into them is noise.
"""

import numpy as np

from golden.link.grid import ResourceGrid
from golden.plumbing.arrays import Array


def least_nmse(
    grid: ResourceGrid,
    reach: int,
    paths: tuple[Array, Array],
    doppler: float,
    offset: float,
    noise: float,
    bands: int = 1,
    assumed: tuple[Array, Array] | None = None,
) -> float:
    """Return the NMSE of the central diagonals on the used tones, over a period. `paths` has delays and powers.

    If other paths are `assumed`, the filter is the best for those, and the error is what it makes on the true ones.
    """
    rays = 8 + int(2 * np.pi * doppler * reach)
    shifts = offset + doppler * np.cos(np.pi * (np.arange(rays) + 0.5) / rays)
    wanted = _leak(np.arange(bands)[:, None] - bands // 2, shifts, grid.n)
    true = _Paths(grid, paths, shifts)
    told = true if assumed is None else _Paths(grid, assumed, shifts)
    with_true, with_told = (own.responses.conj().T @ told.responses for own in (true, told))
    explained = 0.0
    for symbol in range(grid.period):
        covariance, cross = true.moments(symbol, reach, wanted, noise)
        told_covariance, told_cross = (
            (covariance, cross) if told is true else told.moments(symbol, reach, wanted, noise)
        )
        weights = np.linalg.solve(told_covariance, told_cross.reshape(len(cross), -1))
        spread = (covariance @ weights).reshape(told_cross.shape)
        explained += np.vdot(weights, 2 * cross @ with_true - spread @ with_told).real / grid.period
    return float(1 - explained / (np.sum(np.abs(wanted) ** 2) * np.sum(np.abs(true.responses) ** 2)))


class _Paths:
    """Paths on a grid, each a sum of rays with these `shifts` and equal powers."""

    def __init__(self, grid: ResourceGrid, paths: tuple[Array, Array], shifts: Array) -> None:
        self._grid, self._shifts = grid, shifts
        turns = np.exp(-2j * np.pi / grid.n * np.outer(grid.tones, paths[0]))
        self.responses = turns * np.sqrt(paths[1] / len(shifts))  # (K, paths): of one ray
        self._heard = [_heard(grid, symbol, self.responses, shifts) for symbol in range(grid.period)]

    def moments(self, symbol: int, reach: int, wanted: Array, noise: float) -> tuple[Array, Array]:
        """Return the covariance of a window's pilot tones, and their correlation (pilots, bands, paths) with G."""
        grid, near = self._grid, np.arange(symbol - reach, symbol + reach + 1)
        times = (grid.starts(near) - grid.starts(near[reach])) / grid.n
        gains, leaks = zip(*(self._heard[row] for row in near % grid.period), strict=True)
        turns = np.exp(2j * np.pi * np.outer(times, self._shifts))
        model = np.concatenate([own * turn[:, None] for own, turn in zip(gains, turns, strict=True)])
        flat = model.reshape(len(model), -1)
        return flat @ flat.conj().T + np.diag(noise + np.concatenate(leaks)), wanted.conj() @ model


def _leak(steps: Array, shifts: Array, n: int) -> Array:
    """Return what a tone receives from the one `steps` above it, along a ray with this shift."""
    turns = steps + shifts
    return np.asarray(np.exp(1j * np.pi * turns * (n - 1) / n) * np.sinc(turns) / np.sinc(turns / n))


def _heard(grid: ResourceGrid, symbol: int, responses: Array, shifts: Array) -> tuple[Array, Array]:
    """Return what each of a symbol's W pilot tones receives from each ray (W, rays, paths), and from data (W,)."""
    places = np.flatnonzero(grid.pilots[symbol])
    steps = (grid.tones - grid.tones[places, None] + grid.n // 2) % grid.n  # from -N/2
    leaks = _leak(np.arange(grid.n)[:, None] - grid.n // 2, shifts, grid.n)
    sent = grid.pilots[symbol, places, None] * responses[places]
    gains = leaks[steps[:, places]].swapaxes(1, 2) @ sent
    return gains, np.mean(np.abs(leaks) ** 2, axis=1)[steps] @ grid.data[symbol]
