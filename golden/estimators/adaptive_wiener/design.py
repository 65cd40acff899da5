"""All that `adaptive-wiener` computes offline, and the constants that its two models share.

Levels and noise are in octaves of power. A `log` is a straight line between the powers of two, and so is an `exp`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.special

from golden.estimators.adaptive_wiener.delays import Delays
from golden.estimators.adaptive_wiener.filters import Filters
from golden.plumbing.arrays import Array

NOISE_MEMORY, LEVEL_MEMORY, MOTION_MEMORY, BAR_MEMORY = 3, 4, 5, 5
"""Each running mean lasts for 2 to this power of pilot symbols; that of the bar, of symbols."""
NOISE_DROP = 2.5
"""The noise has fallen when two pilot symbols in a row show this many octaves less. Few probes need the second."""
ATTACK = 2
"""A level is never more octaves than this below what the newest symbol shows."""
FIRST_LEVEL = 3
"""The level of every delay, until the first renewal."""
STEP = 4
"""Two pilot symbols whose powers are this many octaves apart say nothing of the Doppler."""
TURN = 1024
"""The steps in a whole turn of phase."""
TRUSTED = 8
"""The pairs of pilot symbols from which the Doppler is learnt before it is used."""
JUMP, JUMP_FROM = 6, 3
"""A pair that loses this many times the usual is a jump, once that many pairs have shown what is usual."""
RISE, FALL = 3, 7
"""The Doppler is learnt anew when the power rises over its mean, or falls for two symbols, by these octaves."""
MOST_PULL = 2
"""While the pairs are few, the loss pulls the shift towards zero by up to 2 to this power times as much."""
MARGIN, FIRST_BAR, BAR_STEP = 2.5, 1, 0.5
"""In octaves: how far the bar stays above the usual misfit, where it starts, and what a misfit that passes it adds."""
LEAST_BELOW, MOST_BELOW = 2.5, 4
"""In octaves: the class widens while the misfit is above a target: its limit, but kept this far below the loss."""
MOST_WIDENING, MOST_NARROWING, NARROWING_MEMORY = 4, 8, 4
"""The most octaves that count, over and under it. One over adds a class, and 2 to that power under take one off."""
MOST_STEADY = 256
"""The count of the pilot symbols since a jump stops here, beyond any window."""
SILENCE = -60
"""The log of the noise and of the power before reset."""
MOST_LIFT = 15
_NOISE_ROOM = 1.4
"""The largest norm of a row of the fit for which 11 fraction bits hold about five deviations of lifted noise."""
_STALE, _MISFIT = 4, 2
"""A residual with this many times the power of the noise shows stale weights; a misfit needs at least that many."""
_LEAST_LOSS = 0.7
"""A loss below this share of the noise on a tone cannot hide scatter that matters."""


def log(power: Array | float) -> Array:
    """Return Mitchell's log to the base 2.

    >>> log(np.array([0.5, 4, 6])).tolist()
    [-1.0, 2.0, 2.5]
    """
    mantissa, exponent = np.frexp(np.maximum(power, 2.0**SILENCE))
    return np.asarray(exponent - 2 + 2 * mantissa)


def exp(octaves: Array | float) -> Array:
    """Return the inverse of `log`."""
    whole = np.floor(octaves)
    return np.asarray((1 + octaves - whole) * 2.0**whole)


def gain_of(count: int, memory: int) -> float:
    """Return the weight of the value number `count`, from 1, in a running mean: 1, 1/2, 1/2, 1/4 and so on."""
    return float(2.0 ** -min(count.bit_length() - 1, memory))


@dataclass(frozen=True, eq=False)
class Design:
    """The delays, the filters and the thresholds for one link."""

    delays: Delays
    filters: Filters
    receivers: int
    bands: int
    renewal: int  # pilot symbols from one renewal of the weights to the next

    @cached_property
    def _spare_bits(self) -> int:
        """Those that 11 fraction bits leave above what the fit makes of pilots that hold only noise; maybe below 0."""
        fit = self.delays.projections[:, : len(self.delays.numbers)]
        return math.floor(math.log2(_NOISE_ROOM / np.linalg.norm(fit, axis=-1).max()))

    @property
    def fit_frac(self) -> int:
        """The fraction bits of a 16-bit x."""
        return 11 + min(self._spare_bits, 0)

    @property
    def finer(self) -> int:
        """The fraction bits that weighted values have beyond those. Weights are below 1, and least on strong delays."""
        return min(max(self._spare_bits + 1, 0), 2)

    @cached_property
    def constants(self) -> dict[str, float]:
        """The single words of the design, each a multiple of 1/256. All but the last two are in octaves."""
        delays, terms = self.delays, self.delays.probes * self.receivers
        # The mean log of a sum of noise powers is below the log of its mean, and Mitchell's is lower still.
        usual = float(scipy.special.digamma(terms)) / math.log(2) - 0.057
        low, high = np.log2(scipy.special.gammaincinv(terms, [1e-4, 1 - 1e-4]))
        resolved = len(delays.numbers) * len(delays.layout.grid.tones) / (delays.size * delays.step)
        values = {
            "probe_gain": usual,
            "noise_rise": high - usual + 0.75,
            "noise_fall": min(usual - low + 0.25, 8),
            "noise_gain": math.log2(delays.noise_gain * self.receivers),
            "least_noise": 1 - 2 * self.fit_frac + math.log2(self.receivers),
            "stale_limit": math.log2(_STALE * (resolved + 4 / self.receivers)),
            "misfit_limit": math.log2(_MISFIT * (resolved + 4 / self.receivers)),
            "loss_limit": math.log2(_LEAST_LOSS * delays.samples / delays.noise_gain),
            "sample_noise": delays.sample_noise_gain / delays.probes,
            "per_gap": 1 / self.filters.mean_gap,
        }
        return {name: round(256 * float(value)) / 256 for name, value in values.items()}

    @cached_property
    def idle(self) -> Array:
        """(period,): marks the symbols that have no pilots to work on, or all if there is no such symbol."""
        busy = (self.delays.layout.patterns >= 0) | self.filters.taken
        return np.asarray(~busy if not busy.all() else busy)

    @property
    def slices(self) -> int:
        """The fewest idle symbols from one renewal to the next."""
        period, late = len(self.idle), self.filters.late
        starts = np.flatnonzero(self.delays.layout.patterns >= 0)
        periods, rows = np.divmod(np.arange(len(starts)) + self.renewal, len(starts))
        ends = periods * period + starts[rows]
        counts = [
            self.idle[np.arange(a + late, b + late) % period].sum() for a, b in zip(starts, ends, strict=True)
        ]
        return max(int(min(counts)), 1)

    @property
    def slope_gains(self) -> Array:
        """What the change in a symbol gives to the first diagonal, over j; and what a shift of a turn a symbol does."""
        return np.asarray(np.array([1 / (2 * np.pi), -1]) / self.filters.symbol_length)

    @property
    def diagonals(self) -> Array:
        """(M,): 1 for the main diagonal, which takes the mean; 1 / d for diagonal d, which takes the slope."""
        offsets = np.arange(self.bands) - self.bands // 2
        return np.asarray(1 / np.where(offsets, offsets, 1))

    @property
    def turns(self) -> Array:
        """(TURN,): exp(2j pi i / TURN)."""
        return np.exp(2j * np.pi * np.arange(TURN) / TURN)
