"""Where the cycles went: by function, and by loop."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cocotb_tb.c64x.core.machine import Machine
from cocotb_tb.c64x.isa.decode import Fetched
from cocotb_tb.c64x.isa.instruction import LOOP_ENDS, LOOP_STARTS
from cocotb_tb.c64x.isa.operands import UNITS, Units

Graph = dict[int, set[int]]


@dataclass(frozen=True)
class LoopProfile:
    """`cycles` include those of inner loops, but not those of functions that it calls."""

    name: str
    address: int
    kind: str  # SPLOOP, SPLOOPD, SPLOOPW, or branch
    cycles: int
    trips: int
    interval: float  # the loop buffer's, or else the mean cycles of a trip
    busiest_unit: str
    busiest_uses: float  # in a trip


@dataclass(frozen=True)
class Profile:
    """Totals over all the calls of a machine, the largest first. A function's cycles are its own."""

    cycles: int
    functions: dict[str, int]
    loops: list[LoopProfile]


@dataclass
class _Counted:
    packet: list[Fetched]
    function: str
    issued: int
    cycles: int
    loop_trips: int
    loop_cycles: int
    successors: set[int]
    uses: Counter[str]

    @property
    def end(self) -> int:
        return self.packet[-1].address + self.packet[-1].size


def profile(machine: Machine) -> Profile:
    """Return the profile of all that a machine has run."""
    program, counted = machine.program, {}
    for address, packet in machine.packets.items():
        issued, cycles, trips, loop_cycles, *edges = machine.counters(address)
        uses = Counter(
            {one.instruction.unit: issued for one in packet if one.instruction and one.instruction.resources}
        )
        one = _Counted(
            packet, program.function_of(address), issued, cycles, trips, loop_cycles, set(edges[::2]), uses
        )
        one.successors |= {one.end} if issued > sum(edges[1::2]) else set()
        counted[address] = one
    functions: Counter[str] = Counter()
    for one in counted.values():
        functions[one.function] += one.cycles
    loops = []
    for address, one in counted.items():
        first = one.packet[0].instruction
        if first and first.name in LOOP_STARTS and one.loop_trips:
            uses, name = _body_uses(counted, one), program.name_of(one.packet[0].address)
            loops.append(
                LoopProfile(
                    name,
                    address,
                    first.name,
                    one.loop_cycles,
                    one.loop_trips,
                    first.count,
                    *_busiest(uses, 1),
                )
            )
            one.uses += Counter({unit: count * (one.loop_trips - one.issued) for unit, count in uses.items()})
    for head, members in _loops(_flow(counted), counted):
        cycles, trips = sum(counted[address].cycles for address in members), counted[head].issued
        uses = sum((counted[address].uses for address in members), Counter[str]())
        name = program.name_of(counted[head].packet[0].address)
        loops.append(
            LoopProfile(name, head, "branch", cycles, trips, round(cycles / trips, 1), *_busiest(uses, trips))
        )
    return Profile(
        functions.total(), dict(functions.most_common()), sorted(loops, key=lambda loop: -loop.cycles)
    )


def _busiest(uses: Counter[str], trips: int) -> tuple[str, float]:
    unit = max(UNITS, key=lambda unit: uses[unit])
    return (f".{unit}", round(uses[unit] / trips, 1)) if uses[unit] else ("none", 0.0)


def _body_uses(counted: dict[int, _Counted], one: _Counted) -> Counter[str]:
    """Count the units of what a loop stores in the buffer."""
    uses: Counter[str] = Counter()
    while one.end in counted:
        one = counted[one.end]
        first, *_ = packet = [fetched.instruction for fetched in one.packet if fetched.instruction]
        masked = sum(operand.mask for operand in first.operands if isinstance(operand, Units))
        uses.update(each.unit for each in packet if each.resources and not each.resources & masked)
        if first.name in LOOP_ENDS:
            break
    return uses


def _flow(counted: dict[int, _Counted]) -> Graph:
    """Return how control was seen to pass within functions. A call passes to the packet that it returned to."""
    graph: Graph = defaultdict(set)
    leaves, entered = set(), set()
    for address, one in counted.items():
        for successor in one.successors & counted.keys():
            if counted[successor].function == one.function:
                graph[address].add(successor)
            else:
                leaves.add(address)
                entered.add(successor)
    for address in leaves:
        end = counted[address].end
        # A return address skips a header, which a packet's end does not.
        for after in {end, end + 4 * (end % 32 == 28)} & entered:
            graph[address] |= {after} if counted[after].function == counted[address].function else set()
    return graph


def _loops(graph: Graph, counted: dict[int, _Counted]) -> Iterator[tuple[int, set[int]]]:
    """Yield each loop's head and packets. A loop is a strong component, and so, without its head, is an inner one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    pending = [(set(counted), -1)]
    while pending:
        nodes, head = pending.pop()
        order = sorted(nodes)
        index = {address: k for k, address in enumerate(order)}
        edges = [(index[a], index[b]) for a in order for b in graph[a] & nodes if b != head]
        if not edges:
            continue
        matrix = csr_array((np.ones(len(edges)), tuple(np.array(edges).T)), shape=(len(order), len(order)))
        components: dict[int, set[int]] = defaultdict(set)
        for address, label in zip(
            order, connected_components(matrix, connection="strong")[1].tolist(), strict=True
        ):
            components[label].add(address)
        for members in components.values():
            if any(graph[address] & members - {head} for address in members):
                entries = {b for a in nodes - members for b in graph[a] & members} or {min(members)}
                inner_head = max(sorted(entries), key=lambda address: counted[address].issued)
                yield inner_head, members
                pending.append((members, inner_head))
