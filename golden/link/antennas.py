"""Several antennas: the Alamouti code, and the sparse equations y = H x that a receiver sees."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from golden.plumbing.arrays import Array


def alamouti(streams: Array) -> Array:
    """Map two streams (..., 2, N) to (..., symbol, antenna, N): (c1, c2), then (-conj(c2), conj(c1)).

    >>> alamouti(np.array([[1.0], [2.0]]))[..., 0]
    array([[ 1.,  2.],
           [-2.,  1.]])
    """
    second = np.stack([-streams[..., 1, :], streams[..., 0, :]], axis=-2).conj()
    return np.stack([streams, second], axis=-3)


@dataclass(frozen=True, eq=False)
class Equations:
    """Where the taps of one frame lie in H.

    H has a row for each (symbol, receiver, sample) and, in it, an entry for each (transmitter, tap). The
    second symbol of an Alamouti pair is conjugated, which makes it linear in the streams and reverses
    time. The samples of the streams are numbered 0, N - 1, 1, N - 2, ..., so that the cyclic band of
    H^H H becomes a plain one, of twice the width.

    >>> Equations(6, np.array([0, 1])).places
    array([[0, 2, 4, 5, 3, 1]])
    """

    n: int
    delays: Array
    transmitters: int = 1
    receivers: int = 1
    symbols: int = 1

    @property
    def unknowns(self) -> int:
        """The number of columns of H."""
        return self.n * self.transmitters

    @property
    def width(self) -> int:
        """The number of diagonals of H^H H below the main one."""
        return min((2 * int(np.ptp(self.delays)) + 1) * self.transmitters, self.unknowns) - 1

    @cached_property
    def places(self) -> Array:
        """(TX, N): the column of each sample of each stream."""
        t = np.arange(self.n)
        folded = np.minimum(2 * t, 2 * (self.n - t) - 1)
        return np.asarray(folded * self.transmitters + np.arange(self.transmitters)[:, None])

    @cached_property
    def columns(self) -> Array:
        """(rows, TX L): the column of each entry."""
        late = np.arange(self.n)[:, None] - self.delays
        both = self.places[:, late % self.n], self.places[::-1, -late % self.n]
        return np.concatenate(
            [part.swapaxes(0, 1).reshape(self.n, -1) for part in both[: self.symbols] for _ in self._antennas]
        )

    @cached_property
    def mirrored(self) -> Array:
        """(rows,): whether the row and its received sample are conjugated."""
        return np.repeat(np.arange(self.symbols) == 1, self.receivers * self.n)

    @cached_property
    def signs(self) -> Array:
        """(rows, TX L): -1 where the first antenna sends -conj(c2), else 1."""
        first = np.arange(self.columns.shape[1]) < len(self.delays)
        return np.where(self.mirrored[:, None] & first, -1, 1)

    @property
    def layout(self) -> tuple[Array, Array, Array]:
        """`columns`, `signs` and `mirrored`, as a kernel takes them."""
        return self.columns, self.signs, self.mirrored

    @property
    def _antennas(self) -> range:
        return range(self.receivers)

    def entries(self, taps: Array) -> Array:
        """Arrange taps (F, [symbol, RX, TX,] N, L) as (F, rows, TX L), before signs and conjugates."""
        by_antenna = taps.reshape(len(taps), -1, self.transmitters, self.n, len(self.delays))
        return by_antenna.swapaxes(2, 3).reshape(len(taps), *self.columns.shape)
