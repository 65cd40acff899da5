"""Cuts a loop that is too long for the loop buffer into several, which pass words on in rows of scratch.

The cuts keep the order of the operations, and are those with the fewest cycles in all, by dynamic programming.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count

from cocotb_tb.reference.assembly.compiler.operations import (
    HALVE,
    Operation,
    UncoveredError,
    access,
    numbering,
)
from cocotb_tb.reference.assembly.compiler.schedule import (
    MAX_INTERVAL,
    MAX_LENGTH,
    Schedule,
    held_values,
    least_interval,
    schedule,
)

_MOST_HELD = 21
_SET_UP = 8  # cycles before a loop, besides one for each held value
_ROUNDS = 4
_Span = tuple[int, int]


@dataclass(frozen=True)
class Piece:
    """One of the loops. Both maps give registers: for the caller's held values, and for pointers to rows."""

    plan: Schedule
    held: dict[int, int]
    rows: list[tuple[int, int]]


def split(operations: Sequence[Operation], repeatable: set[Operation], trips: int) -> list[Piece]:
    """Return the loops in order. What is `repeatable`, such as the load of an input, is done in each that needs it."""
    names = numbering(operations)
    values = {name: value for value, name in names.items()}
    again = frozenset(one.renamed(names) for one in operations if one in repeatable)
    return [
        Piece(piece.plan, {values[name]: register for name, register in piece.held.items()}, piece.rows)
        for piece in _split(tuple(one.renamed(names) for one in operations), again, trips)
    ]


@cache
def _split(operations: tuple[Operation, ...], repeatable: frozenset[Operation], trips: int) -> list[Piece]:
    cutter = _Cutter(operations, repeatable)
    costs = cutter.estimates(trips)
    plans: dict[_Span, Schedule | None] = {}
    best: tuple[float, list[_Span]] | None = None
    # An estimate gives way to its schedule's cycles, which may make other cuts better.
    for tries in count(1):
        spans = _cheapest(costs, len(cutter.core))
        if not spans or all(span in plans for span in spans):
            break
        for span in set(spans) - plans.keys():
            plan = plans[span] = schedule(cutter.body(*span)[0])
            costs[span] = (
                _cycles(plan.interval, len(plan.cycles), len(plan.held), trips) if plan else math.inf
            )
        if (total := sum(costs[span] for span in spans)) < (best[0] if best else math.inf):
            best = total, spans
        if best and tries >= _ROUNDS:
            break
    if best is None:
        raise UncoveredError("loops that fit the registers and the loop buffer")
    return cutter.pieces([(span, plan) for span in best[1] if (plan := plans[span])])


def _cycles(interval: int, length: int, held: int, trips: int) -> int:
    return interval * (trips - 1) + length + held + _SET_UP


def _cheapest(costs: dict[_Span, float], end: int) -> list[_Span]:
    reached: dict[int, tuple[float, list[_Span]]] = {0: (0, [])}
    for (first, last), cost in sorted(costs.items()):
        if first in reached and reached[first][0] + cost < reached.get(last, (math.inf,))[0]:
            reached[last] = reached[first][0] + cost, [*reached[first][1], (first, last)]
    return reached.get(end, (0, []))[1]


class _Cutter:
    """`core` has the operations that are done once."""

    def __init__(self, operations: Sequence[Operation], repeatable: frozenset[Operation]) -> None:
        self.core = [one for one in operations if one not in repeatable]
        self._again = {value: one for one in operations if one in repeatable for value in one.writes}
        self._made = {
            v: index for index, one in enumerate(self.core) for v in one.writes if v not in one.reads
        }
        self._last_read = {value: index for index, one in enumerate(self.core) for value in one.reads}

    def body(self, first: int, last: int) -> tuple[list[Operation], dict[int, int]]:
        """Return the loop of a part of the core, and for each of its pointers to a row, the value in that row."""
        body: list[Operation] = []
        pointers: dict[int, int] = {}
        present: set[int] = set()

        def through_row(value: int, store: bool) -> None:
            pointer = -1 - len(pointers)
            pointers[pointer] = value
            body.append(access(4, "*{0}++[2]", (pointer,), (value,), store))

        for one in self.core[first:last]:
            for value in one.reads:
                if value in self._again and value not in present:
                    body.append(self._again[value])
                    present.update(body[-1].writes)
                elif value not in present and self._made.get(value, first) < first:
                    through_row(value, store=False)
                    present.add(value)
            body.append(one)
            for value in one.writes:
                if value in self._made and self._last_read.get(value, 0) >= last:
                    through_row(value, store=True)
        return body, pointers

    def estimates(self, trips: int) -> dict[_Span, float]:
        """Return the likely cycles of each part that may fit. Most cuts that many values cross are not tried."""
        end = len(self.core)
        crossing = [
            sum(made < cut <= self._last_read.get(value, 0) for value, made in self._made.items())
            for cut in range(end + 1)
        ]
        cuts = [0]
        for cut in range(1, end + 1):
            if cut == end or cut - cuts[-1] > 3 or crossing[cut] <= min(crossing[cut - 1 : cut + 2]):
                cuts.append(cut)
        costs: dict[_Span, float] = {}
        for place, first in enumerate(cuts):
            for last in cuts[place + 1 :]:
                body = self.body(first, last)[0]
                interval, length = _likely_size(body)
                if last - first > 4 * MAX_INTERVAL or length > MAX_LENGTH:
                    break
                if interval <= MAX_INTERVAL and (held := len(held_values(body))) <= _MOST_HELD:
                    costs[first, last] = _cycles(interval, length + interval // 2, held, trips)
        return costs

    def pieces(self, plans: list[tuple[_Span, Schedule]]) -> list[Piece]:
        """Give each value that crosses a cut the first row that is free."""
        row_of: dict[int, int] = {}
        pieces = []
        for (first, last), plan in plans:
            row_of = {value: row for value, row in row_of.items() if self._last_read[value] >= first}
            pointers = self.body(first, last)[1]
            for value in pointers.values():
                row_of.setdefault(value, next(row for row in count() if row not in row_of.values()))
            held = {value: register for value, register in plan.held.items() if value not in pointers}
            rows = [(row_of[value], plan.held[pointer]) for pointer, value in pointers.items()]
            pieces.append(Piece(plan, held, rows))
        return pieces


def _likely_size(body: list[Operation]) -> tuple[int, int]:
    """Return the interval that the units allow once early values have their copies, and the cycles of a trip."""
    ready: dict[int, int] = {}
    reads: dict[int, list[int]] = {}
    length = 0
    for one in body:
        time = max([ready.get(value, 0) for value in one.reads])
        for value in one.reads:
            if value in ready:
                reads.setdefault(value, []).append(time)
        ready |= dict.fromkeys(one.writes, time + one.latency)
        length = max(length, time + 1)
    waits = [max(times) - min(times) for times in reads.values() if len(times) > 1]
    units = Counter(one.units for one in body)
    halvings = sum(one.name == HALVE for one in body)
    sums_and_differences = sum("ADDSUB" in one.name for one in body)
    for interval in count(max(units["D"], units["M"] - halvings, 1)):
        off_m = max(units["M"] - interval, 0)
        off_l = min(max(units["L"] - interval, 0), sums_and_differences)
        copies = sum(wait // interval for wait in waits)
        moved = {"M": -off_m, "S": off_m, "L": -off_l, "LSD": off_m + 2 * off_l + copies}
        if least_interval({key: units[key] + moved.get(key, 0) for key in units.keys() | moved}) <= interval:
            break
    return interval, length
