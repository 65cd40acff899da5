"""The Wiener filters over time of `adaptive-wiener`: one for each phase, class of Doppler and class of SNR."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.special

from golden.estimators.grid_pilots import Layout, Window
from golden.plumbing.arrays import Array

SPREADS = 24
"""The classes of Doppler, half an octave apart in 1 - correlation. The class after them is straight lines."""
SNRS = 32
"""The classes of SNR, half an octave apart in a delay's level."""
_LOSSES = 2.0 ** ((np.arange(SPREADS) + 0.5 - SPREADS) / 2)
"""1 - the correlation of neighbouring pilot symbols, in each class."""
_SPECTRUM = (0.1, 0.0), (0.897, 1.1), (0.003, 1.8)
"""A class is designed for a sum of Jakes's spectra: the share of each, and its width over the class's Doppler."""
_SCATTER, _SCATTER_WIDTH = 0.012 * np.clip(2 - _LOSSES / 0.02, 0, 1), 3.5
"""The filters of each class allow for this share more, and that wide. It stands for scatter beside a line of sight
that is too weak for the misfit to show."""
_ROUGHNESS = np.minimum(1e-7 + 4.5e-4 * _LOSSES, 5e-5)
"""The share of a delay's power that may change at random from row to row without a misfit, in each class."""
_WEAK = 10
"""A delay with this SNR counts half in the misfit. Weaker ones would add more noise than evidence."""
_POWER_OVER_LEVEL = 1.5
_MOST_ROWS = 8


