"""Chooses the columns of a table that hold a signal, and those that say when it is valid."""

import re
from dataclasses import dataclass

from golden.errors import InputError, unknown
from vectors.formats.layout import Layout
from vectors.readers.pieces import Hints, Radix
from vectors.readers.table import Table

_REAL = {"re", "real", "i", "inphase"}
_IMAGINARY = {"im", "imag", "imaginary", "q", "quadrature"}
_RADIXES: dict[str, Radix] = {"hex": "hex", "unsigned": "dec", "signed": "dec", "binary": "bin"}


@dataclass(frozen=True)
class Columns:
    """`data` is one column, the real and the imaginary one, or None for every cell in reading order.

    `radix` and `words` are what the header declares.
    """

    data: tuple[int, ...] | None
    valid: tuple[int, ...] = ()
    radix: Radix | None = None
    words: bool = False


def choose(table: Table, layout: Layout, hints: Hints) -> Columns:
    """Go by the options, then by the header, then by the number of columns."""
    names = [re.sub(r"\[\d+(:\d+)?\]$", "", name.lower()) for name in table.header]
    data = tuple(_named(table, names, name) for name in hints.column) or _guessed(table, names, layout, hints)
    if data is not None and len(data) > layout.width:
        raise InputError(f"{layout.name} takes at most {layout.width} of the columns (shorten --column)")
    valid = tuple(_named(table, names, name) for name in hints.valid if name != "none")
    if names and data and not hints.valid:
        valid = _handshake(table, names, data)
    declared = table.radixes[data[0]].split()[-1].lower() if data and data[0] < len(table.radixes) else ""
    words = bool(declared) or bool(data and names and "word" in _words(names[data[0]]))
    return Columns(data, valid, _RADIXES.get(declared, "dec" if words and not declared else None), words)


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", name.replace("in-phase", "inphase"))


def _named(table: Table, names: list[str], name: str) -> int:
    if name.isdecimal() and 1 <= int(name) <= table.columns:
        return int(name) - 1
    key = name.strip().lower()
    found = [
        i
        for i, full in enumerate(names)
        if key in (full, table.header[i].lower(), re.split(r"[/.|]", full)[-1])
    ]
    if len(found) != 1:
        raise unknown(f"column of {table.path}", name, table.header or map(str, range(1, table.columns + 1)))
    return found[0]


def _guessed(table: Table, names: list[str], layout: Layout, hints: Hints) -> tuple[int, ...] | None:
    if table.columns == 1 and len(names) <= 1:
        return None if not names else (0,)
    own = [i for i, name in enumerate(names) if f"_{layout.name}_" in f"_{'_'.join(_words(name))}_"]
    for among in own, range(len(names)):
        parts = [[i for i in among if keys & set(_words(names[i]))] for keys in (_REAL, _IMAGINARY)]
        if layout.complex and all(len(found) == 1 for found in parts) and parts[0] != parts[1]:
            return parts[0][0], parts[1][0]
        plain = [i for i in among if not re.search(r"valid|vld|ready|rdy|last", names[i])]
        plain = plain if among is own else [i for i in plain if re.search(r"data|word|value", names[i])]
        if len(plain) == 1:
            return (plain[0],)
    cells = table.sample[0][1]
    complete = any(re.search(r"\d[ij]\)?$", cell, re.I) for _, row in table.sample for cell in row)
    packed = all(re.fullmatch(rf"(0x)?[\da-fxz]{{{layout.word_bits // 4}}}", cell, re.I) for cell in cells)
    if not names:
        if layout.complex and table.columns == 2 and not (complete or packed or hints.packing):
            return 0, 1
        rows = not layout.complex and table.columns in (layout.size, layout.shape[-1])
        if complete or packed or hints.packing or rows:
            return None
    listed = ", ".join(table.header) if names else f"{table.columns} columns"
    raise InputError(
        f"{table.path} has {listed}: name those of {layout.name} with --column "
        "(or read every cell in turn with --packing; write decimal commas between semicolons or in quotes)"
    )


def _handshake(table: Table, names: list[str], data: tuple[int, ...]) -> tuple[int, ...]:
    """Return the valid and ready columns that share the data's stem."""
    stems = [re.fullmatch(r"(.*?)_?t?(?:valid|vld|ready|rdy)", name) for name in names]
    flags = {i: found[1] for i, found in enumerate(stems) if found}
    stem = re.sub(r"(_?t?data)?(_?(re|im|real|imag|i|q))?$", "", names[data[0]])
    own = tuple(i for i in flags if flags[i] == stem) or tuple(i for i in flags if not flags[i])
    if flags and not own:
        listed = ", ".join(table.header[i] for i in flags)
        raise InputError(f"{table.path} has {listed}: say which mark a beat with --valid (or --valid none)")
    return own
