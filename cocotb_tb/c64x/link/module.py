"""An object file or a linked image, whatever its format."""

import struct
from dataclasses import dataclass, field
from typing import Any, Literal

from golden.plumbing.errors import InputError

MAX_BYTES = 1 << 28
"""The most memory that a program may ask for."""
DATA_POINTERS = ("__c6xabi_DSBT_BASE", "__TI_STATIC_BASE", "__TI_STATIC_BASE__", "$bss", "___bss__")
"""The names of the address that B14 holds."""
Kind = Literal["code", "data", "constant"]


@dataclass(frozen=True)
class Patch:
    """Where a relocation puts its value: less the origin, shifted right, into `bits` bits from `position` up."""

    origin: Literal["zero", "fetch packet", "data pointer"]
    shift: int
    position: int
    bits: int
    fits: Literal["signed", "unsigned", "either", "cut"]
    container_bytes: int = 4

    def stored(self, data: bytes | bytearray, offset: int) -> int:
        """Return the value that the field holds now."""
        word = int.from_bytes(data[offset : offset + self.container_bytes], "little")
        value = word >> self.position & (1 << self.bits) - 1
        return (
            value - (value >> (self.bits - 1) << self.bits) if self.fits == "signed" else value
        ) << self.shift


PATCHES = {
    1: Patch("zero", 0, 0, 32, "cut"),
    2: Patch("zero", 0, 0, 16, "either", 2),
    3: Patch("zero", 0, 0, 8, "either", 1),
    4: Patch("fetch packet", 2, 7, 21, "signed"),
    5: Patch("fetch packet", 2, 16, 12, "signed"),
    6: Patch("fetch packet", 2, 13, 10, "signed"),
    7: Patch("fetch packet", 2, 16, 7, "signed"),
    8: Patch("zero", 0, 7, 16, "signed"),
    9: Patch("zero", 0, 7, 16, "cut"),
    10: Patch("zero", 16, 7, 16, "cut"),
    **{11 + shift: Patch("data pointer", shift, 8, 15, "unsigned") for shift in range(3)},
    14: Patch("data pointer", 0, 7, 16, "signed"),
    **{15 + shift: Patch("data pointer", shift, 7, 16, "cut") for shift in range(3)},
    **{18 + shift: Patch("data pointer", 16 + shift, 7, 16, "cut") for shift in range(3)},
}
"""By their numbers in the C6000 ELF ABI."""


@dataclass(eq=False)
class Section:
    name: str
    kind: Kind
    data: bytearray = field(default_factory=bytearray)
    alignment: int = 1
    address: int = 0  # in a linked image
    relocations: list["Relocation"] = field(default_factory=list)
    places: dict[int, str] = field(
        default_factory=dict
    )  # each instruction's FILE:LINE, by offset, if it is known


@dataclass(eq=False)
class Symbol:
    """`value` is an offset in `section`, or without one a number. A `common` one is a request for a section."""

    name: str
    section: Section | None = None
    value: int = 0
    binding: Literal["local", "global", "weak", "common"] = "global"
    defined: bool = True
    function: bool = False


@dataclass(frozen=True)
class Relocation:
    """`formula` is in reverse Polish: symbols, numbers, and the operators of link/linker.py."""

    offset: int
    patch: Patch
    formula: tuple[Symbol | int | str, ...]


@dataclass(eq=False)
class Module:
    name: str
    sections: list[Section] = field(default_factory=list)
    symbols: list[Symbol] = field(default_factory=list)
    linked: bool = False
    coff: bool = False
    fixed_point: bool = False  # it is known to be for a processor that the C64x+ includes


@dataclass(frozen=True)
class Library:
    """Modules that are linked only if they define a symbol that is needed."""

    members: list[Module]


class Reader:
    """Reads a file's bytes, and refuses what lies beyond them."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.data, self._allowed = name, data, [MAX_BYTES]

    def part(self, name: str, data: bytes) -> "Reader":
        """Return a reader for a member of this file. They share one allowance of memory."""
        reader = Reader(name, data)
        reader._allowed = self._allowed
        return reader

    def refuse(self, cause: str) -> InputError:
        return InputError(f"{self.name} {cause}")

    def broken(self, cause: str) -> InputError:
        return self.refuse(f"is truncated or inconsistent: {cause} (build or copy it again)")

    def take(self, offset: int, size: int, what: str) -> bytes:
        if size and offset + size > len(self.data):
            raise self.broken(f"{what} ends at byte {offset + size:,} of {len(self.data):,}")
        self._spend(size, what)
        return self.data[offset : offset + size]

    def zeros(self, size: int, what: str) -> bytes:
        self._spend(size, what)
        return bytes(size)

    def rows(self, layout: str, offset: int, count: int, what: str) -> list[tuple[Any, ...]]:
        return list(struct.iter_unpack(layout, self.take(offset, count * struct.calcsize(layout), what)))

    def string(self, strings: bytes, offset: int) -> str:
        end = strings.find(b"\0", offset, offset + 4096)
        if end < 0:
            raise self.broken("a name lies outside its table")
        return printable(strings[offset:end])

    def _spend(self, size: int, what: str) -> None:
        self._allowed[0] -= size
        if self._allowed[0] < 0:
            raise self.refuse(f"asks for more than {MAX_BYTES >> 20} MB, with {what} (is it damaged?)")


def printable(name: bytes) -> str:
    """Return a name from a file, without what could disturb a terminal or an XML report."""
    return name.decode("latin-1").encode("unicode_escape").decode()
