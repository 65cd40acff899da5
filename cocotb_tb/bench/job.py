"""What a bench is told, and what it reports. Both cross into the simulator as JSON."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

UNTIMED = 0xFFFFFFFF
"""In a file of due cycles: this beat may come at any time."""
RESET_CYCLES = 4
SAMPLES = 256
"""Beats that are collected from the first wrong one on, to suggest a cause."""


@dataclass(frozen=True)
class Port:
    """One stream, and the design's pins for it. A pin that the design lacks is None.

    `data` is one pin, or the real and the imaginary one. Each part is `pin_bits` wide on the pins.
    """

    name: str
    kind: Literal["input", "output", "tap"]
    file: str
    count: int
    size: int
    parts: int
    word_bits: int
    pin_bits: int
    data: tuple[str, ...]
    valid: str | None
    ready: str | None = None
    last: str | None = None
    swapped: bool = False
    idle: int = 0  # cycles to wait after each frame, for an input that cannot refuse a beat
    due: str | None = None  # hex file: the cycle of each beat, counted from the first input beat

    def widths(self) -> dict[str, int]:
        """Return the width that each pin must have."""
        data = dict.fromkeys(self.data, self.pin_bits * self.parts // len(self.data))
        return data | {pin: 1 for pin in (self.valid, self.ready, self.last) if pin}


@dataclass(frozen=True)
class Pass:
    """One run from reset. It ends early, for a reset in mid-frame, once `stop_port` has moved `stop_count`.

    The first pass times the first output: the cycle in which its second frame starts, and the interval since
    its first. A pass with a `stop_share` ends that many 256ths of the interval later, less `stop_lead` cycles.
    """

    name: str
    gaps: bool = False
    pressure: bool = False
    lazy: bool = False  # ready waits for valid
    held: bool = False  # no output is ready until the design has filled up
    stop_port: str | None = None
    stop_count: int = 0
    stop_share: int | None = None
    stop_lead: int = 0
    at_last: bool = False  # `held` applies only to the last beat of a frame
    first_frame: int = 0  # only for a pass with a `stop_share`, on independent frames

    @property
    def whole(self) -> bool:
        """Whether it runs to the end of the set."""
        return self.stop_port is None and self.stop_share is None

    @property
    def timed(self) -> bool:
        """Whether due cycles apply."""
        return not (self.gaps or self.pressure)


@dataclass(frozen=True)
class Job:
    """A whole regression of one design on one set."""

    ports: tuple[Port, ...]
    passes: tuple[Pass, ...]
    seed: int
    hang_cycles: int
    clock: str = "clk"
    reset: str = "rst"
    reset_level: int = 1
    ties: dict[str, int] = field(default_factory=dict)

    def save(self, path: Path) -> None:
        """Write the job as JSON."""
        path.write_text(json.dumps(asdict(self)))

    @classmethod
    def load(cls, path: Path) -> "Job":
        """Read what `save` wrote."""
        plain = json.loads(path.read_text())
        ports = tuple(Port(**port | {"data": tuple(port["data"])}) for port in plain["ports"])
        return cls(**plain | {"ports": ports, "passes": tuple(Pass(**one) for one in plain["passes"])})


class Fault(AssertionError):
    """The first thing that a design did wrong. `got` is the word, or the due cycle for a timing fault."""

    def __init__(self, kind: str, signal: str, beat: int, cycle: int, got: int | None = None) -> None:
        super().__init__(f"{kind} fault on {signal}, beat {beat}, cycle {cycle}")
        self.kind, self.signal, self.beat, self.cycle, self.got = kind, signal, beat, cycle, got


@dataclass
class Outcome:
    """What a bench saw. `moved` counts each port's beats over all passes."""

    cycles: int = 0
    finished: int = 0  # passes
    moved: dict[str, int] = field(default_factory=dict)
    fault: Fault | None = None
    samples: list[int] = field(default_factory=list)
    bad_pin: str | None = None

    def save(self, path: Path) -> None:
        """Write the outcome as JSON."""
        path.write_text(json.dumps(vars(self) | {"fault": vars(self.fault) if self.fault else None}))

    @classmethod
    def load(cls, path: Path) -> "Outcome":
        """Read what `save` wrote."""
        plain = json.loads(path.read_text())
        return cls(**plain | {"fault": Fault(**plain["fault"]) if plain["fault"] else None})
