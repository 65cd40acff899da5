"""The named columns of a table or a waveform, and which of them hold a signal."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile, zip_longest

from golden.plumbing.errors import InputError, unknown
from vectors.readers.pieces import Radix, Reading

REAL = {"re", "real", "i", "inphase"}
IMAGINARY = {"im", "imag", "imaginary", "q", "quadrature"}
_RADIXES: dict[str, Radix] = {
    "hex": "hex",
    "unsigned": "unsigned",
    "signed": "dec",
    "octal": "oct",
    "binary": "bin",
}
_RANGE = re.compile(r"(.+?)\s*[\[(<](\d{1,5})(?:\s*(?::|\.\.|downto|to)\s*(\d{1,5}))?[\])>]")
_EXPECTED = re.compile(r"(exp(ect(ed)?)?|ref(erence)?|gold(en)?|model|want(ed)?|ideal|scoreboard)\d*")
_BOOKKEEPING = re.compile(r"t|n|time|frame|index|idx|t?(valid|last)")
_NOT_DATA = re.compile(r"t?(valid|vld|ready|rdy|last|keep|user|strb)|addr(ess)?|index|idx|count|cnt")


@dataclass(frozen=True)
class Field:
    """One cell of each row, with the width and the radix that the header gives it."""

    index: int
    bits: int | None = None
    radix: Radix | None = None


@dataclass(frozen=True)
class Column:
    """A named value. A bus that was saved in slices, or bit by bit, has several fields, the most significant first.

    `msb_index` says which end of such a bus was taken as that.
    """

    name: str
    fields: tuple[Field, ...]
    msb_index: str | None = None

    @property
    def bits(self) -> int | None:
        """The declared width."""
        return sum(field.bits or 0 for field in self.fields) or None

    @cached_property
    def path(self) -> list[str]:
        """The levels of the name's hierarchy, without its range."""
        found = _RANGE.fullmatch(self.name)
        return re.split(r"[/|.]", found[1] if found else self.name)

    @cached_property
    def words(self) -> list[str]:
        """The words of the last level."""
        return words_of(self.path[-1])


def words_of(name: str) -> list[str]:
    """Split a name at its punctuation and its capitals.

    >>> words_of("yOut_tvalid_OBUF")
    ['y', 'out', 'tvalid', 'obuf']
    """
    split = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(r"[a-z0-9]+", re.sub(r"in[- ]+phase", "inphase", split))


def is_reference(levels: Sequence[str]) -> bool:
    """Say whether a hierarchy is named like a bench's own model, whose words must never pass for the design's.

    >>> is_reference(["tb", "u_golden"]), is_reference(["tb", "model_reduction"]), is_reference(["ref_design", "dut"])
    (True, False, False)
    """
    words = words_of(re.sub(r"model_?reduction|ref(erence)?_?design", "", "_".join(levels), flags=re.I))
    inner = takewhile(lambda word: word not in ("dut", "uut"), reversed(words))
    return any(map(_EXPECTED.fullmatch, inner))


def _counts_up(name: str) -> bool:
    found = _RANGE.fullmatch(name)
    return bool(found and found[3] and int(found[2]) < int(found[3]))


def columns_of(
    header: Sequence[str],
    radixes: Sequence[str] = (),
    msb_index: str | None = None,
    ascending: Collection[int] = (),
) -> list[Column]:
    """Return a header's columns, with the slices of each bus joined.

    Unless `msb_index` says otherwise, the lowest index is the most significant in a bus whose slices are written like
    [0:15], or whose bits are at the places `ascending` of the header.
    """
    columns: list[Column] = []
    slices: dict[str, list[tuple[int, int, Column]]] = defaultdict(list)
    for index, (name, radix) in enumerate(zip_longest(header, radixes[: len(header)], fillvalue="")):
        declared = _RADIXES.get("".join(radix.lower().split()[-1:]))
        found = _RANGE.fullmatch(name)
        ends = sorted(int(end) for end in found.groups()[1:] if end) if found else []
        column = Column(name, (Field(index, ends[-1] - ends[0] + 1 if ends else None, declared),))
        if found:
            # Vivado tells the slices of one bus apart by _1, _2 and so on.
            slices[re.sub(r"_\d+$", "", found[1])].append((ends[0], ends[-1], column))
        else:
            columns.append(column)
    for bus, parts in slices.items():
        wide = [part for part in parts if part[1] > part[0]]
        bits = [
            part for part in parts if part[0] == part[1] and not any(w[0] <= part[0] <= w[1] for w in wide)
        ]
        kept = sorted(wide + bits, key=lambda part: -part[0])
        if len(kept) > 1 and all(upper[0] == lower[1] + 1 for upper, lower in pairwise(kept)):
            rising = any(_counts_up(c.name) or c.fields[0].index in ascending for _, _, c in kept)
            msb = msb_index or ("lowest" if rising else "highest")
            step = -1 if msb == "lowest" else 1
            left, right = (kept[0][1], kept[-1][0])[::step]
            fields = tuple(part[2].fields[0] for part in kept[::step])
            # A group that is listed beside its own bits adds nothing.
            columns = [column for column in columns if column.name != bus]
            columns.append(Column(f"{bus}[{left}:{right}]", fields, msb))
        else:
            columns += [part[2] for part in kept]
    return sorted(columns, key=lambda column: column.fields[0].index)


