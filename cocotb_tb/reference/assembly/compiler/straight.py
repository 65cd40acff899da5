"""Schedules straight code on side B: each operation in turn takes the first cycle that can have it.

No register is read while its next value is on the way, so an interrupt may come between any two packets.
A value that other code needs, or that has no register for a while, is kept in a word of the stack frame.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from itertools import count

from cocotb_tb.reference.assembly.compiler.code import Jump, Known, Touch
from cocotb_tb.reference.assembly.compiler.listing import Packet, instruction, line
from cocotb_tb.reference.assembly.compiler.operations import Operation, access
from cocotb_tb.reference.assembly.compiler.schedule import REGISTERS, share_units

_CONDITION = 0  # the register that a branch tests
_BRANCH_CYCLES = 6


class Scheduler:
    """For one run of code. `slot` gives a value's word of the frame, and `exported` has those that others need."""

    def __init__(
        self, known: Mapping[int, Known], exported: Container[int], slot: Callable[[int], int]
    ) -> None:
        self._known, self._exported, self._slot = known, exported, slot
        self._issued: dict[int, list[tuple[Operation, list[int], list[int]]]] = defaultdict(list)
        self._leaving_m: dict[int, int] = defaultdict(int)
        self._register: dict[int, int] = {}
        self._ready: dict[int, int] = {}
        self._free_from = dict.fromkeys(REGISTERS[1:], 0)
        self._unsaved: set[int] = set()
        self._saved_at: dict[int, int] = {}
        self._reads: dict[int, list[int]] = defaultdict(list)  # the steps that are yet to read each value
        self._end = 0

    def packets(self, steps: Sequence[tuple[Operation, Touch | None]], jump: Jump | None) -> list[Packet]:
        """Return the packets, by the end of which every result has landed."""
        condition = () if jump is None or jump.condition is None else (jump.condition,)
        for index, reads in enumerate([*(one.reads for one, _ in steps), condition]):
            for value in reads:
                self._reads[value].append(index)
        accesses: list[tuple[Touch, bool, int]] = []
        for one, touch in steps:
            earlier = [
                time + 1
                for other, stored, time in accesses
                if touch and (stored or not one.writes) and other.meets(touch)
            ]
            time = self._run(one, max(earlier, default=0))
            if touch:
                accesses.append((touch, not one.writes, time))
        if jump and condition:
            self._branch(jump, condition[0])
        packets = [self._packet(time) for time in range(self._end)]
        return [*packets, [line("CALLP .S2", f"{jump.label}, B3")]] if jump and not condition else packets

    def _run(self, one: Operation, earliest: int) -> int:
        for value in one.reads:
            self._fetch(value, one.reads)
        sources = [self._register[value] for value in one.reads]
        earliest = max([earliest, *(self._ready[value] for value in one.reads)])
        for value in one.reads:
            self._reads[value].pop(0)
        for value in set(one.reads):
            if not self._reads[value]:
                del self._register[value]
        time = self._issue(one, sources, self._place(one.writes, one.reads, earliest), earliest)
        self._unsaved.update(one.writes)
        for value in one.writes:
            self._ready[value] = time + one.latency
            if value in self._exported:
                self._save(value)
            if not self._reads[value]:
                del self._register[value]
        return time

    def _fetch(self, value: int, kept: Sequence[int]) -> None:
        """Bring a value into a register, from the frame or from a constant."""
        if value in self._register:
            return
        target = self._place((value,), kept, 0)
        if (known := self._known.get(value)) is None:
            load = access(4, f"*+B15[{self._slot(value)}]", (), (value,), store=False)
            self._ready[value] = (
                self._issue(load, [], target, self._saved_at.get(value, -1) + 1) + load.latency
            )
            return
        number = f"{known.label} + {known.offset}" if known.label else str(known.offset)
        if known.on_stack:
            makers = [("ADDAW", "D", f"B15, {known.offset // 4}")]
        elif known.label or not -(1 << 15) <= known.offset < 1 << 15:
            makers = [("MVKL", "S", number), ("MVKH", "S", number)]
        else:
            makers = [("MVK", "LSD" if -16 <= known.offset < 16 else "S", number)]
        for name, units, text in makers:
            make = Operation(name, tuple((unit, f"{text}, {{w[0]}}") for unit in units), (), (value,))
            self._ready[value] = self._issue(make, [], target, 0) + 1

    def _save(self, value: int) -> None:
        if value in self._unsaved:
            store = access(4, f"*+B15[{self._slot(value)}]", (), (value,), store=True)
            self._saved_at[value] = self._issue(store, [self._register[value]], [], self._ready[value])
            self._unsaved.remove(value)

    def _place(self, values: Sequence[int], kept: Sequence[int], earliest: int) -> list[int]:
        """Give one value, or a pair, registers. Those needed last give way if there are none."""
        while True:
            free = self._free_from.keys() - self._register.values()
            options = (
                [[r] for r in free]
                if len(values) == 1
                else [[r, r - 1] for r in free if r % 2 and r - 1 in free]
            )
            if options or not values:
                break
            last = max((v for v in self._register if v not in kept), key=lambda value: self._reads[value][0])
            self._save(last)
            del self._register[last]

        def waste(option: list[int]) -> tuple[int, int, int]:
            """Prefer a register that delays nothing, and of those the one that was busy last."""
            free_from = max(self._free_from[register] for register in option)
            return max(free_from - earliest, 0), -free_from, option[0]

        chosen = min(options, key=waste) if values else []
        self._register.update(zip(values, chosen, strict=True))
        return chosen

    def _issue(self, one: Operation, sources: list[int], targets: list[int], earliest: int) -> int:
        out_of_m = len(targets) if one.units == "M" else 0
        for time in count(max([earliest, *(self._free_from.get(register, 0) for register in targets)])):
            units = (*(other.units for other, _, _ in self._issued[time]), one.units)
            if share_units(units) and self._leaving_m[time + one.latency] + out_of_m <= 2:
                break
        self._issued[time].append((one, sources, targets))
        self._leaving_m[time + one.latency] += out_of_m
        for register in sources:
            self._free_from[register] = max(self._free_from.get(register, 0), time)
        for register in targets:
            self._free_from[register] = time + one.latency
        self._end = max(self._end, time + one.latency)
        return time

    def _branch(self, jump: Jump, condition: int) -> None:
        """Branch so early that the last work fills the delay slots."""
        self._fetch(condition, ())
        move = Operation("MV", tuple((unit, "{r[0]}, {w[0]}") for unit in "LSD"), (condition,), ())
        tested = self._issue(move, [self._register[condition]], [_CONDITION], self._ready[condition]) + 1
        name = "[!B0] B" if jump.if_zero else "[B0] B"
        while True:
            time = max(tested, self._end - _BRANCH_CYCLES)
            if share_units((*(other.units for other, _, _ in self._issued[time]), "S")):
                break
            tested = time + 1
        self._issued[time].append((Operation(name, (("S", jump.label),), (), ()), [], []))
        self._end = time + _BRANCH_CYCLES

    def _packet(self, time: int) -> Packet:
        issued = self._issued[time]
        units = share_units(tuple(one.units for one, _, _ in issued)) or ()
        return [
            instruction(one, unit, 1, sources, targets)
            for (one, sources, targets), unit in zip(issued, units, strict=True)
        ]
