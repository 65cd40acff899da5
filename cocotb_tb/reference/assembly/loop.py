"""A loop as a plain list of operations, with no units, registers or times.

The core's sides A and B are two lanes that run the same list on different data, so that no operation needs a
cross path. The lanes differ only in what their registers hold at the start.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, NewType

Value = NewType("Value", int)
Parts = tuple[Value, Value]
"""Two words, the upper first: the real and imaginary parts of a sum, or neighbours in memory."""

LANES = (0, 1)
_PAIR_RESULTS = ("ADDSUB", "SADDSUB", "SADDSUB2", "CMPY", "MPY2", "LDDW")
_WIDTHS = {1: "B", 2: "H", 4: "W", 8: "DW"}


class UncoveredError(Exception):
    """What the reference assembly would need of a config, and does not get."""


def require(holds: object, what: str) -> None:
    """Refuse a config unless it has `what`."""
    if not holds:
        raise UncoveredError(what)


class Operation(NamedTuple):
    """An instruction. `operands` is its text, with {r[i]} for what it reads and {w[i]} for what it writes."""

    name: str
    operands: str
    reads: tuple[Value, ...]
    writes: tuple[Value, ...]


@dataclass(frozen=True)
class Start:
    """What a register holds before a loop: `offset`, plus at most one of the others."""

    offset: int = 0
    table: str | None = None  # the address of this label
    word: int | None = None  # the contents of this word of the stack frame, such as an argument
    on_stack: bool = False  # the address of the stack frame

    def __add__(self, offset: int) -> "Start":
        return Start(self.offset + offset, self.table, self.word, self.on_stack)


class Loop:
    """Collects the operations of one trip. An operation that is asked for twice is done once."""

    def __init__(self, stage: str, purpose: str, trips: int) -> None:
        self.stage, self.purpose, self.trips = stage, purpose, trips
        self.operations: list[Operation] = []
        self.held: dict[Value, tuple[Start, ...]] = {}
        self._known: dict[object, tuple[Value, ...]] = {}
        self._count = 0

    def hold(self, starts: Sequence[Start]) -> Value:
        """Give a value a register for the whole loop, with a start for each lane.

        With no starts, the loop's nth held value is what the loop before it left in its own nth.
        """
        (value,) = self._new(1)
        self.held[value] = tuple(starts)
        return value

    def constant(self, number: int) -> Value:
        if number not in self._known:
            self._known[number] = (self.hold([Start(number)] * 2),)
        return self._known[number][0]

    def do(self, name: str, *sources: Value, by: int | None = None) -> Value:
        """Return an instruction's result. `by` is a last operand from 0 to 15, or to 31 for a shift."""
        operands = [f"{{r[{index}]}}" for index in range(len(sources))] + [str(by)] * (by is not None)
        return self._add(name, ", ".join([*operands, "{w[0]}"]), sources)[0]

    def do_pair(self, name: str, a: Value, b: Value) -> Parts:
        upper, lower = self._add(name, "{r[0]}, {r[1]}, {w[0]}:{w[1]}", (a, b))
        return upper, lower

    def total(self, terms: Sequence[Value]) -> Value:
        """Return the wrapping sum."""
        half = len(terms) // 2
        return self.do("ADD", self.total(terms[:half]), self.total(terms[half:])) if half else terms[0]

    def total_parts(self, terms: Sequence[Parts]) -> Parts:
        return self.total([term[0] for term in terms]), self.total([term[1] for term in terms])

    def accumulate(self, held: Value, term: Value) -> Value:
        """Add to a held value, once in each trip. Whatever reads it sees the sum so far."""
        self.operations.append(Operation("ADD", "{r[0]}, {w[0]}, {w[0]}", (term,), (held,)))
        return held

    def load(self, starts: Sequence[Start], step: int | Value, size: int = 4, indexed: bool = False) -> Value:
        """Load from addresses that move on by `step` elements in each trip, or else at the index `step`."""
        return self._load(starts, step, size, indexed)[0]

    def load_pair(self, starts: Sequence[Start], step: int | Value, indexed: bool = False) -> Parts:
        upper, lower = self._load(starts, step, 8, indexed)
        return upper, lower

    def store(
        self, data: Value | Parts, starts: Sequence[Start], step: int | Value, size: int = 4,
        indexed: bool = False,
    ) -> None:  # fmt: skip
        """Store as `load` loads. No load of the same loop may depend on it."""
        words = data if isinstance(data, tuple) else (data,)
        text, size = ("{r[0]}:{r[1]}", 8) if len(words) == 2 else ("{r[0]}", size)
        address, reads = self._address(starts, step, indexed, len(words))
        self.operations.append(Operation(f"ST{_WIDTHS[size]}", f"{text}, {address}", (*words, *reads), ()))

    def narrow(self, parts: Parts, shift: int) -> Value:
        """Round two 32-bit sums half up by `shift` bits, and saturate them into the halves of a word."""
        require(0 < shift < 32, f"sums that are narrowed by 1 to 31 bits, not {shift}")
        if shift > 15:
            return self.do("SPACK2", *(self.halve(self.do("SHR", part, by=shift - 1)) for part in parts))
        # RPACK2 drops 15 bits. What saturates on the way there would saturate anyway.
        words = [self.do("SADD", part, self.constant(1 << shift - 1)) for part in parts]
        if shift == 14:
            words = [self.do("SADD", word, word) for word in words]
        elif shift < 14:
            words = [self.do("SSHL", word, by=15 - shift) for word in words]
        return self.do("RPACK2", *words)

    def halve(self, value: Value) -> Value:
        """Round away one bit, half up."""
        return self.do("SHR", self.do("ADD", value, by=1), by=1)

    def _load(self, starts: Sequence[Start], step: int, size: int, indexed: bool) -> tuple[Value, ...]:
        key = tuple(starts), step, size, indexed
        if key not in self._known:
            address, reads = self._address(starts, step, indexed, 0)
            result = "{w[0]}:{w[1]}" if size == 8 else "{w[0]}"
            self._known[key] = self._add(f"LD{_WIDTHS[size]}", f"{address}, {result}", reads)
        return self._known[key]

    def _address(
        self, starts: Sequence[Start], step: int, indexed: bool, at: int
    ) -> tuple[str, tuple[Value, ...]]:
        pointer = self.hold(starts)
        if indexed:
            return f"*+{{r[{at}]}}[{{r[{at + 1}]}}]", (pointer, Value(step))
        if step > 31:
            return f"*{{r[{at}]}}++[{{r[{at + 1}]}}]", (pointer, self.constant(step))
        return f"*{{r[{at}]}}" + f"++[{step}]" * bool(step), (pointer,)

    def _add(self, name: str, operands: str, reads: tuple[Value, ...]) -> tuple[Value, ...]:
        key = name, operands, reads
        if key not in self._known:
            self._known[key] = self._new(2 if name in _PAIR_RESULTS else 1)
            self.operations.append(Operation(name, operands, reads, self._known[key]))
        return self._known[key]

    def _new(self, count: int) -> tuple[Value, ...]:
        self._count += count
        return tuple(map(Value, range(self._count - count, self._count)))


def lanes(start: Start, apart: int) -> list[Start]:
    """Return the starts of two lanes, the second `apart` bytes after the first."""
    return [start + lane * apart for lane in LANES]
