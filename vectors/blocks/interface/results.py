"""What a block hands back: a bit-true run, and a paper's own cost figure."""

from collections import Counter
from dataclasses import dataclass, field

from fixedpoint import Fixed
from fixedpoint.cost import Loop, Ops
from fixedpoint.datapath import Bound, Span, Way


@dataclass(frozen=True)
class Run:
    """The words that a bit-true model produced, and what its kernels counted in each stage.

    `stages` holds the stored values between the inputs and the outputs. `events` counts `over` and `under`
    (saturations or wraps on narrowing), `wrapped_sums`, and `ties_positive` and `ties_negative`, which
    are complete only in a traced run. All counts are for the whole run. A traced run also has
    `narrowings`: the same counts for each way into a stage.
    """

    outputs: dict[str, Fixed]
    stages: dict[str, Fixed]
    events: dict[str, Counter[str]]
    ops: dict[str, Ops]
    loops: dict[str, list[Loop]] = field(repr=False)
    bounds: dict[str, Bound] = field(repr=False)
    narrowings: dict[str, dict[Way, Counter[str]]] = field(repr=False)
    tasks: int = field(default=0, repr=False)
    thresholds: dict[str, str] = field(default_factory=dict, repr=False)  # by the stage that each decides
    spans: dict[tuple[str, Way], Span] = field(default_factory=dict, repr=False)  # only in a traced run

    def words_of(self, stage: str) -> Fixed | None:
        """Return the words of an output or a stage, if it is stored."""
        return self.outputs.get(stage, self.stages.get(stage))

    @property
    def overflows(self) -> dict[str, int]:
        """The number of parts that did not fit their word or their sum, by stage."""
        return {name: e["over"] + e["under"] + e["wrapped_sums"] for name, e in self.events.items()}

    @property
    def flops(self) -> int:
        """All operations of the run, as FLOPs."""
        return sum(ops.flops for ops in self.ops.values())


@dataclass(frozen=True)
class PaperCost:
    """A count for one frame from a paper's own formula, at the block's settings.

    `printed` is the paper's figure for its own system, in `printed_unit`. An `inferred` formula is ours: it
    gives the printed figure, but the paper does not state it. `stages` splits `value` where the paper does.
    """

    label: str
    value: float
    unit: str
    printed: float | None = None
    printed_unit: str = ""
    inferred: bool = False
    stages: dict[str, float] = field(default_factory=dict)