@dataclass(frozen=True, eq=False)
class Filters:
    """The output lags by `reach` symbols, and uses the pilots of twice as many before it, or of three gaps."""

    layout: Layout
    reach: int

    @cached_property
    def gaps(self) -> Array:
        """(period,): the symbols from a pilot symbol back to the one before in its slot, or else 0."""
        back = np.arange(-self.layout.period, 0)
        before = [self.layout.usable(symbol, back) for symbol in range(self.layout.period)]
        return np.where(self.layout.patterns >= 0, [-own[-1] if len(own) else 0 for own in before], 0)

    @cached_property
    def late(self) -> int:
        """1 if a pilot symbol is first used in the symbol after it, so that two symbols share its work; else 0."""
        gaps = self.gaps[self.layout.patterns >= 0]
        return int(gaps.min() > 1 and gaps.max() < self.reach)

    @cached_property
    def windows(self) -> tuple[Window, Window]:
        """The pilot symbols that the filters use, and those of them that straight lines use."""
        layout, ahead = self.layout, self.reach - self.late
        near = np.arange(-max(2 * self.reach, 3 * int(self.gaps.max())), ahead + 1)
        whole = [layout.usable(symbol, near) for symbol in range(layout.period)]
        whole = [np.sort(own[np.argsort(np.abs(own), kind="stable")[:_MOST_ROWS]]) for own in whole]
        nearest = [np.union1d(own[own <= 0][-1:], own[own >= 0][:1]) for own in whole]
        return Window(layout, ahead, whole), Window(layout, ahead, nearest)

    @property
    def _symbols(self) -> Array:
        return (np.arange(self.layout.period) - self.reach) % self.layout.period

    @cached_property
    def _rows(self) -> Array:
        """(2, 2, period, S): the age and the offset of each row, nearest first. That one is also the padding."""
        out = np.zeros((2, 2, self.layout.period, self.windows[0].length), int)
        for kind, window in enumerate(self.windows):
            for phase, symbol in enumerate(self._symbols):
                offsets = window.offsets[symbol]
                order = np.zeros(out.shape[-1], int) + np.argmin(np.abs(offsets))
                order[: len(offsets)] = np.argsort(np.abs(offsets), kind="stable")
                out[:, kind, phase] = window.ages[phase - self.late, order], offsets[order]
        return out

    @property
    def ages(self) -> Array:
        """(2, period, S): the pilot symbols that came into use since each row, for the filters and for lines."""
        return np.asarray(self._rows[0])

    @property
    def offsets(self) -> Array:
        """(2, period, S): the symbols from the estimated one to each row."""
        return np.asarray(self._rows[1])

    @property
    def taken(self) -> Array:
        """(period,): marks the phases at which a new row comes into use."""
        return np.roll(self.layout.patterns >= 0, self.late)

    @property
    def mean_gap(self) -> float:
        """The mean of the `gaps` that there are."""
        return float(self.gaps[self.gaps > 0].mean()) if self.gaps.any() else 1.0

    @property
    def symbol_length(self) -> float:
        """The mean length of a symbol over that of its FFT."""
        grid = self.layout.grid
        return grid.period_samples / grid.period / grid.n

    @cached_property
    def dopplers(self) -> Array:
        """(SPREADS,): the largest shift of each class, in cycles a symbol."""
        gaps = self.gaps[self.gaps > 0] if self.gaps.any() else np.ones(1)
        shifts = np.linspace(0, 0.42 / gaps.mean(), 2000)
        losses = np.maximum.accumulate(
            np.mean(1 - scipy.special.j0(2 * np.pi * shifts[:, None] * gaps), axis=1)
        )
        return np.asarray(np.interp(np.sqrt(_LOSSES), np.sqrt(losses), shifts))

    @cached_property
    def taps(self) -> Array:
        """(period, SPREADS + 1, SNRS, 3, S): real weights of the rows, for three sums.

        They are the gain at the estimated symbol, its change in one symbol, and the misfit: what the other rows fail
        to predict of the nearest, scaled to the size of the noise.
        """
        grid = self.layout.grid
        out = np.zeros((self.layout.period, SPREADS + 1, SNRS, 3, self.windows[0].length))
        snrs = _POWER_OVER_LEVEL * (2.0 ** (np.arange(SNRS) / 2) - 1)
        snrs[-1] *= 4  # it stands for all above it too
        for phase, symbol in enumerate(self._symbols):
            offsets = self.offsets[0, phase, : len(self.windows[0].offsets[symbol])]
            times = (grid.starts(symbol + offsets) - grid.starts(symbol)) / (grid.n * self.symbol_length)
            out[phase, :-1, ..., : len(times)] = _wiener(times, self.dopplers, snrs)
            pair = self.offsets[1, phase, : len(self.windows[1].offsets[symbol])]
            line = (
                np.array([[pair[1], -pair[0]], [-1, 1]]) / (pair[1] - pair[0])
                if len(pair) > 1
                else [[1], [0]]
            )
            # Lines follow a jump, when the levels lag, so they take a delay to be twice as strong.
            out[phase, -1, :, :2, : len(pair)] = (snrs / (snrs + 0.5))[:, None, None] * np.array(line)
        return out


def _wiener(times: Array, dopplers: Array, snrs: Array) -> Array:
    """Return the three filters (dopplers, snrs, 3, S) for rows at these times, with unit noise."""
    rates, snrs, eye = 2 * np.pi * dopplers[:, None, None], snrs[:, None, None], np.eye(len(times))

    def correlation(lags: Array, spectrum: Sequence[tuple[Array | float, float]]) -> Array:
        return np.asarray(sum(share * scipy.special.j0(width * rates * lags) for share, width in spectrum))

    wide: list[tuple[Array | float, float]] = [*_SPECTRUM, (_SCATTER[:, None, None], _SCATTER_WIDTH)]
    between, narrow = (correlation(times[:, None] - times, own)[:, None] for own in (wide, _SPECTRUM))
    slope = sum(share * width * rates * scipy.special.j1(width * rates * times) for share, width in wide)
    wanted = np.concatenate([correlation(times, wide), slope], axis=1)[:, None]
    lenient = np.linalg.inv(snrs * (narrow + _ROUGHNESS[:, None, None, None] * eye) + eye)
    misfit = lenient[..., :1, :] / np.sqrt(lenient[..., :1, :1]) * snrs / (snrs + _WEAK)
    return np.concatenate([snrs * wanted @ np.linalg.inv(snrs * between + eye), misfit], axis=-2)
