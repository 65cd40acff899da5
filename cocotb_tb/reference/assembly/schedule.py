"""Gives each operation of one lane a cycle, a unit and registers, so that trips can overlap.

It is modulo scheduling by slack, after Huff, "Lifetime-Sensitive Modulo Scheduling", 1993. Every trip uses the
same registers, so a value must be read within one interval of its arrival, or else be copied.
"""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np

from cocotb_tb.c64x.isa.rules import MAX_BODY_CYCLES
from cocotb_tb.reference.assembly.loop import Operation, UncoveredError, Value, require
from golden.plumbing.arrays import Array

MAX_INTERVAL = 14
REGISTERS = (14, *range(14), *range(16, 32))  # B15 is the stack pointer, so 14 is in no pair

# Only the multiplies of four cycles are here, so no two results leave an M unit together.
_KINDS = {
    ("LSD", 1): "ADD SUB AND ANDN MV",
    ("LS", 1): "SADD PACKLH2",
    ("L", 1): "ADDSUB SADDSUB SADDSUB2 SSUB SSUB2 NORM",
    ("S", 1): "SHL SHR SSHL SADD2 SPACK2 RPACK2",
    ("M", 4): "CMPY CMPYR CMPYR1 DOTP2 DOTPN2 MPY2 MPY32 MPYLIR SMPY32",
    ("D", 5): "LDH LDW LDDW",
    ("D", 1): "STH STW STDW",
}
_UNITS = {name: units for (units, _), names in _KINDS.items() for name in names.split()}
_LATENCY = {name: latency for (_, latency), names in _KINDS.items() for name in names.split()}
_HALVES = {"ADDSUB": ("ADD", "SUB"), "SADDSUB": ("SADD", "SSUB"), "SADDSUB2": ("SADD2", "SSUB2")}
_ATTEMPTS, _ROUNDS = 8, 10


@dataclass(frozen=True)
class Schedule:
    """`cycles` has the operations of each cycle of one trip, each with its unit."""

    interval: int
    cycles: list[list[tuple[str, Operation]]]
    registers: dict[Value, int]


@cache
def schedule(operations: tuple[Operation, ...], held: tuple[Value, ...], overlap: bool) -> Schedule:
    """Return the quickest schedule that a seeded search finds. Without `overlap`, the interval is a whole trip."""
    rng = random.Random(0)
    for interval in range(2, (MAX_INTERVAL if overlap else MAX_BODY_CYCLES) + 1):
        length = MAX_BODY_CYCLES if overlap else interval
        for body, distances in _bodies(list(operations), interval, length):
            for _ in range(_ATTEMPTS):
                times = _place(body, distances, interval, rng)
                for better in _tighten(body, times, interval, length, rng) if times else ():
                    # SPKERNEL needs a place in the last packet.
                    if better.count(max(better)) < 4 and (
                        registers := _allocate(body, better, held, interval)
                    ):
                        return Schedule(interval, _cycles(body, better, interval), registers)
    raise UncoveredError(f"loops that fit the registers and an interval of {MAX_INTERVAL} cycles")


def _bodies(body: list[Operation], interval: int, length: int) -> Iterator[tuple[list[Operation], Array]]:
    """Yield forms of a body that might fit, with ever more copies to loosen them."""
    # ADDSUB and its like run only on L. Their halves can go elsewhere.
    excess = sum(_UNITS[one.name] == "L" for one in body) - interval
    for one in [one for one in body if one.name in _HALVES][: max(excess, 0)]:
        halves = zip(_HALVES[one.name], one.writes, strict=True)
        at = body.index(one)
        body[at : at + 1] = [
            Operation(name, "{r[0]}, {r[1]}, {w[0]}", one.reads, (to,)) for name, to in halves
        ]
    tried = 0
    for slack in 0, 2:
        while _has_room(body, interval):
            distances, late = _distances(body, interval, length, min(slack, interval - 2))
            if late:
                _copy(body, *late)
                continue
            if len(body) > tried and distances.diagonal().max() == 0:
                tried = len(body)
                yield body, distances
            break


def _has_room(body: list[Operation], interval: int) -> bool:
    counts = Counter(_UNITS[one.name] for one in body)
    return all(
        sum(count for units, count in counts.items() if set(units) <= set(group)) <= interval * len(group)
        for group in ("L", "S", "D", "M", "LS", "LSD")
    )


