"""Text files of numbers: hex and binary dumps, CSV, complex text and logic-analyser tables."""

import binascii
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from golden.arrays import Array
from golden.errors import InputError
from vectors.formats.layout import Layout, from_bytes
from vectors.readers import columns
from vectors.readers.cells import BASES, bare, decimal, evidence, is_unknown, signed, unpacked
from vectors.readers.pieces import Hints, Piece, Radix, UnknownBits
from vectors.readers.table import Row, Table

_LONG_HEX = re.compile(r"[\da-fxz_]{4,}", re.IGNORECASE)
_NAMES = {"hex": "hex", "dec": "decimal", "bin": "binary"}
_BY_SUFFIX: dict[str, Radix] = {".hex": "hex", ".memh": "hex", ".memb": "bin"}


class TextReader:
    """Reads one signal from a table. Clean blocks take a fast path that gives the same words."""

    def __init__(self, path: Path, layout: Layout, hints: Hints) -> None:
        self.path, self.layout, self.hints, self.table = path, layout, hints, Table(path)
        self.part_bits = layout.bits if hints.unpadded else 8 * layout.part_bytes
        self.taken = 0
        if self.table.sample:
            self.columns = columns.choose(self.table, layout, hints)
            self.paired = len(self.columns.data or ()) == 2
            self.sample = [bare(cell) for _, cell in self._picked(self.table.sample)]
            self.radix = hints.radix or self.columns.radix or self._radix()
            self.packed = self.radix != "dec" and self._packed()

    def _picked(self, rows: list[Row]) -> Iterator[tuple[int, str]]:
        """Yield the signal's cells with their lines. An unknown valid is an unknown word."""
        data, valid = self.columns.data, self.columns.valid
        for line, cells in rows:
            if cells[0].startswith("@"):
                yield line, cells.pop(0) if len(cells) > 1 else cells[0]
                if cells[0].startswith("@"):
                    continue
            if data is None:
                if len(cells) != self.table.columns == 1 and not all(_LONG_HEX.fullmatch(c) for c in cells):
                    raise InputError(
                        f"{self.path} line {line:,} has {len(cells)} cells, not 1 (mend the line)"
                    )
                yield from ((line, cell) for cell in cells)
                continue
            if len(cells) <= max(data + valid) or len(cells) > max(
                self.table.columns, len(self.table.header)
            ):
                raise InputError(
                    f"{self.path} line {line:,} has {len(cells)} cells, not {self.table.columns} (mend the line)"
                )
            flags = {bare(cells[i])[0].lstrip("0") for i in valid} - {"1", "true"}
            if not flags & {"", "false"}:
                yield from ((line, "x" if flags else cells[i]) for i in data)

    def _radix(self) -> Radix:
        if marked := next((radix for _, radix in self.sample if radix), None):
            return marked
        texts = [text for text, _ in self.sample if not text.startswith("@")]
        widths = f"{{{self.part_bits}}}", f"{{{self.part_bits * self.layout.width}}}"
        if self.part_bits >= 8 and any(all(re.fullmatch(f"[01xzu]{n}", t) for t in texts) for n in widths):
            return "bin"
        if self.path.suffix.lower() in _BY_SUFFIX and not any(re.search(r"[-.]", text) for text in texts):
            return _BY_SUFFIX[self.path.suffix.lower()]
        if self.hints.values == "real":
            return "dec"
        doubtful = None
        for first, block in self.table.blocks():
            for line, cell in self._picked(self.table.rows(first, block)):
                text, radix = bare(cell)
                if found := radix or ("hex" if text.startswith("@") else evidence(text)):
                    return found
                if doubtful is None and len(text.lstrip("0")) > 1 and not is_unknown(text):
                    doubtful = f"{self.path} line {line:,}: {cell!r:.40}"
        if doubtful:
            raise InputError(
                f"{doubtful} could be hex or decimal (say which with --radix hex or --radix dec)"
            )
        return "hex" if all(len(text) == self.layout.word_bits // 4 for text in texts) else "dec"

    def _packed(self) -> bool:
        """Say whether a hex or binary cell is a whole complex word."""
        if not self.layout.complex or self.paired or self.hints.packing:
            return self.layout.complex and not self.paired and self.hints.packing == "packed"
        digits = -(-self.part_bits // (4 if self.radix == "hex" else 1))
        lengths = {len(text) for text, _ in self.sample if not text.startswith("@")}
        if max(lengths, default=digits + 1) > digits or lengths == {digits}:
            return lengths != {digits}
        raise InputError(
            f"{self.path} has one short number on a line (say what it is with --packing packed or interleaved)"
        )

    def pieces(self) -> Iterator[Piece]:
        """Yield the file's elements. A complex signal's come one part to a row if the file does not pair them."""
        for first, block in self.table.blocks():
            quick = None if self.table.in_comment else self._quickly(first, block)
            for piece in self._carefully(self.table.rows(first, block)) if quick is None else [quick]:
                self.taken += len(piece.parts)
                yield piece

    def _piece(self, parts: Array, lines: range | list[int]) -> Piece:
        patterns = self.radix != "dec" or self.columns.words
        return Piece(parts, "words" if patterns else self.hints.values, lines)

    def _quickly(self, first: int, block: str) -> Piece | None:
        count, data = block.count("\n"), self.columns.data
        lines = range(first, first + count)
        if not block.isascii() or self.columns.valid or self.hints.unpadded:
            return None
        if self.radix == "hex" and self.table.columns == 1 and (self.packed or not self.layout.complex):
            digits = self.layout.word_bits // 4
            start = 2 * block.startswith("0x")
            if len(block) != count * (start + digits + 1):
                return None
            fields = [("mark", f"S{start}"), ("digits", f"V{digits}"), ("end", "S1")]
            rows = np.frombuffer(block.encode(), np.dtype(fields))
            try:
                words = np.frombuffer(binascii.unhexlify(rows["digits"].tobytes()), np.uint8).reshape(
                    count, -1
                )
            except binascii.Error:
                return None
            if np.any(rows["end"] != b"\n") or (start and np.any(rows["mark"] != b"0x")):
                return None
            return self._piece(
                from_bytes(words, self.layout.width, self.hints.half_order or "real-low", "big"), lines
            )
        for kind in (
            (np.int64, np.float64) if self.radix == "dec" and (data or self.table.columns == 1) else ()
        ):
            try:
                with warnings.catch_warnings(action="error"):
                    values = np.loadtxt(
                        io.StringIO(block), kind, comments=None, delimiter=self.table.delimiter, ndmin=2
                    )
            except (ValueError, Warning):
                continue
            if values.shape == (count, self.table.columns) and (
                kind is np.int64 or not np.any(np.abs(values) > 2**53)
            ):
                return self._piece(values[:, list(data or [0])], lines)
        return None

    def _carefully(self, rows: list[Row]) -> Iterator[Piece]:
        values: list[int | float | complex] = []
        lines: list[int] = []
        step, unknown = 1 + self.paired, None
        for line, cell in self._picked(rows):
            text, radix = bare(cell)
            if is_unknown(text):
                unknown = UnknownBits(f"{self.path} line {line:,} has X or Z bits: {cell!r:.40}")
                break
            try:
                if not text.startswith("@"):
                    values.append(self._number(text, radix))
                    lines.append(line)
                elif int(text[1:], 16) != self.taken + len(values):
                    raise InputError(
                        f"{self.path} line {line:,} jumps to {cell:.40} (dump every word, in order)"
                    )
            except InputError:
                raise
            except ValueError:
                raise InputError(
                    f"{self.path} line {line:,}: {cell!r:.40} is not a {_NAMES[self.radix]} number that fits "
                    f"{self.layout.name} (mend it, or see --radix and --packing)"
                ) from None
        if whole := len(values) // step * step:
            yield self._piece(self._parts(values[:whole]), lines[:whole:step])
        if unknown:
            raise unknown

    def _number(self, text: str, radix: Radix | None) -> int | float | complex:
        if radix not in (None, self.radix):
            raise ValueError(text)
        if self.radix != "dec":
            if not text.isalnum():
                raise ValueError(text)
            return signed(int(text, BASES[self.radix]), self.part_bits * (1 + self.packed))
        value = decimal(text)
        if isinstance(value, complex) and self.paired:
            raise ValueError(text)
        # An unsigned 64-bit word is kept as its bit pattern.
        return signed(value, 64) if isinstance(value, int) else value

    def _parts(self, values: list[int | float | complex]) -> Array:
        if self.packed:
            words = [value for value in values if isinstance(value, int)]
            return unpacked(words, self.part_bits, 2, self.hints.half_order or "real-low")
        array = np.array(values)
        if array.dtype.kind == "c":
            return np.stack([array.real, array.imag], -1)
        return array.reshape(-1, 1 + self.paired)
