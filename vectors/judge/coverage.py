"""What a run reached in a design's own code. It informs, and decides no verdict."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

Kind = Literal["lines", "branches", "register_bits", "packets"]
KINDS: tuple[Kind, ...] = "lines", "branches", "register_bits", "packets"


class Point(NamedTuple):
    """Something that can be reached. A packet that has no source has no `file`, and its address for a `line`."""

    kind: Kind
    file: str
    line: int
    name: str = ""
    column: int = 0


Coverage = Mapping[Point, int]
"""How often each point was reached."""


def pooled(runs: Iterable[Coverage]) -> Coverage:
    """Add up the runs of one design."""
    total: dict[Point, int] = defaultdict(int)
    for run in runs:
        for point, count in run.items():
            total[point] += count
    return dict(total)


def coverage_keys(coverage: Coverage | None) -> dict[str, Any] | None:
    """Count the points of each kind, and name those that were never reached."""
    if coverage is None:
        return None
    keys: dict[str, Any] = {}
    for kind in KINDS:
        if counts := [count for point, count in coverage.items() if point.kind == kind]:
            keys[kind] = {"covered": sum(count > 0 for count in counts), "total": len(counts)}
    missed = sorted(point for point, count in coverage.items() if not count)
    return keys | {"never_ran": _never_ran(missed), "never_moved": _never_moved(missed)}


def _never_ran(missed: list[Point]) -> list[dict[str, Any]]:
    """A branch is named only on a line that ran."""
    lines: dict[str, list[int]] = defaultdict(list)
    for point in (point for point in missed if point.kind == "lines"):
        lines[point.file].append(point.line)
    found: list[tuple[str, int, str]] = [
        (file, first, "this line" if first == last else f"lines {first} to {last}")
        for file, numbers in lines.items()
        for first, last in _stretches(numbers)
    ]
    found += [
        (point.file, point.line, point.name)
        for point in missed
        if point.kind in ("branches", "packets") and point.line not in lines.get(point.file, ())
    ]
    return [
        {"file": file or None, "line": line if file else None, "what": what}
        for file, line, what in sorted(dict.fromkeys(found))
    ]


def _never_moved(missed: list[Point]) -> list[dict[str, Any]]:
    registers: dict[tuple[str, int, str], list[int]] = defaultdict(list)
    for point in (point for point in missed if point.kind == "register_bits"):
        bit = re.fullmatch(r"(.*)\[(-?\d+)\]", point.name)
        registers[point.file, point.line, bit[1] if bit else point.name].extend([int(bit[2])] if bit else [])
    return [
        {"file": file, "line": line, "register": name, "bits": sorted(bits), "what": name + _ranges(bits)}
        for (file, line, name), bits in registers.items()
    ]


def _ranges(bits: list[int]) -> str:
    """Write bits as Verilog selects them.

    >>> _ranges([0, 5, 6, 7]), _ranges([])
    ('[7:5, 0]', '')
    """
    parts = [str(low) if low == high else f"{high}:{low}" for low, high in reversed(_stretches(bits))]
    return f"[{', '.join(parts)}]" if parts else ""


def _stretches(numbers: list[int]) -> list[tuple[int, int]]:
    stretches: list[tuple[int, int]] = []
    for number in sorted(set(numbers)):
        first = stretches.pop()[0] if stretches and stretches[-1][1] == number - 1 else number
        stretches.append((first, number))
    return stretches
