"""The conventional estimator on a resource grid: y / pilot, joined by straight lines in time and over the tones.

The knots are the tones that carry a pilot in any symbol. Each gets a value from the window, and lines between the
knots give the other tones. Beyond the last pilot, in time or in frequency, its value is held.
"""

from dataclasses import dataclass

import numpy as np

from golden.estimators.grid_pilots import Layout, Window, least_squares, next_phases, recall
from golden.plumbing.arrays import Array, Arrays, State

_NEVER = 1 << 30


@dataclass(frozen=True)
class Design:
    """All that is computed offline, for U knots and K tones."""

    window: Window
    sources: Array  # (period, U, T): places in the window, at each phase
    weights: Array  # (period, U, T): their weights
    neighbours: Array  # (K, 2): the knots below and above each tone
    shares: Array  # (K, 2): their weights


class Lines:
    """The nearest pilots before and after each symbol in its slot: of each knot if `time_first`, else of any."""

    def __init__(self, layout: Layout, time_first: bool) -> None:
        self._layout, self._time_first = layout, time_first
        grid, period = layout.grid, layout.period
        self._carried = grid.pilots[:period] != 0
        self.knots = np.flatnonzero(self._carried.any(axis=0))
        seen = self._carried[:, self.knots] if time_first else self._carried.any(axis=1, keepdims=True)
        times, seen = np.arange(-period, 2 * period)[:, None], np.tile(seen, (3, 1))
        last = np.maximum.accumulate(np.where(seen, times, -_NEVER))
        following = np.minimum.accumulate(np.where(seen, times, _NEVER)[::-1])[::-1]
        now, nearest = times[period:-period, :, None], np.stack([last, following], -1)[period:-period]
        self._offsets = nearest - now
        self._inside = nearest // grid.slot == now // grid.slot if grid.slot else np.ones(nearest.shape, bool)

    @property
    def full_reach(self) -> int:
        """The least reach at which no symbol with data misses a pilot that it could use."""
        data = np.any(self._layout.grid.data[: self._layout.period], axis=1, keepdims=True)
        return int(np.max(self._offsets[..., 1], where=self._inside[..., 1] & data, initial=0))

    @property
    def least_reach(self) -> int:
        """The least reach at which every symbol has a pilot."""
        waits = np.where(self._inside[..., 1], self._offsets[..., 1], _NEVER)
        return int(np.where(self._inside[..., 0], 0, waits).min(axis=1).max())

    def design(self, reach: int) -> Design:
        """Return the tables for a `reach` of at least `least_reach`."""
        layout, tones = self._layout, self._layout.grid.tones
        terms = [self._terms(symbol, reach) for symbol in range(layout.period)]
        used = [np.unique(offsets[weights > 0]) for offsets, _, weights in terms]
        sources = np.array(
            [
                np.searchsorted(own, at) * layout.width + pilots
                for own, (at, pilots, _) in zip(used, terms, strict=True)
            ]
        )
        weights = np.array([weights for _, _, weights in terms])
        order = np.argsort(weights == 0, axis=-1, kind="stable")[
            ..., : np.count_nonzero(weights, axis=-1).max()
        ]
        window = Window(layout, reach, used)
        tables = (
            np.take_along_axis(t, order, -1)[window.symbols] for t in (sources * (weights > 0), weights)
        )
        sources, weights = tables
        return Design(window, sources, weights, *_lines(tones[self.knots], tones))

    def _terms(self, symbol: int, reach: int) -> tuple[Array, Array, Array]:
        """Return (U, 4) each: a pilot's offset in time, its number in its symbol, and its weight in a knot."""
        tones, period = self._layout.grid.tones, self._layout.period
        usable = self._inside[symbol] & (self._offsets[symbol] <= reach)
        seen = usable.any(axis=1)
        offsets = np.where(usable, self._offsets[symbol], self._offsets[symbol, :, ::-1])[seen]
        span = offsets[:, 1] - offsets[:, 0]
        later = np.where(span > 0, -offsets[:, 0] / np.maximum(span, 1), 0)
        in_time, rows = np.stack([1 - later, later], -1), (symbol + offsets) % period
        if self._time_first:
            pairs, shares = _lines(tones[self.knots[seen]], tones[self.knots])
            pilots = np.zeros(rows.shape, int)
            for row in np.unique(rows):
                pilots += (rows == row) * (np.cumsum(self._carried[row]) - 1)[self.knots[seen], None]
            parts = offsets[pairs], pilots[pairs], in_time[pairs] * shares[..., None]
        else:
            lines = [_lines(tones[self._carried[row]], tones[self.knots]) for row in rows[0]]
            pilots, shares = (np.stack(part, -1) for part in zip(*lines, strict=True))
            parts = np.broadcast_to(offsets[0], pilots.shape), pilots, shares * in_time[0]
        return parts[0].reshape(-1, 4), parts[1].reshape(-1, 4), parts[2].reshape(-1, 4)


def _lines(known: Array, wanted: Array) -> tuple[Array, Array]:
    """Return, for each of the tones `wanted`, the two of those `known` that it lies between, and their shares."""
    place = np.interp(wanted, known, np.arange(len(known)))
    below = np.floor(place).astype(int)
    share = place - below
    return np.stack([below, np.minimum(below + 1, len(known) - 1)], -1), np.stack([1 - share, share], -1)


def estimate(inputs: Arrays, design: Design, bands: int, state: State) -> Arrays:
    """Return `bands` (F, RX, K, M), zero off the main diagonal, for the symbol `reach` before each frame."""
    layout, ages = design.window.layout, design.window.ages
    phases = next_phases(len(inputs["y"]), layout.period, state)
    patterns = layout.patterns[phases]
    window = recall(
        least_squares(inputs, layout, patterns), patterns >= 0, ages[phases], ages.max() + 1, state
    )
    means = np.array(
        [
            np.sum(own[:, design.sources[p]] * design.weights[p], -1)
            for own, p in zip(window, phases, strict=True)
        ]
    )
    out = np.zeros((*inputs["y"].shape, bands), complex)
    out[..., bands // 2] = np.sum(means[..., design.neighbours] * design.shares, -1)
    return {"window": window, "means": means, "bands": out}
