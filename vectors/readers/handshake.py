"""Finds the columns that say which rows are beats, and keeps those rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from golden.plumbing.errors import InputError
from vectors.readers.cells import bare, is_unknown, level
from vectors.readers.columns import IMAGINARY, REAL, Column, joined_as, listed, named
from vectors.readers.pieces import Reading, UnknownBits, counted
from vectors.readers.survey import habits
from vectors.readers.table import Row

Rows = Callable[[Sequence[Column]], Iterable[Row]]
_VALID = re.compile(r"(.*?)t?(?:valid|vld)|()(?:dv|stb|strobe|val)")
_READY = re.compile(r"(.*?)t?(?:ready|rdy)")
_ENABLE = re.compile(r"()(?:en|ena|enable|ce|we|wr|wen|wren|write|push|nd)")
CLOCK = re.compile(r"a?(clk|clock)\d*")
_MARKER = re.compile(
    r"t?(last|first|user|keep)|[se]o[fp]|sync|start|a?(rst|reset)n?|a?(clk|clock)\d*|trigger|buffer|time|window"
    r"|frame|index|ovf|overflow|sat(urated?)?|err(or)?|locked|gap|ch|channel|ant|antenna|lane|symbol|tone"
)
_SURVEYED = {False: 1 << 13, True: 1 << 17}
"""The rows in which other bits are watched: of a plain table, and of probes, whose buffers hold no more."""
_SIDES = {"s": "in", "m": "out", "i": "in", "o": "out", "din": "in", "dout": "out", "in": "in", "out": "out"}
_NOISE = {
    "data", "tdata", "d", "word", "value", "axis", "obuf", "ibuf", "bufg", "reg", "r", "w", "n", *REAL, *IMAGINARY,
    *_SIDES,
}  # fmt: skip


@dataclass(frozen=True)
class Flag:
    """A one-bit column, and the level that it has in a beat."""

    column: Column
    high: bool = True

    def __str__(self) -> str:
        return f"{self.column.name} is {int(self.high)}"


def flags_of(
    reading: Reading,
    header: Sequence[str],
    columns: Sequence[Column],
    data: Sequence[Column],
    rows: Rows,
    probes: bool,
) -> list[Flag]:
    """Go by --valid, then by the names. A bit that only might mark the beats is reported, and drops no row.

    `rows` yields rows in which at least the given columns are filled. `probes` are sampled in every cycle, so with
    no valid among them, any bit that comes and goes might be one.
    """
    if given := reading.hints.valid:
        names = [name for name in given if name != "none"]
        return [Flag(named(reading, header, columns, n.lstrip("!~")), n[0] not in "!~") for n in names]
    others = [column for column in columns if column not in data and (column.bits or 1) == 1]
    buses = [column for column in columns if column not in data and len(column.fields) == 1]
    valid = _own(reading, others, data, _VALID) or _own(reading, buses, data, _VALID)
    ready = _own(reading, others, data, _READY)
    flags = [_flag(reading, column) for column in valid]
    if ready and _paces(_flag(reading, ready[0]), flags, data, rows):
        flags.append(_flag(reading, ready[0]))
    else:
        ready = []
    flags += [Flag(column, False) for column in others if column.words == ["gap"]]
    unnamed = [
        column
        for column in others
        if all(column != flag.column for flag in flags)
        and (_stem(column, _ENABLE) is not None or not any(map(_MARKER.fullmatch, column.words)))
    ]
    opening = islice(rows([*data, *unnamed, *(flag.column for flag in flags)]), _SURVEYED[probes])
    seen = habits((row for row in opening if _active(row, flags)), unnamed, data)
    if valid:
        # Another stream's handshake often keeps time with this one's.
        rivals = [c for c in seen if _stem(c, _VALID) is None and not ready]
        doubtful = [column for column in rivals if seen[column].holds]
        _leave_aside(reading, doubtful, flags, data, rows)
        return flags
    if valids := [c for c in columns if c not in data and _stem(c, _VALID) is not None]:
        raise _doubt(reading, valids)
    enables = [c for c in seen if _stem(c, _ENABLE) is not None and seen[c].levels != {True}]
    own = [c for c in enables if _stem(c, _ENABLE) == _data_words(data) - _NOISE != set()]
    if len(own) == 1:
        return [_flag(reading, own[0]), *flags]
    doubtful = enables + [c for c in others if _stem(c, _READY) is not None and c not in ready]
    doubtful += [c for c, habit in seen.items() if (habit.toggles and probes) or habit.holds or habit.blanks]
    doubtful = list(dict.fromkeys(doubtful))
    _leave_aside(reading, doubtful, flags, data, rows)
    if ignored := list(dict.fromkeys(doubtful + [c for c, habit in seen.items() if habit.toggles])):
        _report(reading, ignored)
    return flags


def _paces(ready: Flag, valid: Sequence[Flag], data: Sequence[Column], rows: Rows) -> bool:
    """Say whether a ready is this stream's. One that is named for another side is, only if the data waits for it."""
    side, own = ready.column.words[0], (*data, *(flag.column for flag in valid))
    if side not in _SIDES or any(_SIDES.get(word) == _SIDES[side] for column in own for word in column.words):
        return True
    opening = islice(rows([*own, ready.column]), _SURVEYED[True])
    habit = habits((row for row in opening if _active(row, valid)), [ready.column], data).get(ready.column)
    return habit is not None and (habit.levels == {ready.high} or habit.holds or habit.blanks)


