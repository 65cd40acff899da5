"""The offsets of the members of a `.struct`, `.union` or `.enum`, and of their kin that are laid out as C's."""

from collections.abc import Callable
from dataclasses import dataclass, field

from cocotb_tb.c64x.asm.expressions import Mistake, split_operands

DATA_BYTES = {
    **dict.fromkeys((".word", ".uword", ".int", ".uint", ".long", ".ulong", ".4byte", ".float"), 4),
    **dict.fromkeys((".half", ".uhalf", ".short", ".ushort", ".2byte"), 2),
    **dict.fromkeys((".byte", ".ubyte", ".char", ".uchar", ".string", ".cstring"), 1),
    **dict.fromkeys((".double", ".8byte"), 8),
}
ENDS = {
    ".struct": ".endstruct",
    ".cstruct": ".endstruct",
    ".union": ".endunion",
    ".cunion": ".endunion",
    ".enum": ".endenum",
}


@dataclass
class Structure:
    """`kind` is the directive that opened it, and `start` the offset of its first member."""

    name: str
    kind: str
    place: str
    start: int = 0
    alignment: int = 1
    members: dict[str, tuple[int, "Structure | None"]] = field(default_factory=dict)
    bits: int = 0

    @property
    def size(self) -> int:
        """In bytes. Only C's layout is padded at the end."""
        size = -(-self.bits // 8)
        return size + -size % self.alignment if self.kind in (".cstruct", ".cunion") else size

    def add(self, name: str, bits: int, alignment_bits: int, inner: "Structure | None" = None) -> int:
        """Add a member, and return its offset."""
        if bits < 0:
            raise Mistake("a member's size is negative")
        at = 0 if self.kind.endswith("union") else self.bits + -(8 * self.start + self.bits) % alignment_bits
        self.bits, self.alignment = max(self.bits, at + bits), max(self.alignment, alignment_bits // 8)
        return self.name_value(name, self.start + at // 8, inner)

    def add_field(self, name: str, bits: int, within_word: bool) -> int:
        """Add a bit field, whose offset is that of the byte in which it starts."""
        if within_word and self.kind in (".cstruct", ".cunion"):
            self.alignment = max(self.alignment, 4)
        return self.add(name, bits, 32 if within_word and self.bits % 32 + bits > 32 else 1)

    def name_value(self, name: str, value: int, inner: "Structure | None" = None) -> int:
        if name in self.members:
            raise Mistake(f"{name} is defined twice")
        if name:
            self.members[name] = value, inner
        return value

    def offset_of(self, path: str) -> int:
        """Return the offset of a member, or of a member's member, as in `outer.inner`."""
        name, _, rest = path.partition(".")
        offset, inner = self.members.get(name, (None, None))
        if offset is None or (rest and inner is None):
            raise Mistake(f"{self.name} has no member {path}")
        return offset + (inner.offset_of(rest) if rest and inner else 0)


@dataclass
class Declaring:
    """Takes the lines of the structures that are `open`. The members of one with no name become constants."""

    known: dict[str, Structure]
    number: Callable[[str], int]
    define: Callable[[str, int], object]
    open: list[Structure] = field(default_factory=list)

    def named(self, name: str) -> Structure:
        if name not in self.known:
            raise Mistake(f"{name} is not a structure (declare it with .struct, or in plain C for .cdecls)")
        return self.known[name]

    def member(self, name: str, word: str, rest: str) -> None:
        """Inside a structure, a data directive gives a member's size and its operand a count."""
        structure, operands = self.open[-1], split_operands(rest)
        if word == ENDS[structure.kind]:
            self._close(name)
            return
        if word == ".emember" and structure.kind == ".enum":
            value = structure.name_value(name, self.number(rest) if operands else structure.start)
            structure.start = value + 1
        elif word == ".tag" and operands:
            inner, count = self.named(operands[0]), self.number(operands[1]) if operands[1:] else 1
            value = structure.add(name, 8 * inner.size * count, 8 * inner.alignment, inner)
        elif word in (".field", ".bits"):
            value = structure.add_field(name, self.number(rest or "32"), word == ".field")
        elif word in DATA_BYTES or word == ".space":
            bits = 8 * DATA_BYTES.get(word, 1)
            value = structure.add(name, bits * self.number(rest or "1"), bits)
        elif word in ("", ".align"):
            value = structure.add(name, 0, 8 * max(self.number(rest or "1"), 1))
        else:
            raise Mistake(f"{word} cannot stand in the {structure.kind} of {structure.place}")
        if name and not structure.name and len(self.open) == 1:
            self.define(name, value)

    def _close(self, size_name: str) -> None:
        inner = self.open.pop()
        if size_name:
            self.define(size_name, inner.size)
        if not self.open:
            self.known[inner.name] = inner
            return
        outer = self.open[-1]
        at = outer.add(inner.name, 8 * inner.size, 8 * inner.alignment, inner)
        for name, (offset, kind) in () if inner.name else inner.members.items():
            outer.name_value(name, at + offset, kind)
