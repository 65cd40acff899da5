"""Splits a text file into rows of cells, whatever its delimiter, title, header and comments."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, TypeAlias

from golden.plumbing.errors import InputError
from vectors.formats.text import open_text
from vectors.readers.cells import bare, evidence, unquoted

Row: TypeAlias = tuple[int, list[str]]
"""A line's number and its cells."""

_BLOCK = 1 << 20
_MAX_LINE = 1 << 24
_SAMPLE_LINES = 400
_COMMENT = re.compile(
    r"(?://|#(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?)|--(?!\d)|(?:^|\s)%|^\s*;\s*[A-Za-z]{2}).*"
)
_SPLIT_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) *(?=-?[\d.]+(?:,\d+)?(?:e[+-]?\d+)?[ij]\b)", re.I)
_DECIMAL = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_PAIR = re.compile(rf"\( *({_DECIMAL}) *, *({_DECIMAL}) *\)", re.I)
_ADDRESS = re.compile(r"^\s*((?:0x)?[\da-f]+)\s*(?:<[^>]*>)?:\s*(?=[^:]*$)", re.I)
_ANALYSER = re.compile(r'"?(time unit:|sample in buffer)', re.I)
_LOOKS_NUMERIC = re.compile(
    r"""[(\[{]*(?:[-+.@]*\d\S*|x".*|[\da-fxzu_?]+|[-+]?(?:nan|inf).*)[)\]}:]*""", re.I
)
_QUOTED_OR_COMMENT = re.compile(
    r'(?:#|//|^[ \t]*(?:--[ \t]|%)).*|(?:^|(?<=[,;\t|])) *+("(?:[^"]|"")*+")(?= *(?:[,;\t|]|$))', re.MULTILINE
)
_MAX_FIELD_LINES = 100
_ODD_CHARACTERS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\x1a": None})


def _rest_of_field(stream: IO[str]) -> str:
    """Read on to the line that closes a quotation, so that no block ends inside a field."""
    text = ""
    for _ in range(_MAX_FIELD_LINES):
        text += (line := stream.readline(_MAX_LINE))
        if not line or text.count('"') % 2:
            break
    return text.removesuffix("\n") + "\n" if text else ""


def _records(path: Path) -> Iterator[tuple[int, str]]:
    """Yield `blocks` with each CSV record on its first line. Blank lines keep the numbers of those that follow."""

    def folded(found: re.Match[str]) -> str:
        if not found[1] or "\n" not in found[1]:
            return found[0]
        # Such a field is prose, in which nothing starts a comment. No text has a \r left, so it can mark the breaks.
        return re.sub(r"[#%]|//|/\*|--", " ", found[0]).replace("\n", "\r")

    for first, text in blocks(path):
        if '"' in text and "\r" in (text := _QUOTED_OR_COMMENT.sub(folded, text)):
            lines = text.split("\n")
            text = "\n".join(line.replace("\r", " ") + "\n" * line.count("\r") for line in lines)
        yield first, text


def blocks(path: Path) -> Iterator[tuple[int, str]]:
    """Yield whole lines a megabyte at a time, each block with the number of its first line."""
    line = 1
    with open_text(path) as stream:
        while text := stream.read(_BLOCK):
            if not text.endswith("\n"):
                rest = stream.readline(_MAX_LINE)
                if len(rest) == _MAX_LINE:
                    raise InputError(
                        f"{path} has a line of over {_MAX_LINE >> 20} MB (put one sample on a line)"
                    )
                text += rest.removesuffix("\n") + "\n"
            if text.count('"') % 2:
                text += _rest_of_field(stream)
            yield line, text
            line += text.count("\n")


def numbered_lines(path: Path, lower: bool = True) -> Iterator[tuple[int, str]]:
    """Yield each line with its number."""
    for first, text in blocks(path):
        plain = text if text.isascii() and "\x1a" not in text else text.translate(_ODD_CHARACTERS)
        yield from enumerate((plain.lower() if lower else plain).split("\n")[:-1], first)


