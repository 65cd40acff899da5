"""Memory images: AMD .coe, Intel .mif and Code Composer Studio .dat."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from golden.errors import InputError
from vectors.formats.layout import Layout, from_bytes
from vectors.readers.cells import bare, is_unknown, signed, unpacked
from vectors.readers.pieces import Hints, Piece, UnknownBits
from vectors.readers.table import blocks

_CHUNK = 1 << 16
_MIF_BASES = {"hex": 16, "dec": 10, "uns": 10, "oct": 8, "bin": 2}
_MAX_RANGE = 1 << 24


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    for first, text in blocks(path):
        yield from enumerate(text.lower().replace("\xa0", " ").replace("\x1a", "").split("\n")[:-1], first)


def _word(path: Path, line: int, cell: str, base: int, bits: int) -> int:
    text, _ = bare(cell)
    if is_unknown(text):
        raise UnknownBits(f"{path} line {line:,} has X or Z bits: {cell!r:.40}")
    try:
        return signed(int(text, base), bits)
    except ValueError:
        raise InputError(
            f"{path} line {line:,}: {cell!r:.40} is not a {bits}-bit word in radix {base}"
        ) from None


def _batches(words: Iterable[tuple[int, int]]) -> Iterator[tuple[list[int], list[int]]]:
    """Group (line, word) pairs. Those ahead of an unknown word are yielded before it is raised."""
    rest = iter(words)
    while True:
        batch: list[tuple[int, int]] = []
        try:
            for pair in islice(rest, _CHUNK):
                batch.append(pair)
        finally:
            if batch:
                yield [line for line, _ in batch], [word for _, word in batch]
        if len(batch) < _CHUNK:
            return


def stream_words(path: Path, kind: str, layout: Layout, hints: Hints) -> Iterator[Piece]:
    """Read a .coe or a .mif file of stream words."""
    bits = layout.bits if hints.unpadded else 8 * layout.part_bytes
    width = 1 if hints.packing == "interleaved" else layout.width
    for lines, words in _batches((_coe if kind == "coe" else _mif)(path, bits * width)):
        yield Piece(unpacked(words, bits, width, hints.half_order or "real-low"), "words", lines)


def _coe(path: Path, bits: int) -> Iterator[tuple[int, int]]:
    key, base = "", None
    for line, text in _lines(path):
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
                (line, _word(path, line, cell, base, bits)) for cell in statement.replace(",", " ").split()
            )
            if ended and (statement.strip() or text.strip() == ";"):
                return
    raise InputError(f"{path} has no memory_initialization_vector that ends with ';' (is it cut short?)")


def _statements(path: Path) -> Iterator[tuple[int, str]]:
    pending, in_comment = "", False
    for line, text in _lines(path):
        text = re.sub(r"%.*?%|--.*", " ", "%" * in_comment + text)
        text, opened, _ = text.partition("%")
        in_comment = bool(opened)
        *whole, pending = f"{pending[-4096:]} {text}".split(";")
        for statement in whole:
            yield line, re.sub(r"^[\s\S]*\bcontent\s+begin\b", "", statement).strip()
    yield 0, pending.strip()


def _mif(path: Path, bits: int) -> Iterator[tuple[int, int]]:
    fields = {"address_radix": "hex", "data_radix": "hex"}
    count = 0
    for line, statement in _statements(path):
        if found := re.search(r"(\w+)\s*=\s*(\w+)$", statement):
            fields[found[1]] = found[2]
        elif statement == "end":
            if fields.get("depth") != str(count):
                raise InputError(f"{path} has {count:,} words, but its DEPTH is {fields.get('depth')}")
            return
        elif statement:
            try:
                places, cells = statement.split(":")
                ends = [
                    int(end, _MIF_BASES[fields["address_radix"]]) for end in places.strip("[] \t").split("..")
                ]
                words = [
                    _word(path, line, cell, _MIF_BASES[fields["data_radix"]], bits) for cell in cells.split()
                ]
                length = ends[1] - ends[0] + 1 if len(ends) > 1 else len(words)
            except InputError:
                raise
            except (ValueError, KeyError):
                raise InputError(f"{path} line {line:,}: {statement!r:.40} is not ADDRESS : DATA") from None
            if ends[0] != count or not words or not 0 < length <= _MAX_RANGE:
                raise InputError(
                    f"{path} line {line:,} is not at address {count:#x} (list every word, in order)"
                )
            yield from ((line, words[i % len(words)]) for i in range(length))
            count += length
    raise InputError(f"{path} has no END; (is it cut short?)")


def ccs(path: Path, layout: Layout, hints: Hints) -> Iterator[Piece]:
    """Read 32-bit words of target memory, which hold an array of the firmware's type."""
    lines = ((line, text.strip()) for line, text in _lines(path) if text.strip())
    header = next(lines, (0, ""))[1].split()
    if (
        len(header) < 5
        or header[0] != "1651"
        or header[1] not in ("1", "2", "9")
        or not re.fullmatch("[0-9a-f]+", header[4])
    ):
        raise InputError(
            f"{path} does not start with `1651 FORMAT ADDRESS PAGE LENGTH` (save it as 32-bit hex)"
        )
    length, order = int(header[4], 16), hints.byte_order or "little"
    size = layout.container_bytes * layout.width
    base = 10 if header[1] == "2" else 16
    # An odd number of 16-bit words leaves half of the last 32-bit one spare.
    wanted = layout.count if layout.frames else 2 * length // layout.size * layout.size
    left, seen = wanted if size == 2 and wanted == 2 * length - 1 else None, 0
    for numbers, words in _batches((line, _word(path, line, text, base, 32)) for line, text in lines):
        seen += len(words)
        memory = np.array(words, "<i4" if order == "little" else ">i4").view(np.uint8)
        data = memory[: len(memory) // size * size].reshape(-1, size)[:left]
        left = None if left is None else left - len(data)
        if len(data):
            parts = from_bytes(data, layout.width, hints.half_order or "real-high", order)
            yield Piece(parts, "words", [numbers[i * size // 4] for i in range(len(parts))])
    if seen != length or 4 * seen % size:
        raise InputError(f"{path} has {seen:,} words, but its header says {length:,} of whole elements")
