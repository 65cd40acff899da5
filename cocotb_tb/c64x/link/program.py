"""A program as it lies in memory."""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property

from cocotb_tb.c64x.isa.decode import Fetched, foreign
from cocotb_tb.c64x.link.module import Kind
from golden.plumbing.errors import InputError

HELPERS = "the run-time helpers"
"""The name of each module that we supply."""


@dataclass(frozen=True, eq=False)
class Segment:
    """A section of the program, or a buffer. Only `data` may be written."""

    name: str
    address: int
    data: bytearray
    kind: Kind
    places: dict[int, str] = field(default_factory=dict)  # as those of its section

    @property
    def end(self) -> int:
        return self.address + len(self.data)

    def holds(self, address: int) -> bool:
        return self.address <= address < self.end


@dataclass(frozen=True, order=True)
class Label:
    """A name in the code."""

    address: int
    function: bool
    name: str


@dataclass
class Program:
    """`startup` has the calls, with their arguments, that initialise it. `helpers` are the functions of ours."""

    name: str
    segments: list[Segment]
    symbols: dict[str, int]
    labels: list[Label]  # in order
    data_pointer: int
    helpers: list[str] = field(default_factory=list)
    startup: list[tuple[int, tuple[int, ...]]] = field(default_factory=list)

    def size(self, *kinds: Kind) -> int:
        """Return the bytes in the sections of these kinds."""
        return sum(len(segment.data) for segment in self.segments if segment.kind in kinds)

    def address_of(self, name: str) -> int:
        """Return the address of a C name, which COFF spells with an underscore first."""
        for spelling in name, f"_{name}":
            if spelling in self.symbols:
                return self.symbols[spelling]
        raise InputError(f"{self.name} does not define {name} (is it global?)")

    def name_of(self, address: int) -> str:
        """Return an address in the code as a label and an offset."""
        return self._relative(self.labels, address)

    def function_of(self, address: int) -> str:
        """Return the name of the function that holds an address."""
        return self._relative(self._functions, address).partition("+")[0]

    @cached_property
    def _functions(self) -> list[Label]:
        return [label for label in self.labels if label.function]

    def _relative(self, labels: list[Label], address: int) -> str:
        index = bisect_right(labels, address, key=lambda label: label.address)
        label = labels[index - 1] if index else None
        if label is None or not any(s.holds(address) and s.holds(label.address) for s in self.segments):
            return f"0x{address:08x}"
        return label.name if address == label.address else f"{label.name}+0x{address - label.address:x}"


def refuse_foreign(program: Program, fetched: Fetched) -> None:
    """Refuse an instruction of the C67x or the C66x."""
    if fetched.instruction is None and fetched.size == 4 and (kind := foreign(fetched.word)):
        raise InputError(
            f"{program.name} has {kind} (0x{fetched.word:08x}) at 0x{fetched.address:08x} "
            f"<{program.name_of(fetched.address)}>, which the C64x+ lacks (build it for the C64x+)"
        )
