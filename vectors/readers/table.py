"""Splits a text file into rows of cells, whatever its delimiter, title, header and comments."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from golden.errors import InputError
from vectors.formats.text import open_text

Row: TypeAlias = tuple[int, list[str]]
"""A line's number and its cells."""

_BLOCK = 1 << 21
_MAX_LINE = 1 << 24
_SAMPLE_LINES = 400
_COMMENT = re.compile(
    r"(?://|#(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?)|--(?!\d)|(?:^|\s)%|^\s*;\s*[A-Za-z]{2}).*"
)
_SPLIT_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) *(?=-?[\d.]+(?:,\d+)?(?:e[+-]?\d+)?[ij]\b)", re.I)
_LOOKS_NUMERIC = re.compile(r"""[(\[]*(?:[-+.@]*\d\S*|x".*|[\da-fxzu_?]+|[-+]?(?:nan|inf).*)[)\]]*""", re.I)
_ODD_CHARACTERS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\x1a": None})


def blocks(path: Path) -> Iterator[tuple[int, str]]:
    """Yield whole lines a few megabytes at a time, each block with the number of its first line."""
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
            yield line, text
            line += text.count("\n")


class Table:
    """A text file of numbers. `header` has the column names, and `radixes` a logic analyser's radix row."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.in_comment = False
        opening = (line for first, text in blocks(path) for line in self._lines(first, text))
        lines = list(islice(opening, _SAMPLE_LINES))
        for number, line in lines:
            if re.fullmatch(r"[\d.]+e[+-]\d+ \*", line.strip()):
                raise InputError(f"{path} line {number} is MATLAB's display scale (save with writematrix)")
        self.delimiter = _delimiter([line for _, line in lines[len(lines) // 2 :]])
        rows = [(number, cells) for number, line in lines if (cells := self._cells(line))]
        counts = Counter(len(cells) for _, cells in rows[len(rows) // 2 :])
        self.columns = max(counts, key=lambda n: (counts[n], n == len(rows[-1][1])), default=0)
        start = next((i for i, (_, cells) in enumerate(rows) if self._is_data(cells)), len(rows))
        self.sample = rows[start:]
        self.first_line = rows[start][0] if self.sample else 0
        above = [cells for _, cells in rows[:start] if len(cells) >= self.columns]
        self.radixes = above.pop() if above and "radix" in " ".join(above[-1]).lower() else []
        named = [cells for cells in above if len(cells) == self.columns or self.delimiter]
        named = [cells for cells in named if any(c.isalpha() for c in "".join(cells))]
        self.header = named[-1] if named else []

    def _is_data(self, cells: list[str]) -> bool:
        numeric = sum(bool(_LOOKS_NUMERIC.fullmatch(cell)) for cell in cells)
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
                line = re.sub(r"/\*.*?\*/", " ", "/*" * self.in_comment + line)
                line, opened, _ = line.partition("/*")
                self.in_comment = bool(opened) and not _COMMENT.search(line)
            line = _COMMENT.sub("", line).rstrip(" \t,;|")
            if line and not line.lower().lstrip('"').startswith("sep="):
                yield number, line

    def _cells(self, line: str) -> list[str]:
        line = _SPLIT_COMPLEX.sub(r"\1", line)
        if self.delimiter is None:
            return [
                cell for word in line.split() if (cell := word.strip('[]"' if word[0] not in "xX" else "]"))
            ]
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(self.delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Yield the text from the first row of data on."""
        self.in_comment = False
        for first, text in blocks(self.path) if self.sample else ():
            skip = min(max(self.first_line - first, 0), text.count("\n") if first < self.first_line else 0)
            if skip:
                *above, text = text.split("\n", skip)
                list(self._lines(first, "\n".join([*above, ""])))
            if text:
                yield first + skip, text

    def rows(self, first: int, text: str) -> list[Row]:
        """Split one block. Blocks must come in order, since a comment may span them."""
        return [(number, cells) for number, line in self._lines(first, text) if (cells := self._cells(line))]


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
