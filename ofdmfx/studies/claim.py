"""What an experiment in `ofdmfx.studies.claims` returns: claims with computed verdicts, and figures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias


@dataclass(frozen=True)
class Claim:
    """A paper's `printed` number beside ours. It holds if `measured` lies from `low` to `high`.

    `reason` is shown only if the claim differs.
    """

    claim: str
    printed: float
    measured: float
    unit: str
    low: float
    high: float
    reason: str = ""

    @property
    def verdict(self) -> str:
        """Either "holds" or "differs". A measurement that gave NaN differs."""
        return "holds" if self.low <= self.measured <= self.high else "differs"

    @property
    def tolerance(self) -> str:
        """The range within which the claim holds."""
        if math.isinf(self.high):
            return f">= {self.low:.6g}"
        return f"<= {self.high:.6g}" if math.isinf(self.low) else f"{self.low:.6g} to {self.high:.6g}"


def near(claim: str, printed: float, measured: float, unit: str, within: float, reason: str = "") -> Claim:
    """A number that holds `within` a distance.

    >>> near("gain", 8, 7.4, "dB", within=1).verdict, near("gain", 8, 6.4, "dB", within=1).verdict
    ('holds', 'differs')
    """
    return Claim(claim, printed, float(measured), unit, printed - within, printed + within, reason)


def at_least(
    claim: str, printed: float, measured: float, unit: str, slack: float = 0, reason: str = ""
) -> Claim:
    """A lower limit. For "A beats B", print 0 and measure the margin."""
    return Claim(claim, printed, float(measured), unit, printed - slack, math.inf, reason)


def at_most(
    claim: str, printed: float, measured: float, unit: str, slack: float = 0, reason: str = ""
) -> Claim:
    """An upper limit."""
    return Claim(claim, printed, float(measured), unit, -math.inf, printed + slack, reason)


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


Experiment: TypeAlias = Callable[[bool], Sequence[Claim | Figure]]
"""A seeded, module-level function of `full`. A module of `ofdmfx.studies.claims` lists its own in `EXPERIMENTS`."""
