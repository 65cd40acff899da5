"""Suppression of ICI by several receive antennas, with the covariance of the channel, a low-rank one, or an average.

Stamoulis, Diggavi and Al-Dhahir, "Intercarrier Interference in MIMO OFDM", 2002, outline these in sections III and
IV-B. The filter of tone m is R^-1 g_m, as in their eq. 23, on a few adjacent tones of every antenna.
"""

from dataclasses import dataclass

import numpy as np

from golden.link.ici import offsets
from golden.plumbing.arrays import Array, Arrays, State


@dataclass(frozen=True)
class Plan:
    """R holds the `rank` columns of G nearest a tone on the `span` tones around it, and an average over `memory`."""

    span: int
    rank: int
    memory: int = 0

    def windows(self, y: Array) -> Array:
        """Return (F, N, D) from y (F, RX, N): the D = RX span values that each tone's filter takes, antenna first."""
        frames, _, n = y.shape
        return y[:, :, (np.arange(n)[:, None] + offsets(self.span)) % n].swapaxes(1, 2).reshape(frames, n, -1)

    def columns(self, bands: Array) -> Array:
        """Return (F, N, D, rank) from `bands` (F, RX, N, M): those rows of G, in the columns around each tone."""
        frames, _, n, count = bands.shape
        tones = (np.arange(n)[:, None, None] + offsets(self.rank)) % n
        diagonal = offsets(self.span)[:, None] - offsets(self.rank) + count // 2
        inside = (diagonal >= 0) & (diagonal < count)
        picked = bands[:, :, tones, diagonal * inside] * inside
        return np.asarray(picked.swapaxes(1, 2).reshape(frames, n, -1, self.rank))


def equalize(y: Array, bands: Array, plan: Plan, loading: Array, state: State) -> Arrays:
    """Return x[m] = g^H R^-1 y_m and its bias gain[m] = g^H R^-1 g, both (F, N), where g is tone m's own column.

    R = C C^H + diag(loading) for the `columns` C. With a `memory`, R also holds the running mean of y_m y_m^H.

    >>> found = equalize(np.full((1, 2, 4), 3.0), np.ones((1, 2, 4, 1)), Plan(1, 1), np.ones(2), {})
    >>> found["x"].real.round(9)
    array([[2., 2., 2., 2.]])
    """
    heard, columns = plan.windows(y), plan.columns(bands)
    covariance = columns @ columns.conj().swapaxes(-1, -2) + np.diag(loading + 0j)
    for frame, vectors in enumerate(heard if plan.memory else ()):
        mean = state.get("mean", 0)
        state["mean"] = mean + (vectors[..., None] * vectors[:, None].conj() - mean) / plan.memory
        covariance[frame] += state["mean"]
    sides = np.stack([columns[..., plan.rank // 2], heard], axis=-1)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), sides).swapaxes(-1, -2)
    u, v = whitened[:, :, 0], whitened[:, :, 1]
    row, column = np.tril_indices(heard.shape[-1])
    stages = {"covariance": covariance[..., row, column], "whitened": whitened}
    return stages | {"x": np.sum(u.conj() * v, axis=-1), "gain": np.sum(np.abs(u) ** 2, axis=-1)}
