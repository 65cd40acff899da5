"""The C64x+ cycle model: a pipelined loop runs at the pace of its busiest unit."""

import math
from typing import NamedTuple

OVERHEAD = 19
"""Cycles to enter, fill and drain a loop. `fixedpoint.cost.dsplib` fits it to published counts."""


class Loop(NamedTuple):
    """An innermost loop, entered `entries` times for `trips` passes in all.

    The other fields count the instructions of one pass by the units that can run them. The core has two
    each of the M, L, S and D units. A 64-bit access moves two complex 16-bit words, so a sequential
    one counts as half.

    >>> Loop(entries=1, trips=100, m=1, memory=1, alu=2).interval
    0.5
    """

    entries: float
    trips: float
    m: float = 0  # multiplies, variable shifts, averages
    memory: float = 0  # loads and stores, on D
    l: float = 0  # norm, subc, compare, saturating subtract, addsub2
    s: float = 0  # shifts, saturating packs
    ls: float = 0  # packs, saturating add, min and max
    alu: float = 0  # add, subtract, logic and moves, on L, S or D
    recurrence: float = 0  # cycles that a pass must wait for the one before it

    @property
    def interval(self) -> float:
        """Cycles for each pass, if the compiler unrolls by up to four."""
        logic = self.l + self.s + self.ls
        busiest = max(
            max(self.m, self.memory, self.l, self.s) / 2,
            logic / 4,
            (logic + self.memory + self.alu) / 6,
            self.recurrence,
        )
        return math.ceil(4 * busiest - 1e-9) / 4

    @property
    def cycles(self) -> float:
        """All the cycles spent in the loop, with code and data in L1."""
        return self.entries * OVERHEAD + self.trips * self.interval
