"""What a reader is told about a file, what it yields, and what it says of how it read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias, TypeVar

from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.formats.layout import ByteOrder, HalfOrder, Layout

Radix: TypeAlias = Literal["hex", "dec", "unsigned", "oct", "bin"]
Meaning: TypeAlias = Literal["words", "real"]
Packing: TypeAlias = Literal["packed", "interleaved"]
Item = TypeVar("Item")
_BATCH = 1 << 14


@dataclass(frozen=True)
class Hints:
    """The options that settle what a file leaves open. Each has the name of its flag."""

    input_format: str | None = None
    radix: Radix | None = None
    values: Meaning | None = None
    packing: Packing | None = None
    unpadded: bool = False
    half_order: HalfOrder | None = None
    byte_order: ByteOrder | None = None
    column: tuple[str, ...] = ()
    valid: tuple[str, ...] = ()
    frames_in: Literal["rows", "columns"] | None = None
    cell_bits: int | None = None
    scope: str | None = None
    clock: str | None = None
    row_order: Literal["address", "file"] | None = None
    msb_index: Literal["highest", "lowest"] | None = None


@dataclass
class Account:
    """How a file was read. `facts` go by topic, so that a second pass over the file repeats none.

    `radix` and `half_order` are those that were used, if the file's form has them.
    """

    facts: dict[str, str] = field(default_factory=dict)
    radix: Radix | None = None
    half_order: HalfOrder | None = None
    sample_rate_hz: float | None = None

    def __str__(self) -> str:
        return "; ".join(filter(None, self.facts.values()))


@dataclass(frozen=True)
class Reading:
    """One file, to be read as one signal."""

    path: Path
    layout: Layout
    hints: Hints
    account: Account

    @property
    def part_bits(self) -> int:
        """The bits of one part in a packed word of the file."""
        return self.layout.bits if self.hints.unpadded else 8 * self.layout.part_bytes

    def say(self, **facts: str) -> None:
        """Add to the account."""
        self.account.facts.update(facts)

    def halves(self, default: HalfOrder) -> HalfOrder:
        """Return the half order of packed words, and say so."""
        order = self.account.half_order = self.hints.half_order or default
        if self.layout.complex:
            self.say(halves=f"real part in the {order.removeprefix('real-')} half")
        return order


@dataclass(frozen=True)
class Piece:
    """Consecutive elements, as `parts` of shape (count, 1 or 2). `meaning` is None until it is settled.

    `lines` has each element's line in a text file, or its time in a waveform, and `place` words one of them.
    """

    parts: Array
    meaning: Meaning | None
    lines: Sequence[int] | None = None
    place: str = "line {:,}"

    def where(self, index: int, before: int) -> str:
        """Name the place of an element, when `before` elements came ahead of this piece."""
        return f"sample {before + index:,}" if self.lines is None else self.place.format(self.lines[index])


class UnknownBits(InputError):
    """A word with X, Z or U in it. Every word ahead of it has been yielded."""


def batches(items: Iterable[tuple[int, Item]]) -> Iterator[tuple[list[int], list[Item]]]:
    """Group (line, word) pairs. Those ahead of an unknown word are yielded before it is raised."""
    lines: list[int] = []
    words: list[Item] = []
    unknown = None
    try:
        for line, word in items:
            lines.append(line)
            words.append(word)
            if len(lines) == _BATCH:
                yield lines, words
                lines, words = [], []
    except UnknownBits as error:
        unknown = error
    if lines:
        yield lines, words
    if unknown:
        raise unknown


def counted(number: int, noun: str) -> str:
    """Write a count with its noun.

    >>> counted(1, "row"), counted(1200, "idle row")
    ('1 row', '1,200 idle rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
