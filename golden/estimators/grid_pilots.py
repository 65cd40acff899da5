"""The pilots of a resource grid as an estimator uses them: their places, their least-squares values, and a window.

Only the places and the sizes of the pilots are known offline. Their values are an input, so the tables repeat as
soon as the places do. Frame f after reset has the phase f mod that period.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from golden.link.grid import ResourceGrid
from golden.plumbing.arrays import Array, Arrays, State


@dataclass(frozen=True, eq=False)
class Layout:
    """The different ways in which a symbol holds pilots, each padded to the W pilots of the longest."""

    grid: ResourceGrid
    patterns: Array  # (period,): the pattern of each symbol, or -1 if it has no pilots
    places: Array  # (patterns, W): among the used tones
    scales: Array  # (patterns, W): 1 / |pilot|^2, and zero for the padding

    @classmethod
    def of(cls, grid: ResourceGrid) -> "Layout":
        """Return the layout of a grid that has pilots."""
        powers = np.round(np.abs(grid.pilots) ** 2, 9)
        rows = powers[: _shortest_period(grid, powers)]
        kinds = {row.tobytes(): row for row in rows if row.any()}
        numbers = {key: number for number, key in enumerate(kinds)}
        shape = len(kinds), np.count_nonzero(rows, axis=1).max()
        places, scales = np.zeros(shape, int), np.zeros(shape)
        for number, row in enumerate(kinds.values()):
            own = np.flatnonzero(row)
            places[number, : len(own)], scales[number, : len(own)] = own, 1 / row[own]
        return cls(grid, np.array([numbers.get(row.tobytes(), -1) for row in rows]), places, scales)

    @property
    def period(self) -> int:
        """The symbols after which the places, the prefixes and the slots repeat."""
        return len(self.patterns)

    @property
    def width(self) -> int:
        """W, the most pilots in a symbol."""
        return int(self.places.shape[1])

    def tones_of(self, pattern: int) -> Array:
        """Return the places of one pattern, without the padding."""
        return np.asarray(self.places[pattern, self.scales[pattern] > 0])

    def usable(self, symbol: int, offsets: Array) -> Array:
        """Return those of the `offsets` from a symbol which have pilots and lie in its slot."""
        others, slot = symbol + offsets, self.grid.slot
        inside = others // slot == symbol // slot if slot else True
        return np.asarray(offsets[inside & (self.patterns[others % self.period] >= 0)])


def _shortest_period(grid: ResourceGrid, powers: Array) -> int:
    def repeats(period: int) -> bool:
        return all(
            np.array_equal(rows[period:], rows[:-period]) for rows in (grid.prefixes, powers, grid.data)
        )

    step = grid.slot or 1
    return next(p for p in range(step, grid.period + 1, step) if grid.period % p == 0 and repeats(p))


@dataclass(frozen=True, eq=False)
class Window:
    """For each symbol of the period, the rising `offsets` of the pilot symbols from which it is estimated.

    None is above `reach`, so a symbol's estimate is made when the one `reach` after it arrives.
    """

    layout: Layout
    reach: int
    offsets: Sequence[Array]

    @property
    def length(self) -> int:
        """S, the most pilot symbols in a window."""
        return max(map(len, self.offsets))

    @cached_property
    def symbols(self) -> Array:
        """The symbol that is estimated at each phase."""
        return (np.arange(self.layout.period) - self.reach) % self.layout.period

    @cached_property
    def ages(self) -> Array:
        """(period, S): at each phase, how many pilot symbols have arrived since each of the window. Padded with 0."""
        period, before = self.layout.period, np.cumsum(self.layout.patterns >= 0)
        ages = np.zeros((period, self.length), int)
        for phase, symbol in enumerate(self.symbols):
            periods, rows = np.divmod(symbol + np.append(self.offsets[symbol], self.reach), period)
            arrived = periods * before[-1] + before[rows]
            ages[phase, : len(arrived) - 1] = arrived[-1] - arrived[:-1]
        return ages

    @property
    def settle(self) -> int:
        """The frames after reset whose windows are not yet full."""
        return self.reach + max(0, *(-(symbol + int(own[0])) for symbol, own in enumerate(self.offsets)))


def next_phases(frames: int, period: int, state: State) -> Array:
    """Return the phases of the next frames."""
    phases = (state.get("phase", 0) + np.arange(frames)) % period
    state["phase"] = int(phases[-1] + 1) % period
    return np.asarray(phases)


def at_pilots(values: Array, places: Array) -> Array:
    """Return (F, ..., W) of `values` (F, ..., K), at each frame's own `places` (F, W)."""
    return np.take_along_axis(values, np.expand_dims(places, tuple(range(1, values.ndim - 1))), -1)


def least_squares(inputs: Arrays, layout: Layout, patterns: Array) -> Array:
    """Return y / pilot (F', RX, W) of the frames that have pilots, given each frame's pattern."""
    chosen, own = patterns >= 0, patterns[patterns >= 0]
    y, pilots = (at_pilots(inputs[name][chosen], layout.places[own]) for name in ("y", "pilots"))
    return np.asarray(y * (pilots * layout.scales[own]).conj()[:, None])


def recall(rows: Array, arrived: Array, ages: Array, depth: int, state: State) -> Array:
    """Return each frame's window (F, RX, S W): the rows of these `ages` (F, S), side by side.

    `rows` (F', RX, W) belong to the frames that are marked as `arrived`. The last `depth` rows are kept, and those
    before reset are zero. This only moves values, so it serves floats and words alike.
    """
    stream = np.concatenate([state.get("rows", np.zeros((depth, *rows.shape[1:]), rows.dtype)), rows])
    state["rows"] = stream[-depth:]
    newest = depth - 1 + np.cumsum(arrived)
    return np.asarray(stream[newest[:, None] - ages].swapaxes(1, 2).reshape(len(ages), rows.shape[1], -1))
