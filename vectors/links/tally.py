"""A metric over independent trials, with its interval."""

import math
from dataclasses import dataclass

import numpy as np

from golden.plumbing.arrays import Array
from vectors.links.scores import Kind


@dataclass(frozen=True)
class Tally:
    """One metric of one model: `sums` (trials, 2) holds each trial's numerator and denominator."""

    kind: Kind
    sums: Array

    @property
    def value(self) -> float:
        """The ratio over all trials."""
        top, bottom = self.sums.sum(axis=0)
        return float(top / bottom) if bottom else math.nan

    @property
    def db(self) -> float:
        """The ratio in dB, which is minus infinity for a count with no errors."""
        return self.to_db(self.value)

    def to_db(self, value: float) -> float:
        """Turn a value of this metric into dB."""
        if self.kind == "gain-db" or math.isnan(value):
            return value
        return 10 * math.log10(value) if value > 0 else -math.inf

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return an interval of `value`, from the spread between trials. One trial gives NaN.

        A count is never given a narrower interval than independent errors would have.
        """
        from scipy.special import gammaincinv, stdtrit

        (top, bottom), trials, value = self.sums.T, len(self.sums), self.value
        upper = (1 + confidence) / 2
        if trials < 2 or not bottom.sum():
            return math.nan, math.nan
        spread = np.std(top - value * bottom, ddof=1) / math.sqrt(trials) / bottom.mean()
        half = float(stdtrit(trials - 1, upper) * spread)
        if self.kind in ("gain-db", "information"):
            return value - half, value + half
        factor = math.exp(min(half / value, 230)) if value else 1.0
        low, high = value / factor, value * factor
        if self.kind == "count":
            low = min(low, gammaincinv(top.sum(), 1 - upper) / bottom.sum()) if value else 0.0
            high = min(max(high, gammaincinv(top.sum() + 1, upper) / bottom.sum()), 1.0)
        return float(low), float(high)
