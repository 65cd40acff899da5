"""What a check can find. A finding holds its figures, and the faults that keep it from holding."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from vectors.sets.mismatch import place


@dataclass(frozen=True)
class Store:
    """The C64x+ instruction that stored a word."""

    address: int
    symbol: str
    instruction: str


@dataclass(frozen=True)
class Place:
    """An element of a signal, counted from the first frame's start, and when or where the design gave it."""

    signal: str
    shape: tuple[int, ...]
    element: int
    position: str | None = None  # in a file: its line, or its time
    cycle: int | None = None
    time: int | None = None  # in a waveform
    time_unit: str | None = None
    stored_by: Store | None = None

    @property
    def frame(self) -> int:
        """The element's frame."""
        return self.element // math.prod(self.shape)

    @property
    def index(self) -> int:
        """The element's number within its frame."""
        return self.element % math.prod(self.shape)

    @property
    def name(self) -> str:
        """The element, as in `y[frame 2, index 5]`."""
        return place(self.signal, self.shape, self.element)

    def __str__(self) -> str:
        cycle = None if self.cycle is None else f"cycle {self.cycle:,}"
        return "  ".join(filter(None, [self.name, self.position, cycle]))


@dataclass(frozen=True)
class Violation:
    """What a processor or its calling convention forbids, and the packet that did it."""

    frame: int | None
    what: str
    cycle: int
    address: int
    symbol: str
    packet: str


@dataclass(frozen=True)
class Fault:
    """One thing that a design did wrong. `kind` names the check, and words are in the design's own format."""

    kind: str
    what: str
    place: Place | None = None
    expected: list[int] | None = None
    got: list[int] | None = None
    pass_name: str | None = None
    needs_earlier_passes: bool = False  # its pass alone does not show it
    likely_cause: str | None = None
    advice: str | None = None
    violation: Violation | None = None
    log: str = ""

    def __str__(self) -> str:
        return f"{self.place}  {self.what}" if self.place else self.what


@dataclass(frozen=True, kw_only=True)
class Finding:
    """The outcome of one check. `undecided` says why it could not be made, which is no pass and no fault."""

    faults: tuple[Fault, ...] = ()
    undecided: str | None = None
    not_checked: tuple[str, ...] = ()

    @property
    def holds(self) -> bool:
        """Whether the check was made, and passed."""
        return not (self.faults or self.undecided)


@dataclass(frozen=True)
class Conduct(Finding):
    """The design kept to its protocol and its calling convention, ran to the end, and repeated its words."""


@dataclass(frozen=True)
class Exact(Finding):
    """One signal against the bit-true model. An LSB is the coarser format's.

    `mismatches` counts the words beyond the tolerance, and `differing` all that differ.
    """

    signal: str
    expected_words: int
    words: int = 0
    differing: int = 0
    mismatches: int = 0
    max_lsb: int = 0
    rms_lsb: float = 0.0


@dataclass(frozen=True)
class Profile:
    """Errors along one axis, in at most 1,024 points. A point is the worst of `step` neighbours."""

    step: int
    rms_lsb: list[float]


@dataclass(frozen=True)
class Accuracy:
    """One output against the golden model. `sqnr_db` and `by_tone` are of the `measured_frames`."""

    signal: str
    frames: int
    measured_frames: int
    sqnr_db: float | None
    model_sqnr_db: float | None  # the bit-true model's own, on the same frames
    by_tone: Profile | None
    by_frame: Profile
    overloaded_frames: int  # corner frames in which an overflow may excuse some words
    excused_frames: int  # those of them in which the design is far from both models
    first_excused: str | None


@dataclass(frozen=True)
class Close(Finding):
    """The outputs' SQNR against the golden model."""

    outputs: tuple[Accuracy, ...]

    @property
    def sqnr_db(self) -> float | None:
        """The worst output's SQNR."""
        return min((one.sqnr_db for one in self.outputs if one.sqnr_db is not None), default=None)


@dataclass(frozen=True)
class Outliers(Finding):
    """No word and no frame stands far out of the design's own noise."""


@dataclass(frozen=True)
class Metric:
    """A design's figure against the truth, with its interval, and those of other receivers on the same samples."""

    value: float
    low: float
    high: float
    limit: float | None
    unit: str
    lower_is_better: bool
    references: Mapping[str, float]

    @property
    def meets(self) -> bool | None:
        """Whether the whole interval is on the good side of the limit, or on the bad. None if on neither."""
        if self.limit is None or not (self.high <= self.limit or self.low >= self.limit):
            return None
        return (self.high <= self.limit) == self.lower_is_better

    def text(self, value: float) -> str:
        """Write one of its figures."""
        return f"{value:.2f}" if self.unit else f"{value:.3g}"

    def __str__(self) -> str:
        interval = (
            "no interval" if math.isnan(self.low) else f"{self.text(self.low)} to {self.text(self.high)}"
        )
        return f"{self.text(self.value)}{' dB' if self.unit else ''} ({interval})"


@dataclass(frozen=True)
class Glimpse:
    """A little of one trial, to draw: equalised data, and one symbol's estimate beside the true channel."""

    constellation: Sequence[complex] = ()
    estimate: Sequence[complex] = ()
    channel: Sequence[complex] = ()


@dataclass(frozen=True)
class GoodOnLink(Finding):
    """Figures on the true channel and data: a `metric`'s loss against the golden model, or `metrics` of their own."""

    metric: str | None = None
    loss_db: float | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    trials: int | None = None
    glimpse: Glimpse | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Check(Finding):
    """One of the checks that keep an average from hiding a fault. `reach` says how far it went."""

    name: str
    reach: str = ""
    waived: bool = False


@dataclass(frozen=True)
class Edges(Finding):
    """The rails, ties and thresholds that the frames reach, and by stage those that they miss. It always holds.

    `reached` is None for a set that was not aimed at them. `ruled_out` has those that no input can reach.
    """

    reached: int | None = None
    missed: dict[str, list[str]] = field(default_factory=dict)
    ruled_out: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Pace:
    """A frame's time against its budget. `fits` is None if that cannot be told, and `text` then says why."""

    fits: bool | None
    text: str
    frame_us: float | None = None
    budget_us: float | None = None


@dataclass(frozen=True)
class InBudget(Finding):
    """The cycles of a frame, and the stack of firmware."""

    pace: Pace


@dataclass(frozen=True)
class Caution(Finding):
    """A warning: the design breaks a rule that is no condition of a pass, unless the demands are strict."""

    check: str
    text: str
    advice: str | None = field(default=None, kw_only=True)
