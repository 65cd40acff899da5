"""Columns that hold bit patterns of a declared width or radix: a logic analyser's probes, or a waveform's."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from golden.plumbing.errors import InputError
from vectors.readers.cells import BASES, RADIX_NAMES, bare, evidence, is_unknown, signed, unpacked
from vectors.readers.columns import Column, Field
from vectors.readers.pieces import Piece, Radix, Reading, UnknownBits, batches
from vectors.readers.table import Row


def with_radixes(reading: Reading, data: Sequence[Column], rows: Callable[[], Iterable[Row]]) -> list[Column]:
    """Give each field a radix: the declared one, the option's, or the only one that its cells allow."""

    def settled(column: Column, field: Field) -> Field:
        radix = field.radix or ("bin" if field.bits == 1 else reading.hints.radix)
        return replace(field, radix=radix or _radix(reading, column, field, rows()))

    columns = [replace(column, fields=tuple(settled(column, f) for f in column.fields)) for column in data]
    names = dict.fromkeys(RADIX_NAMES[str(field.radix)] for column in columns for field in column.fields)
    reading.say(radix=" and ".join(names))
    return columns


def _radix(reading: Reading, column: Column, field: Field, rows: Iterable[Row]) -> Radix:
    bits, lengths, digits, padded = field.bits or reading.part_bits, set(), set(), False
    for _, cells in rows:
        text, radix = bare(cells[field.index])
        if found := radix or evidence(text):
            return found
        if not is_unknown(text):
            lengths.add(len(text))
            digits |= set(text)
            padded |= text.startswith("0")
    if max(lengths, default=1) == 1 or (lengths == {bits} and digits <= {"0", "1"}):
        return "bin" if lengths == {bits} else "dec"
    if lengths == {-(-bits // 4)} and padded:
        return "hex"
    if max(lengths) > -(-bits // 4) and not (padded and len(lengths) == 1):
        return "dec"
    raise InputError(
        f"{reading.path}: {column.name} could be hex or decimal (say which with --radix hex or --radix dec)"
    )


def _part_bits(reading: Reading, column: Column) -> int | None:
    """Return the width of each half of a lone column of a complex signal, or None if it holds one part."""
    layout, bits = reading.layout, column.bits
    if reading.hints.packing == "interleaved":
        return None
    if not reading.hints.packing and bits and bits < 2 * layout.bits:
        raise InputError(
            f"{reading.path}: {column.name} is too narrow for both parts of {layout.name} "
            "(name two columns with --column, or add --packing interleaved for I then Q)"
        )
    return bits // 2 if bits and bits <= layout.word_bits else reading.part_bits


def words(reading: Reading, data: Sequence[Column], rows: Iterable[Row], place: str) -> Iterator[Piece]:
    """Yield the words of rows that are beats. Each value is two's complement in its column's width."""
    layout = reading.layout
    half = _part_bits(reading, data[0]) if layout.complex and len(data) == 1 else None
    order = reading.halves("real-low") if half else "real-low"
    room = 2 * half if half else 64
    # A count or a gain is often wired without its sign bit.
    unsigned = not layout.complex and (data[0].bits or 64) < layout.bits and data[0].fields[0].radix != "dec"
    reading.say(sign="no sign bit" if unsigned else "")

    def value(line: int, cells: list[str], column: Column) -> int:
        pattern, whole = 0, column.bits or (room if half else reading.part_bits)
        for field in column.fields:
            text, radix = bare(cells[field.index])
            if is_unknown(text):
                raise UnknownBits(
                    f"{reading.path} {place.format(line)} has X or Z bits: {cells[field.index]!r:.40}"
                )
            bits = field.bits or whole
            try:
                pattern = pattern << bits | signed(int(text, BASES[radix or str(field.radix)]), bits) % (
                    1 << bits
                )
                if field is column.fields[-1] and not unsigned:
                    # A probe wider than the word may extend it with zeros or with its sign.
                    pattern = signed(signed(pattern, whole), room)
            except ValueError:
                raise InputError(
                    f"{reading.path} {place.format(line)}: {cells[field.index]!r:.40} in {column.name} is not a "
                    f"{RADIX_NAMES[str(field.radix)]} word that fits {layout.name} (check the column and its radix)"
                ) from None
        return pattern

    for lines, values in batches((line, [value(line, cells, c) for c in data]) for line, cells in rows):
        parts = unpacked([row[0] for row in values], half, 2, order) if half else np.array(values, np.int64)
        yield Piece(parts, "words", lines, place)
