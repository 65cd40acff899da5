"""Faults as edits to a source, and sources that hold many of them, of which a run chooses one.

This is the mutant schema of Untch, Offutt and Harrold, "Mutation analysis using mutant schemata", 1993.
"""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

CHOICE, SELECTOR = "ofdmfx.mutant", "ofdmfx_mutant"
"""The file that holds the chosen mutant's number in hex, or 0, and the variable that it is read into."""
RESET = re.compile(r"(?<![a-z])[ains]?(?:rst|reset)", re.IGNORECASE)


@dataclass(frozen=True)
class Syntax:
    """What a language puts before and after an expression or a statement, to switch it for another."""

    expression: tuple[str, str]
    statement: tuple[str, str]


@dataclass(frozen=True, order=True)
class Declaration:
    """The text that declares a selector and reads it, and where that goes. `name` is how a switch refers to it."""

    path: Path
    offset: int
    text: str
    name: str = SELECTOR


@dataclass(frozen=True, order=True)
class Mutant:
    """`text` in place of the bytes from `start` to `end`. To a reader, `new` stands in place of `old`."""

    path: Path
    line: int
    start: int
    end: int
    operator: str
    old: str
    new: str
    text: str = field(compare=False)
    selector: Declaration = field(compare=False)
    is_statement: bool = False


@dataclass
class Found:
    """Every file that a design reads, a character for each byte; its mutants; and the places that were not read."""

    files: dict[Path, str] = field(default_factory=dict)
    mutants: set[Mutant] = field(default_factory=set)
    unread: set[tuple[Path, int]] = field(default_factory=set)

    def line_of(self, path: Path, offset: int) -> int:
        """Return the line that holds a byte."""
        return self.files[path].count("\n", 0, offset) + 1


def one_line(text: str) -> str:
    """Return code without its comments and line breaks.

    >>> one_line('a /* b */ + // c\\n  f("//")')
    'a + f("//")'
    """
    spaces = r'("(?:\\.|[^"\\])*")|(?:\s|\\\r?\n|//[^\n]*|/\*[\s\S]*?\*/)+'
    return re.sub(spaces, lambda found: found[1] or " ", text).strip()


def shuffled(mutants: set[Mutant]) -> list[Mutant]:
    """Return mutants in the order of a hash of what they change, which no option and no other edit moves."""

    def digest(one: Mutant) -> bytes:
        return hashlib.sha256(f"{one.path.name}:{one.operator}:{one.old}:{one.new}".encode()).digest()

    return sorted(sorted(mutants), key=digest)


def planted(files: Mapping[Path, str], mutants: Sequence[Mutant], syntax: Syntax) -> dict[Path, str]:
    """Return the files with all these mutants in them, numbered from 1. Every line keeps its number."""
    # At one offset, what ends there is closed from the inside out, and then what starts is opened from the outside in.
    insertions: dict[Path, list[tuple[tuple[int, ...], str]]] = {path: [] for path in files}
    for number, one in enumerate(mutants, 1):
        before, after = syntax.statement if one.is_statement else syntax.expression
        before = before.format(selector=one.selector.name, number=number, text=one.text)
        insertions[one.path].append(((one.start, 2, -one.end, number), before))
        insertions[one.path].append(((one.end, 0, -one.start, -number), after))
    for declaration in {one.selector for one in mutants}:
        insertions[declaration.path].append(((declaration.offset, 1), declaration.text))
    texts = {}
    for path, text in files.items():
        pieces, done = [], 0
        for (offset, *_), words in sorted(insertions[path]):
            pieces += [text[done:offset], words]
            done = offset
        texts[path] = "".join(pieces) + text[done:]
    return texts
