"""What a kernel computes with: words in registers, the index of a loop, and buffers in memory."""

from dataclasses import dataclass, replace
from typing import NoReturn, Protocol

from cocotb_tb.reference.assembly.compiler.operations import HALVE


class Recorder(Protocol):
    """What values ask of the program that they belong to."""

    def do(self, name: str, sources: tuple["Operand", ...], results: int) -> tuple["Word", ...]: ...
    def load(self, buffer: "Buffer", place: "Place | Word") -> tuple["Word", ...]: ...
    def store(self, buffer: "Buffer", place: "Place | Word", data: tuple["Operand", ...]) -> None: ...


@dataclass(frozen=True)
class Word:
    """A signed 32-bit value. Sums and products wrap, a comparison gives 0 or 1, and a shift is by 0 to 31."""

    program: Recorder
    value: int

    def __bool__(self) -> NoReturn:
        raise TypeError("a word is known only when the code runs: use Program.when")

    def __add__(self, other: "Operand") -> "Word":
        return self if other == 0 else do("ADD", self, other)

    def __sub__(self, other: "Operand") -> "Word":
        return self + -other if isinstance(other, int) else do("SUB", self, other)

    def __rsub__(self, other: int) -> "Word":
        return do("SUB", other, self)

    def __neg__(self) -> "Word":
        return 0 - self

    def __mul__(self, other: "Operand") -> "Word":
        if isinstance(other, int) and other > 0 and other.bit_count() == 1:
            return self << other.bit_length() - 1
        return do("MPY32", self, other)

    def __and__(self, other: "Operand") -> "Word":
        return do("AND", self, other)

    def __or__(self, other: "Operand") -> "Word":
        return do("OR", self, other)

    def __xor__(self, other: "Operand") -> "Word":
        return self if other == 0 else do("XOR", self, other)

    def __lshift__(self, bits: "Operand") -> "Word":
        return self if bits == 0 else do("SHL", self, bits)

    def __rlshift__(self, number: int) -> "Word":
        return do("SHL", number, self)

    def __rshift__(self, bits: "Operand") -> "Word":
        return self if bits == 0 else do("SHR", self, bits)

    def __lt__(self, other: "Operand") -> "Word":
        return do("CMPGT", other, self)

    def __gt__(self, other: "Operand") -> "Word":
        return do("CMPLT", other, self)

    __radd__, __rmul__, __rand__, __rxor__ = __add__, __mul__, __and__, __xor__


Operand = Word | int
Parts = tuple[Word, Word]
"""Two words, the upper first: the real and imaginary parts of a sum, or neighbours in memory."""


def do(name: str, *sources: Operand) -> Word:
    """Return the result of an instruction. At least one of its sources is a word."""
    return _program_of(sources).do(name, sources, 1)[0]


def do_pair(name: str, *sources: Operand) -> Parts:
    """Return the two results of an instruction."""
    upper, lower = _program_of(sources).do(name, sources, 2)
    return upper, lower


def halve(word: Word) -> Word:
    """Round away one bit, half up."""
    return do(HALVE, 1 << 14, word)


def _program_of(sources: tuple[Operand, ...]) -> Recorder:
    return next(source.program for source in sources if isinstance(source, Word))


@dataclass(frozen=True)
class Index:
    """A number that moves evenly with a loop's trips. Sides A and B are the lanes 0 and 1 of each trip."""

    offset: int = 0
    per_trip: int = 0
    per_lane: int = 0

    def __add__(self, other: "Place") -> "Index":
        more = other if isinstance(other, Index) else Index(other)
        return Index(self.offset + more.offset, self.per_trip + more.per_trip, self.per_lane + more.per_lane)

    def __sub__(self, other: "Place") -> "Index":
        return self + other * -1

    def __mul__(self, factor: int) -> "Index":
        return Index(self.offset * factor, self.per_trip * factor, self.per_lane * factor)

    __radd__, __rmul__ = __add__, __mul__


Place = Index | int


@dataclass(frozen=True)
class Buffer:
    """Elements of `size` bytes, from `offset` bytes after the address `root`. Two `area`s never overlap."""

    root: Word
    area: int
    size: int = 4
    offset: int = 0

    def __add__(self, elements: Operand) -> "Buffer":
        if isinstance(elements, int):
            return replace(self, offset=self.offset + elements * self.size)
        return replace(self, root=do({2: "ADDAH", 4: "ADDAW", 8: "ADDAD"}[self.size], self.root, elements))

    def __getitem__(self, place: Place | Word) -> Word:
        return self.root.program.load(self, place)[0]

    def __setitem__(self, place: Place | Word, data: Operand) -> None:
        self.root.program.store(self, place, (data,))

    @property
    def halves(self) -> "Buffer":
        return replace(self, size=2)

    @property
    def words(self) -> "Buffer":
        return replace(self, size=4)

    @property
    def pairs(self) -> "Pairs":
        return Pairs(replace(self, size=8))


@dataclass(frozen=True)
class Pairs:
    """A buffer as pairs of words, the later one first. In a loop they must be aligned to 8 bytes."""

    buffer: Buffer

    def __add__(self, pairs: Operand) -> "Pairs":
        return Pairs(self.buffer + pairs)

    def __getitem__(self, place: Place | Word) -> Parts:
        upper, lower = self.buffer.root.program.load(self.buffer, place)
        return upper, lower

    def __setitem__(self, place: Place | Word, data: tuple[Operand, Operand]) -> None:
        self.buffer.root.program.store(self.buffer, place, data)
