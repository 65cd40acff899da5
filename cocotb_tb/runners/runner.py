"""What runs a design on a set, for every target."""

from abc import ABC, abstractmethod
from pathlib import Path

from cocotb_tb.runners.options import Options
from vectors.judge.observation import Execution, Observation
from vectors.judge.verdict import Verdict
from vectors.sets.stored import VectorSet


class Runner(ABC):
    """Works in `folder`, which lasts until the verdict is given. `execution` says how far it has come."""

    def __init__(self, vectors: VectorSet, options: Options, folder: Path) -> None:
        self.vectors, self.options, self.folder = vectors, options, folder
        self.execution = Execution(options.target)

    @abstractmethod
    def observe(self) -> Observation:
        """Build the design and run it. One that does not build raises `BuildError`."""

    @abstractmethod
    def replay(self, vectors: VectorSet) -> Observation:
        """Play each trial of another set, at full rate, through the design that `observe` has built."""

    def look_closer(self, verdict: Verdict) -> Verdict:
        """Run the design again, if that can tell more of the verdict's fault. The outcome stays as it is."""
        return verdict


class Rerunner(Runner):
    """Can play its set to one build again and again, for a design that reads from its folder how to behave."""

    @abstractmethod
    def build(self) -> None:
        """Build the design, or raise `BuildError`."""

    @abstractmethod
    def play(self, *, first_pass: bool = False, seconds: float | None = None) -> Observation:
        """Play the passes, or the first alone, for at most `seconds` each. Nothing is done to explain a fault.

        Warnings are looked for only if they would be failures.
        """
