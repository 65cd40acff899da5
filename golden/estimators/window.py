"""The pilots of several symbols as one vector: the last T that arrived, in the order of their arrival.

Frame f after reset carries the pilots of row f mod period of the grid. That row's number is the frame's phase.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from golden.link.pilots import Pilots
from golden.plumbing.arrays import Array, State


@dataclass(frozen=True)
class Window:
    """The symbols within `reach` of the one that is estimated, which is `reach` before the newest.

    >>> rows = [Pilots(np.array(row), np.array(row) == 0) for row in ([1, 0, 1], [0, 1, 0])]
    >>> window = Window(rows, reach=1)
    >>> window.length, [(offset, places.tolist()) for offset, _, places in window.symbols(phase=1)]
    (5, [(-1, [1]), (0, [2, 3]), (1, [4])])
    """

    grid: Sequence[Pilots]
    reach: int

    @cached_property
    def counts(self) -> Array:
        """The pilots in each row."""
        return np.array([np.count_nonzero(row.values) for row in self.grid])

    @property
    def training(self) -> Array:
        """The pilot tones of each row in turn."""
        return np.concatenate([np.flatnonzero(row.values) for row in self.grid])

    @cached_property
    def sizes(self) -> Array:
        """The pilots in the window at each phase."""
        phases = np.arange(len(self.grid))[:, None] - np.arange(2 * self.reach + 1)
        return np.asarray(self.counts[phases % len(self.grid)].sum(axis=1))

    @property
    def length(self) -> int:
        """T, the most pilots that a window holds."""
        return int(self.sizes.max())

    def symbols(self, phase: int) -> Iterator[tuple[int, int, Array]]:
        """Yield, for each symbol with pilots, its offset from the estimated one, its row, and its pilots' places."""
        start = self.length - self.sizes[phase]
        for offset in range(-self.reach, self.reach + 1):
            row = (phase - self.reach + offset) % len(self.grid)
            if self.counts[row]:
                yield offset, row, start + np.arange(self.counts[row])
            start += self.counts[row]


def gather(y: Array, training: Array, counts: Array, length: int, state: State) -> tuple[Array, Array]:
    """Return the last `length` pilots (F, T) once each symbol of y (F, N) has arrived, and the phases (F,).

    Before reset the pilots count as zero. This only moves values, so it serves floats and words alike.
    """
    phases = (state.get("phase", 0) + np.arange(len(y))) % len(counts)
    rows = np.split(training, np.cumsum(counts)[:-1])
    before = state.get("pilots", np.zeros(length, y.dtype))
    stream = np.concatenate([before, *(symbol[rows[phase]] for symbol, phase in zip(y, phases, strict=True))])
    if len(counts) > 1 or length > counts[0]:
        state["pilots"], state["phase"] = stream[-length:], int(phases[-1] + 1) % len(counts)
    return np.lib.stride_tricks.sliding_window_view(stream, length)[np.cumsum(counts[phases])], phases