def _report(reading: Reading, columns: Sequence[Column]) -> None:
    reading.say(ignored=f"{listed(columns)} not taken as a valid (see --valid)")


def _leave_aside(
    reading: Reading, doubtful: Sequence[Column], flags: Sequence[Flag], data: Sequence[Column], rows: Rows
) -> None:
    """Report possible strobes. If a dump has more rows than its signal has words, one may well be real, so ask."""
    layout, used = reading.layout, [flag.column for flag in flags]
    if not doubtful:
        return
    _report(reading, doubtful)
    if layout.frames:
        most = layout.count * (layout.width if reading.hints.packing == "interleaved" else 1)
        at = data[0].fields[0].index
        active = (row[1] for row in rows([*data, *used]) if _active(row, flags))
        known = (cells for cells in active if at < len(cells) and not is_unknown(bare(cells[at])[0]))
        if next(islice(known, most, None), None):
            raise _doubt(reading, [*used, *doubtful])


def _flag(reading: Reading, column: Column) -> Flag:
    """An n after the flag's role makes it active low. One before it may as well stand for next."""
    roles = [any(role.fullmatch(word) for role in (_VALID, _READY, _ENABLE)) for word in column.words]
    at = roles.index(True)
    if "n" in column.words[:at] or re.fullmatch(r"i?n(valid|vld|ready|rdy)", column.words[at]):
        raise _doubt(reading, [column])
    return Flag(column, "n" not in column.words[at:])


def _active(row: Row, flags: Sequence[Flag]) -> bool:
    try:
        return all(level(row[1][flag.column.fields[0].index]) is flag.high for flag in flags)
    except (ValueError, IndexError):
        return False


def _doubt(reading: Reading, columns: Sequence[Column]) -> InputError:
    return InputError(
        f"{reading.path} has {listed(columns)}: say which mark a beat with --valid "
        "(A,B for both, ~A for active low, or none for all rows)"
    )


def _stem(column: Column, role: re.Pattern[str]) -> set[str] | None:
    """Return the words that say whose flag this is, or None if the column has another role."""
    found = [role.fullmatch(word) for word in column.words]
    words = [(match[1] or "") if match else word for word, match in zip(column.words, found, strict=True)]
    return _without_copy_number(words) - _NOISE - {""} if any(found) else None


def _without_copy_number(words: list[str]) -> set[str]:
    return set(words[:-1] if words and words[-1].isdecimal() else words)


def _data_words(data: Sequence[Column]) -> set[str]:
    return set.intersection(*(_without_copy_number(column.words) for column in data))