def named(reading: Reading, header: Sequence[str], columns: Sequence[Column], name: str) -> Column:
    """Return the column that an option names, or numbers from 1. It may be one slice of a bus."""
    key = name.strip().lower()
    if key.isdecimal() and 1 <= int(key) <= len(header):
        return _alone(header, columns, int(key) - 1)
    for spelling in (lambda c: c.name), (lambda c: "/".join(c.path)), (lambda c: c.path[-1]):
        found = [c for c in columns if spelling(c).lower() in (key, re.sub(r"[|.]", "/", key))]
        if len(found) == 1:
            return found[0]
    if (lowered := [text.lower() for text in header]).count(key) == 1:
        return _alone(header, columns, lowered.index(key))
    raise unknown(f"column of {reading.path}", name, [column.name for column in columns])


def _alone(header: Sequence[str], columns: Sequence[Column], index: int) -> Column:
    fields = [field for column in columns for field in column.fields if field.index == index]
    return Column(header[index], tuple(fields) or (Field(index, 1),))


def data_columns(reading: Reading, columns: Sequence[Column]) -> tuple[Column, ...] | None:
    """Return the column of the signal, or its real and imaginary one, if the names leave no doubt."""
    layout = reading.layout
    wide = [c for c in columns if c.bits != 1 or layout.bits == 1]
    if reading.layout.frames:
        wide = [c for c in wide if not is_reference(c.path[:-1])]
    # Columns named as expected words are the dump itself only where nothing else could be.
    actual = [c for c in wide if not any(map(_EXPECTED.fullmatch, set(c.words) - set(words_of(layout.name))))]
    if any(c.bits for c in columns) or not all(_BOOKKEEPING.fullmatch("_".join(c.words)) for c in actual):
        wide = actual
    plain = [c for c in wide if not any(map(_NOT_DATA.fullmatch, c.words)) or c.path[-1] == layout.name]
    own = [c for c in wide if f"_{layout.name}_" in f"_{'_'.join(words_of('_'.join(c.path)))}_"]
    own = [
        c for c in own if not any(_NOT_DATA.fullmatch(w) for w in c.words if w not in words_of(layout.name))
    ]
    for among in own, plain:
        # A port called y_re_i is not an I as well.
        for real, imaginary in (REAL - {"i"}, IMAGINARY - {"q"}), (REAL | {"r"}, IMAGINARY), ({"r"}, {"i"}):
            parts = [[c for c in among if keys & set(c.words)] for keys in (real, imaginary)]
            if layout.complex and all(len(found) == 1 for found in parts) and parts[0] != parts[1]:
                return parts[0][0], parts[1][0]
        if among is plain:
            buses = [c for c in plain if c.bits]
            among = (
                buses
                if len(buses) == 1
                else [c for c in plain if re.search(r"data|word|value", c.name, re.I)]
            )
        if len(among) == 1:
            return (among[0],)
    return None


def chosen(reading: Reading, header: Sequence[str], columns: Sequence[Column]) -> tuple[Column, ...] | None:
    """Go by the option, then by the names."""
    data = tuple(named(reading, header, columns, name) for name in reading.hints.column)
    if len(data) > reading.layout.width and not reading.hints.frames_in:
        raise InputError(
            f"{reading.layout.name} takes at most {reading.layout.width} of the columns "
            "(shorten --column, or say what they are with --frames-in rows or --frames-in columns)"
        )
    return data or data_columns(reading, columns)


def joined_as(name: str, msb_index: str) -> str:
    """Say how a bus was put together, and name the option for the other way."""
    other = "highest" if msb_index == "lowest" else "lowest"
    return f"{name} joined with its {msb_index} index most significant (or --msb-index {other})"


def listed(columns: Sequence[Column]) -> str:
    """Name some columns in a message."""
    names = ", ".join(column.name or "a blank" for column in columns[:12])
    return f"{names} and more" if len(columns) > 12 else names
