"""What a design was seen to do. Every runner and every kind of file gives one of these, and none judges values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from vectors.formats.layout import Layout
from vectors.judge.causes import Cause
from vectors.judge.coverage import Coverage
from vectors.judge.findings import Caution, Fault
from vectors.judge.frames import Stream
from vectors.sets.stored import VectorSet


class Words(Protocol):
    """What a design gave for one signal."""

    @property
    def source(self) -> str:
        """What holds the words, for a message."""

    @property
    def refereed(self) -> bool:
        """Whether a bench watched them come, and so stopped them at its first fault."""

    def stream(self) -> Stream:
        """Return the words from their start. A word with unknown bits raises `UnknownBits`."""

    def locate(self, fault: Fault) -> Fault:
        """Add to a fault when its word came, or where that lies in a file."""


@dataclass(frozen=True)
class Reading:
    """How one signal was read from a file."""

    signal: str
    file: str
    read_as: str


@dataclass(frozen=True)
class FirmwareFigures:
    """What firmware took. `code_bytes` and those after it are of the C64x+ simulator."""

    multiplies: int | None = None  # M-unit intrinsics executed over all frames, once through
    state_bytes: int | None = None
    scratch_bytes: int | None = None
    stack_bytes: int | None = None
    code_bytes: int | None = None
    interrupts_off_cycles: int | None = None  # the longest time in which none could be taken
    modelled_stall_cycles: dict[str, int] | None = None  # of memory, in a frame; not part of `frame_cycles`
    profile: dict[str, Any] | None = None


@dataclass(frozen=True)
class Execution:
    """What ran, how far it went, and the files that it left. `target` is "files" for dumps and waveforms."""

    target: str
    design: str = "reference"  # or the top unit, or the files, of a user's design
    simulator: str = ""
    simulator_tested: bool = True
    cached: bool = False
    seconds: float = 0.0
    cycles: int = 0
    beats: int = 0
    frames_in_a_row: int = 0  # of the longest run from one reset
    taps: tuple[str, ...] = ()
    passes: Mapping[str, str] = field(default_factory=dict)  # how far each one went
    latency_cycles: int | None = None
    frame_cycles: int | None = None
    firmware: FirmwareFigures = field(default_factory=FirmwareFigures)
    readings: tuple[Reading, ...] = ()
    waves: str | None = None
    trace: str | None = None
    dump: str | None = None  # the `compare` command that reads the dump
    coverage: Coverage | None = None


@dataclass(frozen=True)
class LaterRun:
    """The words of a run that the first does not foretell, and the longer set that it played."""

    played: VectorSet
    words: Mapping[str, Words]


@dataclass(frozen=True)
class Observation:
    """`words` are those of one run of the whole set, and `faults` are what the runner itself saw.

    `error` says why the design could not be run, and `log` then has the tool's own words. `suspicion` is a cause
    to offer if a fault has no better one. `port_map_lines` says how a port map would mend some causes.

    `replay` plays another set's trials through the same build, and its words last until the next call.
    `input_layouts` has the inputs that the design takes in a format of its own.
    """

    execution: Execution
    words: Mapping[str, Words] = field(default_factory=dict)
    later: tuple[LaterRun, ...] = ()
    faults: tuple[Fault, ...] = ()
    warnings: tuple[Caution, ...] = ()
    not_checked: tuple[str, ...] = ()
    error: str | None = None
    log: str = ""
    suspicion: str | None = None
    port_map_lines: Callable[[Sequence[Cause]], str] | None = None
    replay: Callable[[VectorSet], "Observation"] | None = None
    input_layouts: Mapping[str, Layout] = field(default_factory=dict)