class Table:
    """A text file of numbers. `header` has the column names, and `radixes` a logic analyser's radix row.

    `analyser` names the logic analyser that wrote it, if one did. `preamble` is the text above the data.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.in_comment = False
        opening = (line for first, text in _records(path) for line in self._lines(first, text))
        lines = list(islice(opening, _SAMPLE_LINES))
        for number, line in lines:
            if re.fullmatch(r"[\d.]+e[+-]\d+ \*", line.strip()):
                raise InputError(f"{path} line {number} is MATLAB's display scale (save with writematrix)")
        self.analyser = None
        for index, (_, line) in enumerate(lines):
            if found := _ANALYSER.match(line):
                self.analyser = "SignalTap" if found[1].endswith(":") else "ILA"
                lines = lines[index:]
                break
        self.delimiter = _delimiter([line for _, line in lines[len(lines) // 2 :]])
        rows = [(number, cells) for number, line in lines if (cells := self._cells(line))]
        counts = Counter(len(cells) for _, cells in rows[len(rows) // 2 :])
        self.columns = max(counts, key=lambda n: (counts[n], n == len(rows[-1][1])), default=0)
        if self.analyser:
            start = 1 + any(not re.search(r"\d", "".join(cells)) for _, cells in rows[1:2])
        else:
            start = next((i for i, (_, cells) in enumerate(rows) if self._is_data(cells)), len(rows))
            start += self._names_like_numbers(rows[start:])
        self.sample = rows[start:]
        self.first_line = rows[start][0] if self.sample else 0
        self.preamble = [
            line for _, line in islice(numbered_lines(path), min(max(self.first_line - 1, 0), 99))
        ]
        # R quotes its names, and gives none to its first column.
        if (
            start
            and len(rows[start - 1][1]) == self.columns - 1
            and dict(lines)[rows[start - 1][0]][0] == '"'
        ):
            rows[start - 1][1].insert(0, "")
        above = [cells for _, cells in rows[:start] if len(cells) >= self.columns]
        radixes = above and re.search(r"radix|unsigned unsigned", " ".join(above[-1]), re.I)
        self.radixes = above.pop() if radixes else []
        named = [cells for cells in above if len(cells) == self.columns or self.delimiter]
        named = [cells for cells in named if not cells[0] or any(c.isalpha() for c in "".join(cells))]
        self.header = rows[0][1] if self.analyser else named[-1] if named else self._commented_header()

    def _names_like_numbers(self, rows: list[Row]) -> bool:
        """Say whether the first row is a header all the same: pandas' 0, 1, 2, or a, b, c above signed decimals."""
        if len(rows) < 2 or self.columns < 2:
            return False
        lettered = all(re.fullmatch(r"[a-f]\w?", cell, re.I) for cell in rows[0][1])
        below = {evidence(bare(cell)[0]) for _, cells in rows[1:] for cell in cells} if lettered else set()
        return below - {None} == {"dec"} or rows[0][1] == ["", *map(str, range(self.columns - 1))]

    def _commented_header(self) -> list[str]:
        """Return the names in a comment just above the data, such as NumPy's `# Q,I`."""
        cells = self._cells("".join(self.preamble[-1:]).lstrip("#%/ "))
        names = all(re.fullmatch(r"[a-z]\w*", cell) for cell in cells)
        telling = any(re.search(r"(^|_)(im|imag|q|t?valid)$", cell) for cell in cells)
        return cells if len(cells) == self.columns and names and telling else []

    def _is_data(self, cells: list[str]) -> bool:
        numeric = sum(bool(_LOOKS_NUMERIC.fullmatch(cell)) for cell in cells)
        if re.fullmatch(r"@[\da-f]+|(0x)?[\da-f]+:", cells[0], re.I) and numeric == len(cells):
            return True
        if len(cells) == 1:
            return self.columns == 1 and bool(numeric)
        digits = any(re.match(r"[-+.(\[]*\d", cell) for cell in cells)
        return numeric == len(cells) or (
            digits and len(cells) == self.columns and 2 * numeric >= len(cells) + (not self.delimiter)
        )

    def _lines(self, first: int, text: str) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(io.StringIO(text), first):
            line = line[:-1].translate(_ODD_CHARACTERS)
            if self.in_comment or "/*" in line:
                line = re.sub(r"/\*.*?\*/", " ", f"/*{line}" if self.in_comment else line)
                line, opened, _ = line.partition("/*")
                self.in_comment = bool(opened) and not _COMMENT.search(line)
            line = _COMMENT.sub("", line).rstrip(" \t,;|")
            if "(" in line and not _PAIR.fullmatch(line.strip()):
                line = _PAIR.sub(lambda pair: f"{pair[1]}+{pair[2].lstrip('+')}i", line)
            if ":" in line:
                line = _ADDRESS.sub(r"\1: ", line)
            if line and not line.lower().lstrip('"').startswith("sep="):
                yield number, line

    def _cells(self, line: str) -> list[str]:
        line = _SPLIT_COMPLEX.sub(r"\1", line)
        if self.delimiter is None:
            words = re.findall(r'=?"[^"]*"(?!\S)|\S+', line) if '"' in line else line.split()
            return [cell for word in words if (cell := unquoted(word.strip("[]")))]
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(self.delimiter)
        cells = [unquoted(cell.strip()) for cell in cells]
        if found := re.fullmatch(r"(@\w+|\w+:) +([^:]+)", cells[0]) if cells and not self.analyser else None:
            cells[:1] = found.groups()
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Yield the text from the first row of data on."""
        self.in_comment = False
        for first, text in _records(self.path) if self.sample else ():
            skip = min(max(self.first_line - first, 0), text.count("\n") if first < self.first_line else 0)
            if skip:
                *above, text = text.split("\n", skip)
                list(self._lines(first, "\n".join([*above, ""])))
            if text:
                yield first + skip, text

    def all_rows(self) -> Iterator[Row]:
        """Yield every row of data. A new call ends the last, as the table notes whether a comment is open."""
        for first, text in self.blocks():
            yield from ((at, cells) for at, line in self._lines(first, text) if (cells := self._cells(line)))


def _delimiter(lines: list[str]) -> str | None:
    bare = [_SPLIT_COMPLEX.sub(r"\1", re.sub(r'"[^"]*"', "0", line)).strip() for line in lines]
    for mark in ";\t|,":
        holding = [line for line in bare if mark in line]
        # Commas with no space beside them, in cells that spaces divide, are decimal commas.
        decimal = mark == "," and all(
            re.fullmatch(r"[-+\d,.eE]*\d(?: +[-+\d][-+\d,.eE]*)+", s) for s in holding
        )
        if 2 * len(holding) >= len(bare) > 0 and not decimal:
            return mark
    return None
