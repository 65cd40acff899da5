"""Text files of numbers: decides which cells hold the signal, and hands them to the reader of their kind."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

from golden.plumbing.errors import InputError
from vectors.readers import probes
from vectors.readers.addresses import Listing, by_address, has_addresses
from vectors.readers.cells import RADIX_NAMES, bare, decimal
from vectors.readers.columns import Column, chosen, columns_of, listed
from vectors.readers.handshake import beats, clock_phase, describe, flags_of
from vectors.readers.memories import from_cells
from vectors.readers.numerals import Numbers
from vectors.readers.pieces import Piece, Radix, Reading, counted
from vectors.readers.table import Row, Table, numbered_lines

_LINE = "line {:,}"
_LONG_HEX = re.compile(r"[\da-fxz_]{4,}", re.IGNORECASE)
_QUESTA: dict[str, Radix] = {"h": "hex", "d": "dec", "u": "unsigned", "o": "oct", "b": "bin", "s": "bin"}


def read(reading: Reading) -> Iterator[Piece]:
    """Yield a table's elements. A complex signal's come one part to a row if the file does not pair them."""
    table = Table(reading.path)
    if not table.sample:
        remarks = (line for _, line in numbered_lines(reading.path) if re.search(r"\d", line))
        if len(list(islice(remarks, 4))) == 4 and not table.analyser:
            raise InputError(
                f"{reading.path} has only comments and prose (put the numbers on lines of their own)"
            )
        return iter(())
    reading.say(format=f"{table.analyser} export" if table.analyser else "text")
    if table.first_line > 1:
        reading.say(above=f"data from line {table.first_line:,}")
    found = re.search(r"dataradix=(\w)", " ".join(table.preamble))
    declared = _QUESTA.get(found[1]) if found else None
    if not table.analyser and has_addresses(table):
        reading.say(format="memory listing")
        marked = any(cells[0].startswith("@") for _, cells in table.sample)
        listing = Listing(reading, table)
        if reading.hints.cell_bits:
            return _cells(reading, listing.rows(), declared, reading.hints.cell_bits)
        return Numbers(reading, listing.rows, declared, paired=listing.paired, hex_by_default=marked).pieces()
    if reading.hints.cell_bits and not (table.header or reading.hints.column):
        return _cells(reading, table.all_rows(), declared, reading.hints.cell_bits)
    if len(table.header) > table.columns == 1 and not reading.hints.column:
        raise InputError(
            f"{table.path} names {len(table.header)} columns, but its rows have one (mend the file)"
        )
    if declared or (table.columns == 1 and not table.header and not reading.hints.column):
        lone = table if table.columns == 1 else None
        return Numbers(reading, lambda: _loose(table), declared, table=lone).pieces()
    header = table.header or [f"column {number + 1}" for number in range(table.columns)]
    columns = columns_of(header, table.radixes or _group_radixes(table), reading.hints.msb_index)
    data = chosen(reading, header, columns) if table.header or reading.hints.column else None
    data = data or _by_shape(reading, table, columns)
    if data is None:
        _check_direction(reading, table)
        return Numbers(reading, lambda: _loose(table), None).pieces()
    return _picked(reading, table, header, columns, data)


def _cells(reading: Reading, rows: Iterator[Row], declared: Radix | None, bits: int) -> Iterator[Piece]:
    """Read a memory whose cells are narrower or wider than a word, such as a listing of bytes."""
    radix = reading.hints.radix or declared or "hex"
    reading.say(radix=f"{bits}-bit {RADIX_NAMES[radix]} cells")
    cells = ((line, cell) for line, row in rows for cell in row)
    return from_cells(reading, cells, radix, bits, reading.halves("real-low"))


def _picked(
    reading: Reading, table: Table, header: Sequence[str], columns: Sequence[Column], data: Sequence[Column]
) -> Iterator[Piece]:
    flags = flags_of(reading, header, columns, data, lambda _: table.all_rows(), table.analyser is not None)
    bits = [column for column in columns if column not in data and (column.bits or 1) == 1]
    flags += clock_phase(reading, bits, [*data, *(flag.column for flag in flags[:1])], table.sample)
    describe(reading, data, flags)
    needed = max(
        field.index for column in (*data, *(flag.column for flag in flags)) for field in column.fields
    )

    def whole() -> Iterator[Row]:
        for line, cells in table.all_rows():
            if not needed < len(cells) <= max(table.columns, len(header)):
                usual = max(table.columns, needed + 1)
                raise InputError(
                    f"{table.path} line {line:,} has {len(cells)} cells, not {usual} (mend the line)"
                )
            yield line, cells

    def kept() -> Iterator[Row]:
        return beats(reading, whole(), data, flags, table.analyser is not None, _LINE)

    addresses = [c for c in columns if c not in data and c.words in (["addr"], ["address"])]
    order = reading.hints.row_order or ("file" if table.analyser else "address")
    ordered = by_address(reading, addresses[0], kept) if addresses and order == "address" else None

    def rows() -> Iterator[Row]:
        return iter(ordered) if ordered else kept()

    indices = [column.fields[0].index for column in data]
    if len(data) <= reading.layout.width and any(c.bits or c.fields[0].radix for c in data):
        return probes.words(reading, probes.with_radixes(reading, data, rows), rows(), _LINE)
    return Numbers(
        reading,
        lambda: ((line, [cells[i] for i in indices]) for line, cells in rows()),
        "dec" if "word" in data[0].words else None,
        paired=len(data) == 2 == reading.layout.width and not reading.hints.frames_in,
        table=None if flags or ordered else table,
        indices=indices,
    ).pieces()


def _group_radixes(table: Table) -> list[str]:
    """Return each column's radix as SignalTap's list of groups gives it: `y[1..0] =, y[1], y[0], signed dec`."""
    groups = (re.fullmatch(r"(.+?) =,.*, *(\w+)[^,]*", line) for line in table.preamble if table.analyser)
    radixes = {found[1].strip(): found[2] for found in groups if found}
    return [radixes.get(name.lower(), "") for name in table.header]


def _loose(table: Table) -> Iterator[Row]:
    """Yield rows of which every cell is data."""
    for line, cells in table.all_rows():
        if len(cells) != table.columns == 1 and not all(map(_LONG_HEX.fullmatch, cells)):
            raise InputError(f"{table.path} line {line:,} has {len(cells)} cells, not 1 (mend the line)")
        yield line, cells


def _counts(table: Table) -> bool:
    """Say whether the first column rises in even steps, as an index, an address or a time does."""
    texts = [bare(cells[0])[0] for _, cells in table.sample]
    for parse in decimal, lambda text: int(text, 16):
        try:
            steps = [complex(b) - complex(a) for a, b in pairwise(map(parse, texts))]
        except (ValueError, OverflowError):
            continue
        if len(steps) >= 3 and all(abs(step - steps[0]) < 1e-3 * steps[0].real for step in steps):
            return True
    return False


def _by_shape(reading: Reading, table: Table, columns: Sequence[Column]) -> tuple[Column, ...] | None:
    """Choose columns that have no telling names. None stands for every cell in turn."""
    layout, hints = reading.layout, reading.hints
    if len(columns) == 1:
        return (columns[0],)
    if table.analyser:
        own = [c for c in columns if not re.fullmatch(r"sample in \w+|trigger|time unit:.*", c.name, re.I)]
        raise InputError(f"{table.path} has {listed(own)} (name those of {layout.name} with --column)")
    if _counts(table):
        rest = ",".join(str(number) for number in range(2, min(table.columns, 16) + 1))
        example = f"if all the others are its data, --column {rest}"
        if table.columns > 16:
            example += ",..."
        if table.columns > 1 + layout.width:
            example += " --frames-in rows"
        raise InputError(
            f"{table.path} has {listed(columns)}, and the first counts up like an index or a time (name those of "
            f"{layout.name} with --column: {example})"
        )
    cells = [bare(cell)[0] for _, row in table.sample for cell in row]
    complete = any(re.search(r"\d[ij]$", cell) for cell in cells)
    packed = all(
        re.fullmatch(rf"[\da-fxz]{{{layout.word_bits // 4}}}", cell) for cell in cells[: table.columns]
    )
    if hints.frames_in or (complete and all(re.search(r"\d$", name) for name in table.header)):
        return None
    if not table.header:
        if layout.complex and table.columns == 2 and not (packed or hints.packing):
            return columns[0], columns[1]
        if (
            packed
            or hints.packing
            or (not layout.complex and table.columns in (layout.size, layout.shape[-1]))
        ):
            return None
    raise InputError(
        f"{table.path} has {listed(columns) if table.header else counted(table.columns, 'column')}: name those of "
        f"{layout.name} with --column (if every cell is data, add --frames-in rows or --frames-in columns; "
        "write decimal commas between semicolons or in quotes)"
    )


def _check_direction(reading: Reading, table: Table) -> None:
    """Refuse a matrix that is as tall as a frame, unless the option says which way it runs."""
    size = reading.layout.size
    if (
        not reading.hints.frames_in
        and size > 1
        and sum(1 for _ in islice(table.all_rows(), size + 1)) == size
    ):
        raise InputError(
            f"{table.path} has {size:,} rows of {table.columns:,}, so each column could be a frame "
            "(say which way to read it with --frames-in columns or --frames-in rows)"
        )
    if reading.hints.frames_in != "columns":
        reading.say(direction="row by row")
