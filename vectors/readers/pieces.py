"""What a reader is told about a file, and what it yields."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from golden.arrays import Array
from golden.errors import InputError
from vectors.formats.layout import ByteOrder, HalfOrder

Radix: TypeAlias = Literal["hex", "dec", "bin"]
Meaning: TypeAlias = Literal["words", "real"]
Packing: TypeAlias = Literal["packed", "interleaved"]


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


@dataclass(frozen=True)
class Piece:
    """Consecutive elements, as `parts` of shape (count, 1 or 2). `meaning` is None until it is settled.

    `lines` has each element's line in a text file.
    """

    parts: Array
    meaning: Meaning | None
    lines: Sequence[int] | None = None

    def where(self, index: int, before: int) -> str:
        """Name the place of an element, when `before` elements came ahead of this piece."""
        return f"sample {before + index:,}" if self.lines is None else f"line {self.lines[index]:,}"


class UnknownBits(InputError):
    """A word with X, Z or U in it. Every word ahead of it has been yielded."""
