"""What an experiment in `ofdmfx.studies.claims` is given, and what it returns: claims with verdicts, and figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from golden.plumbing.arrays import Array

STANDARD_ERRORS = 3.5
"""The least half-width of an interval. For a normal mean of 40 channels or more, that is about 99.9%."""
_RESAMPLES = 256
Measured: TypeAlias = float | Array
"""An exact number, or an array that holds a measurement and then its value on each `resampled` set of channels."""


@dataclass(frozen=True)
class Effort:
    """How long an experiment runs, and on which channels."""

    full: bool = False
    seed: int = 1

    def rng(self, *stream: int) -> np.random.Generator:
        """Return the generator of one independent stream of this seed."""
        return np.random.default_rng([self.seed, *stream])


def resampled(channels: Array | Sequence[Any]) -> Array:
    """Return the mean over the first axis, which counts independent channels, and its bootstrap, on a new last axis.

    Equally many channels are always resampled alike. So any arithmetic on results from the same channels gives the
    bootstrap of its own result, in which their common noise cancels.

    >>> channels = np.random.default_rng(1).normal(size=400)
    >>> float(resampled(channels).std().round(2)), float((resampled(channels + 1) - resampled(channels)).std().round(9))
    (0.05, 0.0)
    """
    values, count = np.asarray(channels, float), len(channels)
    drawn = np.random.default_rng(count).integers(count, size=(_RESAMPLES, count))
    weights = np.array([np.ones(count), *(np.bincount(row, minlength=count) for row in drawn)])
    return np.asarray(np.moveaxis(values, 0, -1) @ weights.T / count)


def decibels(ratio: Measured) -> Array:
    """Return a power ratio in dB."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(ratio))


def snr_for(rate: float, snrs: Sequence[float], rates: Array) -> Array:
    """Return the SNR at which falling `rates` (SNR, resample) reach `rate`, on the nearest log-linear piece.

    >>> snr_for(1e-3, [10, 20, 30], np.array([[1e-2, 1e-1], [1e-4, 1e-2], [1e-9, 10**-2.5]])).round(6).tolist()
    [15.0, 40.0]
    """
    piece = np.minimum(np.sum(np.cumprod(rates[1:] >= rate, axis=0), axis=0), len(snrs) - 2)
    above, below = (decibels(np.take_along_axis(rates, piece[None] + step, 0)[0] / rate) for step in (0, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.where(np.isfinite(below) & (above > below), above / (above - below), np.nan)
    return np.asarray(np.take(snrs, piece) + np.diff(snrs)[piece] * share)


@dataclass(frozen=True)
class Claim:
    """A paper's `printed` number beside ours. It holds if `measured` lies from `low` to `high`.

    `reason` is shown only if the claim differs. Where the paper is silent, `reading` says what we assumed.
    """

    claim: str
    printed: float
    samples: Measured
    unit: str
    low: float
    high: float
    reason: str = ""
    reading: str = ""

    def read_as(self, reading: str) -> "Claim":
        """Return the claim as one of several readings."""
        return replace(self, reading=reading)

    @property
    def measured(self) -> float:
        """The value on all the channels."""
        return float(np.ravel(self.samples)[0])

    @property
    def interval(self) -> tuple[float, float]:
        """`STANDARD_ERRORS` on either side, widened to take in every resample. An exact value is its own interval."""
        samples = np.ravel(self.samples).astype(float)
        if not np.isfinite(samples).all():
            return (self.measured,) * 2 if len(samples) == 1 else (math.nan, math.nan)
        half = STANDARD_ERRORS * samples.std()
        return float(min(self.measured - half, samples.min())), float(
            max(self.measured + half, samples.max())
        )

    @property
    def verdict(self) -> str:
        """Either "holds" or "differs". A measurement that gave NaN differs."""
        return "holds" if self.low <= self.measured <= self.high else "differs"

    @property
    def decisive(self) -> bool:
        """Whether every value in the interval has this verdict."""
        least, most = self.interval
        return (self.low <= least and most <= self.high) or most < self.low or least > self.high

    @property
    def tolerance(self) -> str:
        """The range within which the claim holds."""
        if math.isinf(self.high):
            return f">= {self.low:.6g}"
        return f"<= {self.high:.6g}" if math.isinf(self.low) else f"{self.low:.6g} to {self.high:.6g}"


def near(claim: str, printed: float, measured: Measured, unit: str, within: float, reason: str = "") -> Claim:
    """A number that holds `within` a distance.

    >>> near("gain", 8, 7.4, "dB", within=1).verdict, near("gain", 8, 6.4, "dB", within=1).verdict
    ('holds', 'differs')
    """
    return Claim(claim, printed, measured, unit, printed - within, printed + within, reason)


def at_least(
    claim: str, printed: float, measured: Measured, unit: str, slack: float = 0, reason: str = ""
) -> Claim:
    """A lower limit. For "A beats B", print 0 and measure the margin."""
    return Claim(claim, printed, measured, unit, printed - slack, math.inf, reason)


def at_most(
    claim: str, printed: float, measured: Measured, unit: str, slack: float = 0, reason: str = ""
) -> Claim:
    """An upper limit."""
    return Claim(claim, printed, measured, unit, -math.inf, printed + slack, reason)


@dataclass(frozen=True)
class Figure:
    """Curves to draw, each as (x, y). `name` is the stem of the file, and `intervals` holds (low, high)."""

    name: str
    title: str
    x_label: str
    y_label: str
    curves: Mapping[str, tuple[Sequence[float], Sequence[float]]]
    log_y: bool = False
    intervals: Mapping[str, tuple[Sequence[float], Sequence[float]]] = field(default_factory=dict)
    limit: float | None = None  # a level to mark on the y axis
    scatter: bool = False  # the points are not joined


def lines(
    xs: Sequence[float], curves: Mapping[str, Array]
) -> dict[str, tuple[Sequence[float], Sequence[float]]]:
    """Return the `curves` of a figure from resampled values (x, resample)."""
    return {label: (list(xs), values[:, 0].tolist()) for label, values in curves.items()}


Results: TypeAlias = list[Claim | Figure]
"""What an experiment returns. It is a module-level function of an `Effort`, and a module of
`ofdmfx.studies.claims` lists its own in `EXPERIMENTS`."""
