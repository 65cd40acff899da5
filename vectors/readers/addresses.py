"""Memory listings, whose lines start with `@ADDRESS` or `ADDRESS:`, put in the order of their addresses."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product

from golden.plumbing.errors import InputError
from vectors.formats.text import open_binary
from vectors.readers.cells import bare
from vectors.readers.columns import Column
from vectors.readers.pieces import Reading, UnknownBits
from vectors.readers.table import Row, Table

_ADDRESS = re.compile(r"@(?:0x)?([\da-f_]{1,20})|(?:0x)?([\da-f]{1,20}):", re.I)
_OTHER_ORDER = "(--row-order file keeps the file's order)"


@dataclass
class _Run:
    """Words at consecutive addresses. `rows` holds them only if the file must be sorted."""

    line: int
    label: str
    address: int
    count: int = 0
    rows: list[Row] = field(default_factory=list)


def has_addresses(table: Table) -> bool:
    """Say whether any line of a table starts with an address."""
    if any(_ADDRESS.fullmatch(cells[0]) for _, cells in table.sample):
        return True
    with open_binary(table.path) as stream:
        marked = any(b"@" in chunk for chunk in iter(lambda: stream.read(1 << 20), b""))
    return marked and any(_ADDRESS.fullmatch(cells[0]) for _, cells in table.all_rows())


def by_address(reading: Reading, column: Column, rows: Callable[[], Iterable[Row]]) -> list[Row] | None:
    """Sort a table's rows by a column of addresses. None says that they rise, or repeat as in a log of frames."""

    def address(row: Row) -> int:
        # Decimal numbers keep their order when they are read as hex.
        return int(bare(row[1][column.fields[0].index])[0], 16)

    try:
        if all(a <= b for a, b in pairwise(map(address, rows()))):
            return None
        memory: dict[int, Row] = {}
        for row in rows():
            if memory.setdefault(address(row), row) is not row:
                return None
    except (ValueError, IndexError, UnknownBits):
        return None
    reading.say(addresses=f"sorted by {column.name} {_OTHER_ORDER}")
    return [memory[at] for at in sorted(memory)]


def _split(table: Table) -> Iterator[tuple[int, str | None, list[str]]]:
    """Yield each line's number, the address that it sets, and its words. An address may stand in mid-line."""
    for line, cells in table.all_rows():
        starts = [i for i, cell in enumerate(cells) if not i or _ADDRESS.fullmatch(cell)]
        for start, end in pairwise([*starts, len(cells)]):
            label = cells[start] if _ADDRESS.fullmatch(cells[start]) else None
            yield line, label, cells[start + bool(label) : end]


def _runs(table: Table, base: int, step: int, paired: bool, keep: bool) -> Iterator[_Run]:
    """Yield the file's runs. Raises ValueError if an address is not in this base, or a line does not fit."""
    run = _Run(table.first_line, "the start", 0)
    for line, label, cells in _split(table):
        if label:
            if run.count:
                yield run
            address, spare = divmod(int(label.lower().strip("@:").removeprefix("0x"), base), step)
            if spare:
                raise ValueError(label)
            run = _Run(line, label.rstrip(":"), address)
        if paired and len(cells) not in (0, 2):
            raise ValueError(label)
        run.count += len(cells) >> paired
        if keep and cells:
            run.rows.append((line, cells))
    if run.count:
        yield run


class Listing:
    """The words of a listing. It streams if they are in order, and is held and sorted if they are not.

    In a `paired` one, each address has two cells: I and Q.
    """

    def __init__(self, reading: Reading, table: Table) -> None:
        self.reading, self.table = reading, table
        self.paired = False
        self.sorted: list[Row] | None = None
        declared = re.search(r"addressradix=(\w)", " ".join(table.preamble))
        bases = [10 if declared[1] in "du" else 16] if declared else [16, 10]
        # A debugger counts bytes, and a simulator counts words.
        digits = {
            len(bare(cell)[0]) for _, cells in table.sample for cell in cells if not _ADDRESS.fullmatch(cell)
        }
        size = min(digits) // 2 if digits in ({4}, {8}, {16}) and not declared else 1
        schemes = [(step, False) for step in dict.fromkeys([1, size])]
        if reading.layout.complex and digits != {reading.layout.word_bits // 4}:
            schemes.append((1, True))
        for line, cells in table.sample:
            if text := next((cell for cell in cells[1:] if re.fullmatch(r".*\..*\..*", cell)), None):
                raise InputError(
                    f"{reading.path} line {line:,} shows its bytes as text, {text!r:.40} (take that out)"
                )
        if reading.hints.row_order == "file":
            self.paired = schemes[-1][1] and all(len(cells) in (1, 3) for _, cells in table.sample)
            reading.say(addresses="addresses left aside")
            return
        faults = []
        for keep in False, True:
            for (step, self.paired), base in product(schemes, bases):
                try:
                    fault = self._sort(base, step, bool(declared)) if keep else self._follow(base, step)
                except ValueError as error:
                    if isinstance(error, InputError):
                        raise
                    continue
                if not fault:
                    return
                if keep:
                    faults.append(fault)
        raise InputError(
            f"{reading.path} {faults[0] if faults else 'has a bad address'} (dump every word, once)"
        )

    def _follow(self, base: int, step: int) -> str | None:
        runs = _runs(self.table, base, step, self.paired, keep=False)
        if (first := next(runs, None)) is None:
            return None
        end, alone = first.address + first.count, True
        for run in runs:
            if run.address != end:
                return "is out of order"
            end, alone = end + run.count, False
        if alone and first.address == first.count - 1 > 0 and not first.label.startswith("@"):
            return "may count down"
        self._say(first.address * step, step, "")
        return None

    def _sort(self, base: int, step: int, questa: bool) -> str | None:
        runs = list(_runs(self.table, base, step, self.paired, keep=True))
        # Questa lists an array declared (N downto 0) from its top: each line then counts down from its address.
        last = runs[-1]
        falling = (
            all(a.address - a.count == b.address for a, b in pairwise(runs))
            and last.address >= last.count - 1
        )
        if falling and (questa or (last.address % last.count and not last.label.startswith("@"))):
            self.sorted = [
                (line, cells[:: 1 if self.paired else -1])
                for run in runs[::-1]
                for line, cells in run.rows[::-1]
            ]
            self._say((last.address - last.count + 1) * step, step, f", listed downwards {_OTHER_ORDER}")
            return None
        runs.sort(key=lambda run: run.address)
        for before, run in pairwise(runs):
            if (gap := run.address - before.address - before.count) != 0:
                how = "jumps to" if gap > 0 else "gives a second word at"
                return f"line {run.line:,} {how} {run.label}"
        self.sorted = [row for run in runs for row in run.rows]
        self._say(runs[0].address * step, step, f", sorted {_OTHER_ORDER}")
        return None

    def _say(self, start: int, step: int, how: str) -> None:
        self.reading.say(addresses=f"{'byte' if step > 1 else 'word'} addresses from {start:#x}{how}")

    def rows(self) -> Iterator[Row]:
        """Yield the words by line, without their addresses."""
        if self.sorted is not None:
            return iter(self.sorted)
        return ((line, cells) for line, _, cells in _split(self.table) if cells)
