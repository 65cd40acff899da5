"""Turns cells of no declared width into numbers: hex and binary words, decimals and complex text."""

import binascii
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.formats.layout import from_bytes
from vectors.readers.cells import BASES, RADIX_NAMES, bare, decimal, evidence, is_unknown, signed, unpacked
from vectors.readers.pieces import Piece, Radix, Reading, UnknownBits, batches
from vectors.readers.table import Row, Table

_SAMPLE_CELLS = 800
_BY_SUFFIX: dict[str, Radix] = {".hex": "hex", ".memh": "hex", ".memb": "bin"}
_DIGIT_BITS = {"hex": 4, "oct": 3, "bin": 1}


class Numbers:
    """Reads rows of which every cell is data. In `paired` rows, two cells are one element.

    A `declared` radix also says that the numbers are words. If the rows are the columns `indices` of every line of
    a `table`, clean blocks take a fast path that gives the same words.
    """

    def __init__(
        self,
        reading: Reading,
        rows: Callable[[], Iterable[Row]],
        declared: Radix | None,
        *,
        paired: bool = False,
        hex_by_default: bool = False,
        table: Table | None = None,
        indices: Sequence[int] = (0,),
    ) -> None:
        self.reading, self.rows, self.paired, self.table, self.indices = reading, rows, paired, table, indices
        self.path, self.layout, self.hints = reading.path, reading.layout, reading.hints
        self.sample = [bare(cell) for _, cell in islice(self._cells(), _SAMPLE_CELLS)]
        self.radix = self.hints.radix or declared or self._radix(hex_by_default)
        self.patterns = self.radix in _DIGIT_BITS
        self.meaning = "words" if declared or self.radix != "dec" else self.hints.values
        self.packed = self.patterns and self._packed()
        reading.account.radix = self.radix
        reading.say(radix=RADIX_NAMES[self.radix])
        self.half = reading.halves("real-low") if self.packed else "real-low"

    def _cells(self) -> Iterator[tuple[int, str]]:
        """Yield the cells with their lines, as far as they are known."""
        try:
            yield from ((line, cell) for line, cells in self.rows() for cell in cells)
        except UnknownBits:
            return

    def _radix(self, hex_by_default: bool) -> Radix:
        if marked := next((radix for _, radix in self.sample if radix), None):
            return marked
        texts, bits = [text for text, _ in self.sample], self.reading.part_bits
        widths = bits, bits * self.layout.width, self.layout.bits, self.layout.bits * self.layout.width
        if any(all(re.fullmatch(f"[01xzu]{{{n}}}", t) for t in texts) for n in widths if n >= 8):
            return "bin"
        usual = _BY_SUFFIX.get(self.path.suffix.lower(), "hex" if hex_by_default else None)
        if usual and not any(re.search(r"[-.]", text) for text in texts):
            return usual
        if self.hints.values == "real":
            return "dec"
        doubtful, digits = None, -(-bits * (1 if self.paired else self.layout.width) // 4)
        for line, cell in self._cells():
            text, radix = bare(cell)
            if found := radix or evidence(text):
                return found
            if len(text) > digits and len(text) not in (8, 16) and text.isdecimal() and text[0] != "0":
                return "dec"
            if doubtful is None and len(text.lstrip("0")) > 1 and not is_unknown(text):
                doubtful = f"{self.path} line {line:,}: {cell!r:.40}"
        if doubtful:
            raise InputError(
                f"{doubtful} could be hex or decimal (say which with --radix hex or --radix dec)"
            )
        return "hex" if all(len(text) == self.layout.word_bits // 4 for text in texts) else "dec"

    def _packed(self) -> bool:
        """Say whether a bit pattern is a whole complex word."""
        if not self.layout.complex or self.paired or self.hints.packing:
            return self.layout.complex and not self.paired and self.hints.packing == "packed"
        digits = -(-self.reading.part_bits // _DIGIT_BITS[self.radix])
        lengths = {len(text) for text, _ in self.sample}
        if max(lengths, default=digits + 1) > digits or lengths == {digits}:
            return lengths != {digits}
        raise InputError(
            f"{self.path} has numbers too short to tell what they are "
            "(say with --packing packed or interleaved, or for a memory's bytes with --cell-bits 8)"
        )

    def pieces(self) -> Iterator[Piece]:
        """Yield the elements."""
        pieces = self._in_blocks(self.table) if self.table else self._carefully(self.rows())
        halves = self.patterns and self.layout.complex and not (self.packed or self.paired)
        return interleaved(self.reading, pieces) if halves else pieces

    def _in_blocks(self, table: Table) -> Iterator[Piece]:
        """Take the fast path for as long as the blocks are clean, and the careful one for the rest."""
        for first, block in table.blocks():
            parts = None if self.hints.unpadded or not block.isascii() else self._quickly(table, block)
            if parts is None:
                yield from self._carefully(row for row in self.rows() if row[0] >= first)
                return
            yield Piece(parts, self.meaning, range(first, first + len(parts)))

    def _quickly(self, table: Table, block: str) -> Array | None:
        count = block.count("\n")
        if self.radix == "hex" and table.columns == 1 and (self.packed or not self.layout.complex):
            digits = self.layout.word_bits // 4
            start = 2 * block.startswith("0x")
            if len(block) != count * (start + digits + 1):
                return None
            fields = [("mark", f"S{start}"), ("digits", f"V{digits}"), ("end", "S1")]
            rows = np.frombuffer(block.encode(), np.dtype(fields))
            try:
                words = np.frombuffer(binascii.unhexlify(rows["digits"].tobytes()), np.uint8)
            except binascii.Error:
                return None
            if np.any(rows["end"] != b"\n") or (start and np.any(rows["mark"] != b"0x")):
                return None
            return from_bytes(words.reshape(count, -1), self.layout.width, self.half, "big")
        whole_rows = len(self.indices) == 1 + self.paired
        for kind in (np.int64, np.float64) if self.radix == "dec" and whole_rows else ():
            try:
                with warnings.catch_warnings(action="error"):
                    values = np.loadtxt(
                        io.StringIO(block), kind, comments=None, delimiter=table.delimiter, ndmin=2
                    )
            except (ValueError, Warning):
                continue
            fits = values.shape == (count, table.columns) and max(self.indices) < table.columns
            if fits and (kind is np.int64 or not np.any(np.abs(values) > 2**53)):
                return values[:, list(self.indices)]
        return None

    def _carefully(self, rows: Iterable[Row]) -> Iterator[Piece]:
        step = 1 + self.paired
        elements = (
            (line, [self._number(line, cell) for cell in cells[at : at + step]])
            for line, cells in rows
            for at in range(0, len(cells), step)
        )
        for lines, values in batches(elements):
            if self.packed:
                parts = unpacked([int(row[0].real) for row in values], self.reading.part_bits, 2, self.half)
            else:
                parts = np.array(values)
                parts = np.hstack([parts.real, parts.imag]) if parts.dtype.kind == "c" else parts
            yield Piece(parts, self.meaning, lines)

    def _number(self, line: int, cell: str) -> int | float | complex:
        text, radix = bare(cell)
        if is_unknown(text):
            raise UnknownBits(f"{self.path} line {line:,} has X or Z bits: {cell!r:.40}")
        try:
            if BASES[radix or self.radix] != BASES[self.radix] or (self.patterns and not text.isalnum()):
                raise ValueError(text)
            if self.patterns:
                return signed(int(text, BASES[self.radix]), self.reading.part_bits * (1 + self.packed))
            value = decimal(text)
            if isinstance(value, complex) and self.paired:
                raise ValueError(text)
            # An unsigned 64-bit word is kept as its bit pattern.
            return signed(value, 64) if isinstance(value, int) else value
        except ValueError:
            raise InputError(
                f"{self.path} line {line:,}: {cell!r:.40} is not a {RADIX_NAMES[self.radix]} number that fits "
                f"{self.layout.name} (mend it, or see --radix, --packing, --column and --cell-bits)"
            ) from None


def interleaved(reading: Reading, pieces: Iterator[Piece]) -> Iterator[Piece]:
    """Pair numbers that come as I, then Q."""
    reading.say(packing="I then Q")
    spare = np.zeros(0, np.int64)
    for piece in pieces:
        values = np.concatenate([spare, piece.parts[:, 0]])
        lines = None if piece.lines is None else piece.lines[1 - len(spare) :: 2]
        whole = len(values) // 2 * 2
        spare = values[whole:]
        if whole:
            yield Piece(values[:whole].reshape(-1, 2), piece.meaning, lines, piece.place)
    if len(spare):
        raise InputError(f"{reading.path} ends with an I that has no Q (is it cut short?)")
