"""A program as it is recorded: runs of straight code, and scheduled loops between them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from cocotb_tb.reference.assembly.compiler.operations import Operation
from cocotb_tb.reference.assembly.compiler.schedule import Schedule


class Known(NamedTuple):
    """A value that any part of the code can make for itself: `offset`, perhaps from a label or the stack pointer."""

    offset: int
    label: str | None = None
    on_stack: bool = False


class Touch(NamedTuple):
    """The bytes that an access reaches from the address `root`. `offset` is None if only the run knows it."""

    area: int
    root: int
    offset: int | None
    size: int

    def meets(self, other: "Touch") -> bool:
        if self.root != other.root or self.offset is None or other.offset is None:
            return self.area == other.area
        return self.offset < other.offset + other.size and other.offset < self.offset + self.size


class Jump(NamedTuple):
    """A branch if the value `condition` is not zero, or with `if_zero`, if it is. With no condition it is a call."""

    label: str
    condition: int | None = None
    if_zero: bool = False


@dataclass
class Straight:
    """Code with no branch before its end."""

    label: str
    steps: list[tuple[Operation, Touch | None]] = field(default_factory=list)
    jump: Jump | None = None


class Start(NamedTuple):
    """What a register holds before a loop: a value plus an offset, and `per_lane` more on side B."""

    value: int
    offset: int = 0
    per_lane: int = 0


class Result(NamedTuple):
    """The register of a running sum, which is stored after the loop, `words` after where `pointer` points."""

    register: int
    pointer: Start
    words: int


@dataclass
class Loop:
    """`trips` is a value, and `starts` has the held registers."""

    label: str
    purpose: str
    plan: Schedule
    trips: int
    starts: dict[int, Start]
    results: list[Result]


@dataclass
class Function:
    """`arguments` are values. A function with none is called by the others, and shares their stack frame."""

    name: str
    arguments: list[int]
    items: list[Straight | Loop]