def _own(
    reading: Reading, columns: Sequence[Column], data: Sequence[Column], role: re.Pattern[str]
) -> list[Column]:
    """Return the one column of this role that belongs to the data, if there is one."""
    words, home = _data_words(data), data[0].path[:-1]
    # A ready runs against its data, so only AXI's s and m say which stream it is on.
    telling = _SIDES.keys() if role is _VALID else {"s", "m"}
    sides = {_SIDES[word] for word in words & telling}

    def fit(column: Column) -> tuple[bool, ...] | None:
        stem, own_sides = _stem(column, role), {_SIDES[word] for word in set(column.words) & telling}
        same = stem == words - _NOISE != set()
        within = stem is not None and stem <= words and column.path[:-1] == home[: len(column.path) - 1]
        if not (same or within) or (sides and own_sides and not sides & own_sides):
            return None
        return (
            same,
            column.path[:-1] == home,
            own_sides == sides,
            column.words[-1:] == data[0].words[-1:] and column.words[-1].isdecimal(),
        )

    fits = {column: found for column in columns if (found := fit(column))}
    best = [column for column in fits if fits[column] == max(fits.values())]
    if len(best) > 1:
        raise _doubt(reading, [c for c in columns if any(_stem(c, r) is not None for r in (_VALID, _READY))])
    return best


def _levels(column: Column, sample: Sequence[Row]) -> set[bool | None]:
    index = column.fields[0].index
    try:
        return {level(cells[index]) for _, cells in sample if index < len(cells)} - {None}
    except ValueError:
        return set()


def clock_phase(
    reading: Reading, columns: Sequence[Column], data: Sequence[Column], sample: Sequence[Row]
) -> list[Flag]:
    """A table that shows its clock has two rows a sample. Keep the one in which the values change."""
    for clock in () if reading.hints.valid else columns:
        if (
            any(map(CLOCK.fullmatch, clock.words))
            and _stem(clock, _ENABLE) is None
            and len(_levels(clock, sample)) == 2
        ):
            at, indices = clock.fields[0].index, [field.index for column in data for field in column.fields]
            rows = [
                (level(cells[at]), [cells[i] for i in indices])
                for _, cells in sample
                if len(cells) > max(at, *indices)
            ]
            steps = [(a, b) for a, b in pairwise(rows) if a[0] is not None and b[0] is not None]
            phases = {b[0] for a, b in steps if a[1] != b[1]}
            if len(phases) > 1 or any(a[0] == b[0] for a, b in steps):
                raise _doubt(reading, [c for c in columns if _levels(c, sample)])
            return [Flag(clock, False not in phases)]
    return []


def beats(
    reading: Reading,
    rows: Iterable[Row],
    data: Sequence[Column],
    flags: Sequence[Flag],
    hardware: bool,
    place: str,
) -> Iterator[Row]:
    """Yield the rows in which every flag is active, and account for the others.

    A flag may be X before the first beat, as it is before a reset. `hardware` has no X, so there a row of X is
    a sample that the analyser did not store.
    """
    dropped: Counter[str] = Counter()
    indices, started = [field.index for column in data for field in column.fields], False
    for line, cells in rows:
        try:
            levels = [(level(cells[flag.column.fields[0].index]), flag.high) for flag in flags]
        except ValueError:
            names = listed([flag.column for flag in flags])
            raise InputError(
                f"{reading.path} {place.format(line)}: {names} must be 0 or 1 (see --valid)"
            ) from None
        unsure = any(seen is None for seen, _ in levels)
        if any(seen is (not high) for seen, high in levels):
            dropped["idle row"] += 1
        elif (unsure and not started) or (
            hardware and (unsure or not flags) and all(is_unknown(bare(cells[i])[0]) for i in indices)
        ):
            dropped["X row"] += 1
        elif unsure:
            raise UnknownBits(f"{reading.path} {place.format(line)} has X or Z bits in its handshake")
        else:
            started = True
            yield line, cells
    if dropped:
        counts = " and ".join(counted(count, kind) for kind, count in dropped.items())
        other = " (--valid none keeps idle rows)" if dropped["idle row"] and not reading.hints.valid else ""
        reading.say(dropped=f"{counts} dropped{other}")


def describe(reading: Reading, data: Sequence[Column], flags: Sequence[Flag]) -> None:
    """Say which columns and rows are taken."""
    names = f"{data[0].name} + j {data[1].name}" if len(data) == 2 == reading.layout.width else listed(data)
    rows = f"where {' and '.join(map(str, flags))}" if flags else "in every row"
    reading.say(columns=f"{names} {rows}")
    reading.say(joined="; ".join(joined_as(c.name, c.msb_index) for c in data if c.msb_index))