def _uses(body: list[Operation]) -> list[tuple[int, int, Value]]:
    """Return the writer, the reader and the value of each dependence."""
    writers = {value: index for index, one in enumerate(body) for value in one.writes}
    return [(writers[v], index, v) for index, one in enumerate(body) for v in one.reads if v in writers]


def _distances(
    body: list[Operation], interval: int, length: int, slack: int
) -> tuple[Array, tuple[int, Value] | None]:
    """Return the least cycles from each operation to each other, and any read that must come too late."""
    least = np.full((len(body), len(body)), 1 - length)
    np.fill_diagonal(least, 0)

    def constrain(first: int, second: int, cycles: int) -> None:
        np.maximum(least, least[:, first, None] + cycles + least[second], out=least)

    for writer, reader, _ in _uses(body):
        constrain(writer, reader, _LATENCY[body[writer].name])
    for writer, reader, value in _uses(body) if least.diagonal().max() == 0 else ():
        last = _LATENCY[body[writer].name] + interval - 1
        if least[writer, reader] > last - slack:
            return least, (reader, value)
        constrain(reader, writer, -last)
    return least, None


def _copy(body: list[Operation], reader: int, value: Value) -> None:
    """Make an operation read a copy of a value: the one that there is, or else a new one."""
    one = body[reader]
    copies = [other.writes[0] for other in body[:reader] if other.name == "MV" and other.reads == (value,)]
    copy = copies[0] if copies else Value(-len(body))
    body[reader] = one._replace(reads=tuple(copy if read == value else read for read in one.reads))
    if not copies:
        body.insert(reader, Operation("MV", "{r[0]}, {w[0]}", (value,), (copy,)))


@cache
def _units(choices: tuple[str, ...]) -> tuple[str, ...] | None:
    """Return a different unit for each operation of one cycle, if there is a way."""
    ways = permutations("LSDM", len(choices))
    return next((way for way in ways if all(map(str.__contains__, choices, way))), None)


def _place(body: list[Operation], least: Array, interval: int, rng: random.Random) -> list[int] | None:
    """Place the operation with the least slack next, near its neighbours. If it has no room, it evicts another."""
    choices = [_UNITS[one.name] for one in body]
    pull = np.zeros_like(least)  # 1 towards an operation's sources, -1 towards its readers
    for writer, reader, _ in _uses(body):
        pull[reader, writer], pull[writer, reader] = 1, -1
    freedom = np.array([len(units) + rng.random() for units in choices])
    times: dict[int, int] = {}
    slots: list[list[int]] = [[] for _ in range(interval)]

    def fits(index: int, others: Sequence[int]) -> bool:
        return _units(tuple([choices[other] for other in (*others, index)])) is not None

    def evict(index: int) -> None:
        slots[times.pop(index) % interval].remove(index)

    first = int(freedom.argmin())
    times[first], slots[0] = 0, [first]
    for _ in range(8 * len(body)):
        if len(times) == len(body):
            return [times[index] for index in range(len(body))]
        placed, at = list(times), np.array(list(times.values()))
        early, late = (at[:, None] + least[placed]).max(axis=0), (at - least[:, placed]).min(axis=1)
        slack = np.minimum(late - early + 1, 2 * interval) * freedom
        slack[placed] = np.inf
        index = int(slack.argmin())
        window = list(range(early[index], late[index] + 1))[:: 1 if pull[index, placed].sum() >= 0 else -1]
        time = next((time for time in window if fits(index, slots[time % interval])), None)
        if time is None:
            time = rng.choice(window[:interval])
            slot = slots[time % interval]
            evicted = rng.choice(
                [one for one in slot if fits(index, [other for other in slot if other != one])]
            )
            evict(evicted)
            # Its neighbours may have left it no other cycle.
            for neighbour in np.flatnonzero(pull[evicted]).tolist():
                if neighbour in times and rng.random() < 0.5:
                    evict(neighbour)
        times[index] = time
        slots[time % interval].append(index)
    return None


