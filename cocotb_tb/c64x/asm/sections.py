"""The bytes of a source's sections: their alignment, their labels, and the data that directives put in them."""

import re
import struct
from collections.abc import Callable
from functools import partial

from cocotb_tb.c64x.asm.expressions import Mistake, located
from cocotb_tb.c64x.asm.source import Line
from cocotb_tb.c64x.asm.strings import string_bytes
from cocotb_tb.c64x.asm.structures import DATA_BYTES
from cocotb_tb.c64x.asm.symbols import Symbols
from cocotb_tb.c64x.isa.decode import FETCH_BYTES
from cocotb_tb.c64x.link.module import PATCHES, Kind, Relocation, Section, Symbol

_MAX_BYTES, _MAX_VALUES, _MAX_EXPRESSIONS = 1 << 26, 1 << 21, 300_000
_FLOATS = {".float": "<f", ".double": "<d"}
_DATA_PATCHES = {32: PATCHES[1], 16: PATCHES[2], 8: PATCHES[3]}
_PLAIN_NUMBER = re.compile(r"-?(?:0x[\da-f]{1,16}|[1-9]\d{0,18}|0)", re.IGNORECASE | re.ASCII)


class Sections:
    """What is assembled goes to the end of the `current` section."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.by_name: dict[str, Section] = {}
        self.current = self.named(".text")
        self.labels: list[Symbol] = []  # that wait for what follows them to be aligned
        self.later: list[tuple[str, Callable[[], None]]] = []
        self.spare_bits: dict[Section, int] = {}  # of a last byte that a field has begun
        self.size = self.values = 0

    def label(self, name: str) -> None:
        self.labels.append(self.symbols.define(name, self.current, len(self.current.data)))

    def finish(self) -> list[Section]:
        """Fill in the data that waited for labels, and end the code with whole fetch packets."""
        for place, step in self.later:
            with located(place):
                step()
        for section in self.by_name.values():
            if section.kind == "code":
                section.data.extend(bytes(-len(section.data) % FETCH_BYTES))
        return list(self.by_name.values())

    def named(self, name: str) -> Section:
        kind: Kind = "constant" if name.startswith((".const", ".rodata", ".switch")) else "data"
        return self.by_name.setdefault(name, Section(name, "code" if name.startswith(".text") else kind))

    def grow(self, section: Section, size: int, alignment: int = 1) -> int:
        """Add zeros to a section, after aligning it. Return where they start."""
        if alignment < 1 or alignment & (alignment - 1) or alignment > 1 << 15:
            raise Mistake(f"an alignment is a power of two up to 32768 bytes, not {alignment}")
        start = len(section.data) + -len(section.data) % alignment
        self.size += start + size - len(section.data)
        if size < 0 or self.size > _MAX_BYTES:
            raise Mistake(f"a size is negative, or the program has more than {_MAX_BYTES >> 20} MB")
        section.alignment = max(section.alignment, alignment)
        self.spare_bits.pop(section, None)
        section.data.extend(bytes(start + size - len(section.data)))
        return start

    def emit(self, size: int, alignment: int) -> int:
        start = self.grow(self.current, size, alignment)
        while self.labels:
            self.labels.pop().value = start
        return start

    def data(self, line: Line, operands: list[str]) -> None:
        size, in_c = DATA_BYTES[line.word], line.word == ".cstring"
        for text in [*operands, "0"] if in_c else operands:
            for item in map(str, string_bytes(text, in_c)) if text.startswith('"') else [text]:
                self._store(line, item, 8 * self.emit(size, size), 8 * size)

    def field(self, line: Line, text: str, bits: int) -> None:
        """Fields are packed from bit 0 up. Only those of .bits may cross into the next word."""
        most = 32 if line.word == ".field" else 64
        if not 1 <= bits <= most:
            raise Mistake(f"{line.word} takes 1 to {most} bits, not {bits}")
        at = 8 * len(self.current.data) - self.spare_bits.get(self.current, 0)
        if line.word == ".field" and at % 32 + bits > 32:
            at += -at % 32
        while self.labels:
            self.labels.pop().value = at // 8
        self.grow(self.current, -(-(at + bits) // 8) - len(self.current.data))
        self.spare_bits[self.current] = -(at + bits) % 8
        self._store(line, text, at, bits)

    def _store(self, line: Line, text: str, at: int, bits: int) -> None:
        """Fill `bits` from bit `at` of the section: now, or at the end, when every label is known."""
        self.values += 1
        if self.values > _MAX_VALUES or len(self.later) > _MAX_EXPRESSIONS:
            raise Mistake(
                f"the source has more than {_MAX_VALUES:,} values, or {_MAX_EXPRESSIONS:,} expressions"
            )
        if line.word not in _FLOATS and _PLAIN_NUMBER.fullmatch(text):
            _pack(self.current, int(text, 0), at, bits)
        else:
            self.later.append((line.place, partial(self._datum, line.word, text, self.current, at, bits)))

    def _datum(self, word: str, text: str, section: Section, at: int, bits: int) -> None:
        value = self.symbols.value(text, section, at // 8)
        if word in _FLOATS:
            try:
                struct.pack_into(_FLOATS[word], section.data, at // 8, value.real)
            except OverflowError:
                raise Mistake(f"{value.real} is too large for {word}") from None
        elif value.symbol and bits in _DATA_PATCHES and at % 8 == 0:
            section.relocations.append(Relocation(at // 8, _DATA_PATCHES[bits], value.terms))
        else:
            _pack(section, value.constant, at, bits)


def _pack(section: Section, number: int, at: int, bits: int) -> None:
    if not -(1 << bits - 1) <= number < 1 << bits:
        raise Mistake(f"{number} does not fit in {bits} bits")
    place = slice(at // 8, -(-(at + bits) // 8))
    word = int.from_bytes(section.data[place], "little") | number % (1 << bits) << at % 8
    section.data[place] = word.to_bytes(place.stop - place.start, "little")
