"""Coverage in words, as a table, and as the files of `--coverage`."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from ofdmfx.reports.plain import Sheet
from vectors.judge.coverage import KINDS, Coverage, Point, coverage_keys
from vectors.sets.files import check_writable, write_whole

LINES, TOGGLES, MISSED, LISTING = "coverage.info", "toggles.info", "missed.txt", "packets.txt"
_NAMED = 6


def totals(keys: Mapping[str, Any]) -> str:
    """Say how much was reached.

    >>> totals({"lines": {"covered": 9, "total": 10}, "register_bits": {"covered": 3, "total": 4}})
    '9 of 10 lines; 3 of 4 register bits'
    """
    return "; ".join(
        f"{keys[kind]['covered']:,} of {keys[kind]['total']:,} {kind.replace('_', ' ')}"
        for kind in KINDS
        if kind in keys
    )


def first_few(holes: Sequence[Mapping[str, Any]]) -> str:
    """Name the first of what never ran, or never moved."""
    named = [
        f"{one['what']} ({Path(one['file']).name}:{one['line']})" if one["file"] else one["what"]
        for one in holes[:_NAMED]
    ]
    more = f"; and {len(holes) - _NAMED:,} more, in {MISSED}" if len(holes) > _NAMED else ""
    return "; ".join(named) + more


def missed(keys: Mapping[str, Any]) -> Sheet:
    """Return all that never ran, and all that never moved."""
    rows = [
        [
            f"{Path(one['file']).name}:{one['line']}" if one["file"] else None,
            key.replace("_", " "),
            one["what"],
        ]
        for key in ("never_ran", "never_moved")
        for one in keys[key]
    ]
    return Sheet(("place", "finding", "what"), rows, (0, 1, 2))


def clear_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, and remove an earlier run's files, which must not outlive this one."""
    for name in LINES, TOGGLES, MISSED, LISTING:
        check_writable(folder / name)
    for name in LINES, TOGGLES, MISSED, LISTING:
        (folder / name).unlink(missing_ok=True)


def write_folder(folder: Path, coverage: Coverage) -> None:
    """Write the LCOV files, and the list of what was missed. Packets with no source are lines of a listing."""
    keys = coverage_keys(coverage) or {}
    rows = [
        (f"{one['file']}:{one['line']}: " if one["file"] else "")
        + f"{key.replace('_', ' ')}: {one['what']}\n"
        for key in ("never_ran", "never_moved")
        for one in keys[key]
    ]
    write_whole(folder / MISSED, "".join(rows))
    points = {point: count for point, count in coverage.items() if point.file}
    if listed := sorted(point for point in coverage if not point.file):
        write_whole(folder / LISTING, "".join(f"{point.line:08x}  {point.name}\n" for point in listed))
        file = str((folder / LISTING).resolve())
        points |= {one._replace(file=file, line=line): coverage[one] for line, one in enumerate(listed, 1)}
    bits = {point: count for point, count in points.items() if point.kind == "register_bits"}
    write_whole(folder / LINES, "".join(_lcov({one: points[one] for one in points.keys() - bits.keys()})))
    if bits:
        write_whole(folder / TOGGLES, "".join(_lcov(bits)))


def _lcov(coverage: Coverage) -> Iterator[str]:
    """A register's bit is a branch of the line that declares it. LCOV wants a count for each line with a branch."""
    for file, group in groupby(sorted(coverage, key=lambda one: one[1:]), key=lambda one: one.file):
        lines: dict[int, int] = {}
        branches: list[Point] = []
        for point in group:
            lines[point.line] = max(lines.get(point.line, 0), coverage[point])
            if point.kind in ("branches", "register_bits"):
                branches.append(point)
        yield f"TN:\nSF:{file}\n"
        for line, own in groupby(branches, key=lambda one: one.line):
            yield from (f"BRDA:{line},0,{number},{coverage[one]}\n" for number, one in enumerate(own))
        if branches:
            yield f"BRF:{len(branches)}\nBRH:{sum(coverage[one] > 0 for one in branches)}\n"
        yield from (f"DA:{line},{count}\n" for line, count in lines.items())
        yield f"LF:{len(lines)}\nLH:{sum(count > 0 for count in lines.values())}\nend_of_record\n"
