"""What a bench is told. A pass is data: its frames, its resets, and when each port may move."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Literal

from cocotb_tb.bench.wiring import Port

JOB, OUTCOME, STARTED = "ofdmfx.job", "ofdmfx.outcome", "ofdmfx.started"
"""The files through which a cocotb test hears of its job and answers."""
HANG_CYCLES = 50_000
RESET_CYCLES = 4
_DRAIN_CYCLES = 1100
FULL_RATE = 10_000
"""A cycle is one of the fastest clock. A clock's rate is the number of times that it rises in this many."""
HANDOVER_CYCLES = 1 << 14
"""An engine hands its trace to the scoreboard this often, and at the end of each run."""


class Until(IntEnum):
    """What ends a pause of some cycles."""

    ELAPSED = 0
    OFFERED = 1  # only cycles in which the design offers a beat count
    STILL = 2  # no port has moved for that many cycles, and for two of the design's intervals more


@dataclass(frozen=True)
class Pause:
    """A port rests before its beat number `at`."""

    at: int
    cycles: int
    until: Until = Until.ELAPSED


@dataclass(frozen=True)
class Pattern:
    """When one port may move. With a `seed`, it also stalls at random."""

    pauses: tuple[Pause, ...] = ()
    seed: tuple[int, ...] | None = None
    framewise: bool = False  # it stalls only between frames


@dataclass(frozen=True)
class Run:
    """A reset, and then `frames` frames from `first_frame` on. After a set's last frame comes its first.

    A run that `measures` times the first output: the cycle in which its second frame starts, and the interval since
    its first. A run is cut short, for a reset in mid-frame, once `stop_port` has moved `stop_count` beats; or
    `stop_share` 256ths of the interval after that cycle, less `stop_lead` cycles.

    One that `meets_reset` goes on past its count until `stop_port` is about to move a beat. The next reset starts in
    that cycle, and every port plays on through it, as a neighbour with a synchronous reset does.
    """

    frames: int
    patterns: Mapping[str, Pattern] = field(default_factory=dict)
    first_frame: int = 0
    measures: bool = False
    stop_port: str | None = None
    stop_count: int = 0
    stop_share: int | None = None
    stop_lead: int = 0
    meets_reset: bool = False
    longer_reset: int = 0  # cycles beyond the job's
    capture: str | None = None  # the name under which its outputs are kept
    appends: bool = False  # they follow those of the run before

    @property
    def whole(self) -> bool:
        """Whether it goes on until the design has given all that it has."""
        return self.stop_port is None and self.stop_share is None

    @property
    def timed(self) -> bool:
        """Whether it is at full rate, so that due cycles apply."""
        return not self.patterns


@dataclass(frozen=True)
class Pass:
    """Runs that look for one kind of fault. With a `power_up`, they start a simulation of their own."""

    name: str
    runs: tuple[Run, ...]
    power_up: Literal["zeros", "ones", "random"] | None = None
    shows: Literal["frames", "pause", "hold", "resets"] = "frames"  # what tells how far it went


@dataclass(frozen=True)
class Job:
    """A whole regression of one design on one set.

    If it is not `exact`, the words of the run that is captured first stand in for the model's in the later ones.
    """

    ports: tuple[Port, ...]
    passes: tuple[Pass, ...]
    exact: bool = True
    seed: int = 1
    hang_cycles: int = HANG_CYCLES
    clocks: dict[str, int] = field(default_factory=lambda: {"clk": FULL_RATE})  # the rate of each
    resets: dict[str, int] = field(default_factory=lambda: {"rst": 1})  # the level at which each acts
    reset_cycles: int = RESET_CYCLES
    reset_grace: int = 1  # the cycles of a reset in which valid may still be high
    ties: dict[str, int] = field(default_factory=dict)
    setup: str | None = None
    in_hdl: bool = True  # which engine plays it
    junk: bool = True  # on an idle input's pins, which otherwise show its next beat
    deposit: Literal["zeros", "ones", "random"] | None = None  # into the registers that are X at power-up

    @property
    def clock(self) -> str:
        """The clock of each port that names none."""
        return next(iter(self.clocks))

    @property
    def reset(self) -> str | None:
        """The first reset pin, if there is any."""
        return next(iter(self.resets), None)

    @property
    def slowness(self) -> int:
        """The cycles within which every clock rises."""
        return -(-FULL_RATE // min(self.clocks.values()))

    @property
    def drain_cycles(self) -> int:
        """The cycles for which extra beats are awaited at the least."""
        return _DRAIN_CYCLES * self.slowness

    def rises(self, clock: str | None, cycle: int) -> bool:
        """Say whether a clock rises in a cycle."""
        rate = self.clocks[clock or self.clock]
        return cycle * rate % FULL_RATE < rate

    def driven_pins(self) -> set[str]:
        """Return the pins that the bench drives."""
        return {*self.clocks, *self.resets, *self.ties, *(pin for p in self.ports for pin in p.driven_pins())}

    @property
    def runs(self) -> list[tuple[Pass, Run]]:
        """Every run in order, with its pass."""
        return [(one, run) for one in self.passes for run in one.runs]

    def overlap(self, run: Run) -> int:
        """Return the cycles of the next reset that end a run. Every clock rises in them."""
        return self.slowness if run.meets_reset else 0

    def reset_lengths(self) -> list[int]:
        """Return the cycles of reset that start each run, less those which the run before it has played."""
        runs = [run for _, run in self.runs]
        played = [0, *map(self.overlap, runs[:-1])]
        return [self.reset_cycles + run.longer_reset - n for run, n in zip(runs, played, strict=True)]

    @property
    def symbols(self) -> int:
        """The set's frames in one of the bench's."""
        return self.ports[0].symbols

    def widths(self) -> dict[str, int | None]:
        """Return every pin, with the width that it must have, if any."""
        widths: dict[str, int | None] = dict.fromkeys([*self.clocks, *self.resets], 1)
        for port in self.ports:
            widths |= dict.fromkeys(port.pins()) | port.widths()
        return widths | dict.fromkeys(self.ties)

    def quiet_in_reset(self, port: Port) -> bool:
        """Say whether a port's valid must be low during a reset."""
        return bool(self.reset and port.valid and port.kind == "output")

    def save(self, path: Path) -> None:
        """Write the job for the simulator's process."""
        path.write_bytes(pickle.dumps(self))

    @staticmethod
    def load(path: Path) -> "Job":
        """Read what `save` wrote."""
        job: Job = pickle.loads(path.read_bytes())
        return job