def _tighten(
    body: list[Operation], times: list[int], interval: int, length: int, rng: random.Random
) -> Iterator[list[int]]:
    """Yield the times from 0, again and again, as annealing shortens the values' lives to free registers."""
    choices, latency = [_UNITS[one.name] for one in body], [_LATENCY[one.name] for one in body]
    readers: dict[tuple[int, Value], list[int]] = defaultdict(list)
    touched: list[set[tuple[int, Value]]] = [set() for _ in body]
    for writer, reader, value in _uses(body):
        readers[writer, value].append(reader)
        touched[writer].add((writer, value))
        touched[reader].add((writer, value))

    def lives(moved: list[int]) -> float:
        total = 0.0
        for key in touched[moved[0]] | touched[moved[-1]]:
            waits = [times[reader] - times[key[0]] - latency[key[0]] for reader in readers[key]]
            total += max(waits) if min(waits) >= 0 and max(waits) < interval else math.inf
        return total

    def sharing(time: int) -> list[int]:
        return [index for index, other in enumerate(times) if (other - time) % interval == 0]

    for left in range(_ROUNDS, 0, -1):
        yield [time - min(times) for time in times]
        for _ in range(20 * len(body)):
            # One operation moves, and perhaps trades its cycle of the interval with another.
            index, step, before = rng.randrange(len(body)), rng.randint(1 - interval, interval), times
            moved = [index, *rng.choice([[], *([other] for other in sharing(times[index] + step))])]
            cost, times = lives(moved), times.copy()
            times[index] += step
            times[moved[-1]] -= (step + rng.choice((-interval, 0, 0, interval))) * (moved[-1] != index)
            if not (
                lives(moved) - cost <= rng.expovariate(_ROUNDS / left / 2)
                and max(times) - min(times) < length
                and all(_units(tuple(choices[one] for one in sharing(times[i]))) for i in moved)
            ):
                times = before


def _allocate(
    body: list[Operation], times: list[int], held: tuple[Value, ...], interval: int
) -> dict[Value, int] | None:
    """Give values the same register if they are never alive in the same cycle of the interval."""
    arrives = {
        v: time + _LATENCY[one.name] for one, time in zip(body, times, strict=True) for v in one.writes
    }
    alive = {value: {time % interval} for value, time in arrives.items()}
    for _, reader, value in _uses(body):
        alive[value] |= {time % interval for time in range(arrives[value], times[reader] + 1)}
    pairs: list[tuple[Value, ...]] = [one.writes for one in body if len(one.writes) == 2]
    pairs += dict.fromkeys(one.reads[:2] for one in body if one.name == "STDW")
    paired = [value for pair in pairs for value in pair]
    require(len(set(paired)) == len(paired), "loops in which no word is in two register pairs")
    groups = pairs + [(value,) for value in alive if value not in paired and value not in held]
    load = Counter(cycle for group in groups for value in group for cycle in alive[value])
    if len(held) + max(load.values(), default=1) > len(REGISTERS):
        return None
    for cut in range(interval):  # Cut the circle of cycles open, and take the values as they arrive.
        groups.sort(
            key=lambda group: (
                -len(group),
                all(cut not in alive[value] for value in group),
                min((arrives[value] - cut) % interval for value in group),
            )
        )
        if found := _first_fit(groups, alive, REGISTERS[len(held) :]):
            return dict(zip(held, REGISTERS, strict=False)) | found
    return None


def _first_fit(
    groups: list[tuple[Value, ...]], alive: dict[Value, set[int]], free: Sequence[int]
) -> dict[Value, int] | None:
    """Give each value the first register, and each pair the first even and odd ones, with no clash."""
    busy: dict[int, set[int]] = {number: set() for number in free}
    registers: dict[Value, int] = {}
    for group in groups:
        for low in (low for low in free if low % len(group) == 0):
            option = dict(zip(group[::-1], (low, low + 1), strict=False))
            if all(number in busy and busy[number].isdisjoint(alive[v]) for v, number in option.items()):
                break
        else:
            return None
        registers |= option
        for value, number in option.items():
            busy[number] |= alive[value]
    return registers


def _cycles(body: list[Operation], times: list[int], interval: int) -> list[list[tuple[str, Operation]]]:
    cycles: list[list[tuple[str, Operation]]] = [[] for _ in range(max(times) + 1)]
    for phase in range(interval):
        slot = [index for index, time in enumerate(times) if time % interval == phase]
        for index, unit in zip(slot, _units(tuple(_UNITS[body[i].name] for i in slot)) or (), strict=True):
            cycles[times[index]].append((unit, body[index]))
    return cycles
