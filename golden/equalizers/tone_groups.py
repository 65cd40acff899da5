"""Cuts a banded channel into small dense systems, one for each group of adjacent tones.

Every tone first gets a one-tap decision. A group keeps the rows that its columns reach, and takes out of
them what the other tones give with those decisions. The groups then do not depend on each other.
"""

from typing import NamedTuple

import numpy as np

from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array, Arrays


class Groups(NamedTuple):
    """N tones in groups of B, on a cyclic band of M diagonals. A group reaches R = B + M - 1 rows.

    >>> Groups(8, 2, 3).rows[0].tolist(), Groups(8, 2, 3).outside[0].tolist()
    ([7, 0, 1, 2], [False, True, True])
    """

    n: int
    size: int
    diagonals: int

    @property
    def _offsets(self) -> Array:
        """(R, M): the column, counted from the group's first, that meets each row on each diagonal."""
        return np.arange(self.size + self.diagonals - 1)[:, None] - np.arange(self.diagonals)

    @property
    def columns(self) -> Array:
        """(N / B, R, M): that column's tone."""
        return (np.arange(0, self.n, self.size)[:, None, None] + self._offsets) % self.n

    @property
    def rows(self) -> Array:
        """(N / B, R): the tones that each group reaches."""
        return self.columns[..., self.diagonals // 2]

    @property
    def outside(self) -> Array:
        """(R, M): whether that column belongs to another group."""
        return np.asarray(self._offsets % self.n >= self.size)

    def dense(self, bands: Array) -> Array:
        """Return the columns (F N / B, B, R) of every group, for `bands` (F, N, M)."""
        bands = bands.reshape(-1, self.size, self.diagonals)
        out = np.zeros((len(bands), self.size, self.size + self.diagonals - 1), bands.dtype)
        for i in range(self.size):
            out[:, i, i : i + self.diagonals] = bands[:, i]
        return out


def normal_equations(y: Array, bands: Array, groups: Groups, lattice: Lattice, loading: float) -> Arrays:
    """Return each group's `gram` and `matched`, for tones y (F, N) and the `bands` (F, N, M) of H."""
    g = lattice.unit * bands
    centre = g[..., groups.diagonals // 2]
    start = lattice.points[lattice.index(y * centre.conj() / np.maximum(abs(centre) ** 2, 1e-30))]
    terms = g[:, groups.columns, np.arange(groups.diagonals)] * start[:, groups.columns] * groups.outside
    columns = groups.dense(g)
    isolated = (y[:, groups.rows] - terms.sum(axis=-1)).reshape(len(columns), -1)
    gram = columns.conj() @ columns.swapaxes(1, 2) + loading * np.eye(groups.size)
    matched = (columns.conj() @ isolated[..., None])[..., 0]
    return {"start": start, "columns": columns, "isolated": isolated, "gram": gram, "matched": matched}
