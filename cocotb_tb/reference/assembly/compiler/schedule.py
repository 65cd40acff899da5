"""Gives each operation of one lane of a loop a cycle, a unit and registers, so that trips can overlap.

Every trip uses the same registers, so a value must be read within one interval of its arrival, or else be copied.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count, permutations

import numpy as np

from cocotb_tb.c64x.isa.rules import MAX_BODY_CYCLES
from cocotb_tb.reference.assembly.compiler.anneal import GROUPS, anneal
from cocotb_tb.reference.assembly.compiler.operations import (
    Operation,
    divided,
    is_divisible,
    numbering,
    plain,
)
from golden.plumbing.arrays import Array

MAX_INTERVAL = 14
MAX_LENGTH = MAX_BODY_CYCLES - 1  # SPKERNEL may need a packet of its own
REGISTERS = (*range(14), *range(16, 32))  # An interrupt's handler counts on B14 and B15.


@dataclass(frozen=True)
class Schedule:
    """`cycles` has the operations of each cycle of one trip, each with its unit. `held` has the registers to set."""

    interval: int
    cycles: list[list[tuple[str, Operation]]]
    registers: dict[int, int]
    held: dict[int, int]


def schedule(operations: Sequence[Operation]) -> Schedule | None:
    """Return the quickest schedule that a seeded search finds, if any fits the loop buffer."""
    names = numbering(operations)
    plan = _schedule(tuple(one.renamed(names) for one in operations))
    if plan is None:
        return None
    held = {value: plan.held[name] for value, name in names.items() if name in plan.held}
    return Schedule(plan.interval, plan.cycles, plan.registers, held)


def held_values(body: Sequence[Operation]) -> list[int]:
    """Return the values that have a register for the whole loop: those from outside, and running sums."""
    made = {value for one in body for value in one.writes if value not in one.reads}
    return list(dict.fromkeys(value for one in body for value in one.reads if value not in made))


def least_interval(units: Mapping[str, int]) -> int:
    """Return the bound that the units set, given how many operations have each choice of them."""
    return max(
        -(-sum(number for choice, number in units.items() if choice in group) // len(group))
        for group in GROUPS
    )


@cache
def _schedule(operations: tuple[Operation, ...]) -> Schedule | None:
    for interval in range(1, MAX_INTERVAL + 1):
        for body, least in _forms(list(operations), interval):
            held = held_values(body)
            kinds = _kinds_of_values(body, held)
            writers = {value: index for index, one in enumerate(body) for value in one.writes}
            values = np.array([[writers[value], kind] for value, kind in kinds.items()], np.int64).reshape(
                -1, 2
            )
            reads = [[list(kinds).index(value), reader] for _, reader, value in _uses(body) if value in kinds]
            free, found = len(REGISTERS) - len(held), np.zeros(len(body) + len(kinds), np.int64)
            if anneal(
                least, _facts(body), values, np.array(reads, np.int64).reshape(-1, 2), interval, free, found
            ):
                own = dict(zip(held, REGISTERS, strict=False))
                registers = {
                    value: REGISTERS[place] for value, place in zip(kinds, found[len(body) :], strict=True)
                }
                return Schedule(
                    interval, _cycles(body, found[: len(body)].tolist(), interval), own | registers, own
                )
    return None


def _forms(body: list[Operation], interval: int) -> Iterator[tuple[list[Operation], Array]]:
    """Yield forms of a body that might fit, with ever more copies to loosen them."""
    fresh = count(-1, -1)
    for unit in "LM":
        excess = sum(one.units == unit for one in body) - interval
        for one in [one for one in body if one.units == unit and is_divisible(one)][: max(excess, 0)]:
            at = body.index(one)
            body[at : at + 1] = divided(one, fresh)
    tried = 0
    for slack in 0, 2:
        while least_interval(Counter(one.units for one in body)) <= interval:
            if shared := _in_two_pairs(body):
                _copy(body, *shared, next(fresh), own=True)
                continue
            least, late = _distances(body, interval, max(min(slack, interval - 2), 0))
            if late:
                _copy(body, *late, next(fresh), own=False)
                continue
            if len(body) > tried and least.diagonal().max() == 0:
                tried = len(body)
                yield body, least
            break


def _in_two_pairs(body: list[Operation]) -> tuple[int, int] | None:
    """Return a store of a pair, and a word of it that cannot have a register beside the other."""
    pairs: dict[int, tuple[int, ...]] = {
        value: one.writes for one in body if len(one.writes) == 2 for value in one.writes
    }
    held = held_values(body)
    for index, one in enumerate(body):
        for value in one.reads[:2] if one.name == "STDW" else ():
            if (
                value in held
                or pairs.setdefault(value, one.reads[:2]) != one.reads[:2]
                or one.reads[:2].count(value) > 1
            ):
                return index, value
    return None


def _uses(body: list[Operation]) -> list[tuple[int, int, int]]:
    """Return the writer, the reader and the value of each dependence within a trip."""
    writers = {value: index for index, one in enumerate(body) for value in one.writes}
    return [
        (writers[value], index, value)
        for index, one in enumerate(body)
        for value in dict.fromkeys(one.reads)
        if writers.get(value, index) != index
    ]


def _distances(body: list[Operation], interval: int, slack: int) -> tuple[Array, tuple[int, int] | None]:
    """Return the least cycles from each operation to each other, and any read that must come too late."""
    least, uses = np.full((len(body), len(body)), 1 - MAX_LENGTH, np.int64), _uses(body)
    np.fill_diagonal(least, 0)

    def constrain(first: int, second: int, cycles: int) -> None:
        if least[first, second] < cycles:
            np.maximum(least, least[:, first, None] + cycles + least[second], out=least)

    for writer, reader, _ in uses:
        constrain(writer, reader, body[writer].latency)
    for writer, reader, value in uses if least.diagonal().max() == 0 else ():
        last = body[writer].latency + interval - 1
        if least[writer, reader] > last - slack:
            return least, (reader, value)
        constrain(reader, writer, -last)
    return least, None


def _copy(body: list[Operation], reader: int, value: int, fresh: int, own: bool) -> None:
    """Make an operation read a copy of a value: one that there is, unless it needs its `own`, or else a new one."""
    one = body[reader]
    copies = [other.writes[0] for other in body[:reader] if other.name == "MV" and other.reads == (value,)]
    copy = copies[0] if copies and not own else fresh
    reads = list(one.reads)
    reads[reads.index(value)] = copy
    body[reader] = one._replace(reads=tuple(reads))
    if copy == fresh:
        body.insert(reader, plain("MV", (value,), copy))


def _facts(body: list[Operation]) -> Array:
    return np.array(
        [
            [
                sum(1 << 8 * place for place, group in enumerate(GROUPS) if one.units in group),
                one.latency,
                len(one.writes) if one.units == "M" else 0,
            ]
            for one in body
        ],
        np.int64,
    )


def _kinds_of_values(body: list[Operation], held: list[int]) -> dict[int, int]:
    """Return the values that a trip makes: the lower word of a pair as 1, its upper word next as 2, and others as 0."""
    pairs: list[tuple[int, ...]] = [one.writes for one in body if len(one.writes) == 2]
    pairs += [one.reads[:2] for one in body if one.name == "STDW"]
    kinds = {value: kind for upper, lower in pairs for value, kind in ((lower, 1), (upper, 2))}
    return kinds | {
        value: 0 for one in body for value in one.writes if value not in kinds and value not in held
    }


@cache
def share_units(choices: tuple[str, ...]) -> tuple[str, ...] | None:
    """Return a different unit for each operation of one cycle, if there is a way."""
    ways = permutations("LSDM", len(choices))
    return next((way for way in ways if all(map(str.__contains__, choices, way))), None)


def _cycles(body: list[Operation], times: list[int], interval: int) -> list[list[tuple[str, Operation]]]:
    cycles: list[list[tuple[str, Operation]]] = [[] for _ in range(max(times) + 1)]
    for phase in range(interval):
        slot = [index for index, time in enumerate(times) if time % interval == phase]
        for index, unit in zip(slot, share_units(tuple(body[i].units for i in slot)) or (), strict=True):
            cycles[times[index]].append((unit, body[index]))
    return cycles
