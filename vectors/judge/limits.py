"""What a design must reach on the link, whatever its algorithm, and how its outputs are to be read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from golden.plumbing.errors import InputError, unknown

CHECKS = ("signal", "tone", "symbol", "word", "clean-link", "level", "full-scale", "overflow")
"""What keeps an average from hiding a fault. Each can be waived."""
MAX_TRIALS = 1024


@dataclass(frozen=True)
class Conventions:
    """How a design's outputs differ from the role's, in ways that are no fault."""

    lag: int = 0  # frames by which they trail the inputs
    scales: Mapping[str, float] = field(
        default_factory=dict
    )  # what each is multiplied by; -1 inverts hard bits
    bit_order: tuple[int, ...] = ()  # which of a tone's bits comes at each place

    def __post_init__(self) -> None:
        if self.lag < 0:
            raise InputError(f"--lag must be at least 0, got {self.lag}")
        if not all(math.isfinite(scale) and scale for scale in self.scales.values()):
            raise InputError("--output-scale must be finite and not 0")
        if sorted(self.bit_order) != list(range(len(self.bit_order))):
            raise InputError(f"--bit-order must list each of 0 to {len(self.bit_order) - 1} once")


@dataclass(frozen=True)
class Limits:
    """`metrics` has the worst value that each may have: in dB for a power ratio, and else as it is."""

    metrics: Mapping[str, float] = field(default_factory=dict)
    waived: tuple[str, ...] = ()
    levels_db: tuple[float, float] | None = None  # the design's input range, about the link's level
    max_trials: int = MAX_TRIALS
    conventions: Conventions = field(default_factory=Conventions)

    def __post_init__(self) -> None:
        for name in self.waived:
            if name not in CHECKS:
                raise unknown("check", name, CHECKS)
        for name, value in self.metrics.items():
            if not math.isfinite(value):
                raise InputError(f"--limit {name} must be finite, got {value}")
        if self.levels_db and not -200 <= self.levels_db[0] <= self.levels_db[1] <= 200:
            raise InputError("--levels must be LOW:HIGH in dB, from -200 to 200, with the lower first")
