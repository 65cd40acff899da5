"""Memory images for FPGA tools: AMD .coe, Intel .mif and Intel HEX."""

import re
import sys
from collections.abc import Iterable, Iterator
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from golden.plumbing.errors import InputError
from vectors.formats.layout import HalfOrder, from_bytes
from vectors.readers.cells import BASES, bare, is_unknown, signed, unpacked
from vectors.readers.pieces import Piece, Radix, Reading, UnknownBits, batches
from vectors.readers.table import numbered_lines

_MIF_BASES = {"hex": 16, "dec": 10, "uns": 10, "oct": 8, "bin": 2}
_MAX_DEPTH = 1 << 24


def word(path: Path, line: int, cell: str, base: int, bits: int) -> int:
    """Read one word of a memory as two's complement."""
    text, _ = bare(cell)
    if is_unknown(text):
        raise UnknownBits(f"{path} line {line:,} has X or Z bits: {cell!r:.40}")
    try:
        return signed(int(text, base), bits)
    except ValueError:
        raise InputError(
            f"{path} line {line:,}: {cell!r:.40} is not a {bits}-bit word in radix {base}"
        ) from None


def from_cells(
    reading: Reading,
    cells: Iterable[tuple[int, str]],
    radix: Radix,
    bits: int,
    half: HalfOrder,
    count: int = sys.maxsize,
) -> Iterator[Piece]:
    """Lay cells of `bits` bits end to end, and yield the first `count` elements of the array that they hold."""
    path, layout, order = reading.path, reading.layout, reading.hints.byte_order or "little"
    size, cell, spare = layout.container_bytes * layout.width, bits // 8, 0
    reading.say(order=f"{order}-endian")
    for lines, words in batches((line, word(path, line, text, BASES[radix], bits)) for line, text in cells):
        memory = np.array(words, f"{'<' if order == 'little' else '>'}i{cell}").view(np.uint8)
        data = memory[: len(memory) // size * size].reshape(-1, size)[:count]
        count -= len(data)
        if len(data):
            parts = from_bytes(data, layout.width, half, order)
            yield Piece(parts, "words", [lines[i * size // cell] for i in range(len(parts))])
        spare = len(memory) % size
    if spare:
        raise InputError(f"{path} does not end on a whole element of {size} bytes (is it cut short?)")


def stream_words(reading: Reading, kind: str) -> Iterator[Piece]:
    """Read a memory of stream words."""
    width = 1 if reading.hints.packing == "interleaved" else reading.layout.width
    name, reader = {"coe": (".coe", _coe), "mif": (".mif", _mif), "ihex": ("Intel HEX", _intel_hex)}[kind]
    reading.say(format=f"{name} memory")
    half = reading.halves("real-low") if width == 2 else "real-low"
    for lines, words in batches(reader(reading.path, reading.part_bits * width)):
        yield Piece(unpacked(words, reading.part_bits, width, half), "words", lines)


def _coe(path: Path, bits: int) -> Iterator[tuple[int, int]]:
    key, base = "", None
    for line, text in numbered_lines(path):
        statement, ended, _ = text.partition(";")
        if "=" in statement:
            key, _, statement = (part.strip() for part in statement.partition("="))
        if key.endswith("radix") and statement.strip():
            base = {"2": 2, "10": 10, "16": 16}.get(statement.strip())
        elif key in ("memory_initialization_vector", "coefdata"):
            if base is None:
                raise InputError(
                    f"{path} has no memory_initialization_radix of 2, 10 or 16 before its vector"
                )
            yield from (
                (line, word(path, line, cell, base, bits)) for cell in statement.replace(",", " ").split()
            )
            if ended and (statement.strip() or text.strip() == ";"):
                return
    raise InputError(f"{path} has no memory_initialization_vector that ends with ';' (is it cut short?)")


def _statements(path: Path) -> Iterator[tuple[int, str]]:
    pending, in_comment = "", False
    for line, text in numbered_lines(path):
        text = re.sub(r"%.*?%|--.*", " ", f"%{text}" if in_comment else text)
        text, opened, _ = text.partition("%")
        in_comment = bool(opened)
        *whole, pending = f"{pending[-4096:]} {text}".split(";")
        for statement in whole:
            yield line, re.sub(r"^[\s\S]*\bcontent\s+begin\b", "", statement).strip()
    yield 0, pending.strip()


def _mif(path: Path, bits: int) -> Iterator[tuple[int, int]]:
    """Addresses come in any order, and a later word replaces an earlier one."""
    fields = {"address_radix": "hex", "data_radix": "hex", "depth": ""}
    memory: list[tuple[int, int] | None] = []
    for line, statement in _statements(path):
        if found := re.search(r"\b(\w+)\s*=\s*(\w+)$", statement):
            fields[found[1]] = found[2]
        elif statement == "end":
            filled = len(memory) - memory.count(None)
            if fields["depth"].lstrip("0") != str(filled) or filled < len(memory):
                raise InputError(
                    f"{path} has {filled:,} words, but its DEPTH is {fields['depth'] or 'not given'}"
                )
            yield from filter(None, memory)
            return
        elif statement:
            try:
                places, cells = statement.split(":")
                ends = [
                    int(end, _MIF_BASES[fields["address_radix"]]) for end in places.strip("[] \t").split("..")
                ]
                base = _MIF_BASES[fields["data_radix"]]
            except (ValueError, KeyError):
                raise InputError(f"{path} line {line:,}: {statement!r:.40} is not ADDRESS : DATA") from None
            words = [(line, word(path, line, cell, base, bits)) for cell in cells.split()]
            start, end = ends[0], ends[1] + 1 if len(ends) > 1 else ends[0] + len(words)
            if not (words and 0 <= start < end <= _MAX_DEPTH):
                raise InputError(f"{path} line {line:,} needs a word, and an address below {_MAX_DEPTH:,}")
            memory += [None] * (end - len(memory))
            memory[start:end] = islice(cycle(words), end - start)
    raise InputError(f"{path} has no END; (is it cut short?)")


def _intel_hex(path: Path, bits: int) -> Iterator[tuple[int, int]]:
    """Read the form that Quartus writes, in which a record is one word and addresses count words."""
    memory: dict[int, tuple[int, int]] = {}
    base = 0
    for line, text in numbered_lines(path):
        if not text.strip():
            continue
        record = bytes.fromhex(text.strip()[1:]) if re.fullmatch(r":([0-9a-f]{2}){5,}", text.strip()) else b""
        if not record or record[0] != len(record) - 5 or sum(record) % 256:
            raise InputError(
                f"{path} line {line:,} is not an Intel HEX record with a true checksum (save it again)"
            )
        address, kind, data = base + int.from_bytes(record[1:3]), record[3], record[4:-1]
        if kind == 0 and (len(data) != -(-bits // 8) or address in memory):
            raise InputError(f"{path} line {line:,} is not one new word of {bits} bits (save it as .mif)")
        if kind == 0:
            memory[address] = line, int.from_bytes(data)
        elif kind in (2, 4):
            base = int.from_bytes(data) << (4 if kind == 2 else 16)
        elif kind == 1:
            if memory and max(memory) - min(memory) >= len(memory):
                raise InputError(f"{path} leaves out addresses, or counts them in bytes (save it as .mif)")
            yield from (memory[address] for address in sorted(memory))
            return
    raise InputError(f"{path} has no end record (is it cut short?)")
