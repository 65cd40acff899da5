"""The C64x+ cycle model: a pipelined loop runs at the pace of its busiest unit, or of its recurrence."""

import math
from dataclasses import dataclass
from operator import add
from typing import NamedTuple

OVERHEAD = 19
"""Cycles to enter, fill and drain a loop. `fixedpoint.cost.dsplib` fits it to published counts."""


@dataclass(frozen=True)
class Mix:
    """Instructions, by the units that can run them.

    The core has two each of the M, L, S and D units, and two cross paths. A 64-bit access moves two complex
    16-bit words, so a sequential one counts as half.

    >>> (Mix(m=1, memory=1) + Mix(alu=1) * 2).interval, Mix(m=1, s=3, ls=4, alu=8).interval
    (0.5, 2.5)
    """

    m: float = 0  # multiplies, variable shifts, averages
    memory: float = 0  # loads and stores, on D
    l: float = 0  # norm, subc, compare, saturating subtract, long add, addsub2
    s: float = 0  # shifts, saturating packs, branches
    ls: float = 0  # packs, saturating add, min and max
    alu: float = 0  # add, subtract, logic and moves, on L, S or D
    cross: float = 0  # operands that those instructions read from the other side's registers

    def __add__(self, other: "Mix") -> "Mix":
        return Mix(*map(add, vars(self).values(), vars(other).values()))

    def __mul__(self, times: float) -> "Mix":
        return Mix(*[count * times for count in vars(self).values()])

    @property
    def interval(self) -> float:
        """Cycles for each pass of a loop with this body, if it is unrolled by up to four."""
        logic = self.l + self.s + self.ls
        busiest = max(
            max(self.m, self.memory, self.l, self.s, self.cross) / 2,
            logic / 4,
            (logic + self.memory + self.alu) / 6,
        )
        return math.ceil(4 * busiest - 1e-9) / 4


class Loop(NamedTuple):
    """An innermost loop, entered `entries` times for `trips` passes of `body` in all.

    With no entries, it is work in the body of another loop.

    >>> Loop(1, 100, Mix(m=1)).cycles, Loop(1, 100, Mix(m=1), recurrence=4).cycles
    (69.0, 419)
    """

    entries: float
    trips: float
    body: Mix
    recurrence: float = 0  # cycles that a pass must wait for the one before it
    depth: float = 0  # cycles of a long chain within a pass, which each entry takes to fill

    @property
    def m(self) -> float:
        """The multiplies of one pass."""
        return self.body.m

    @property
    def interval(self) -> float:
        """Cycles for each pass."""
        return max(self.body.interval, self.recurrence)

    @property
    def cycles(self) -> float:
        """All the cycles spent in the loop, with code and data in L1."""
        return self.entries * (OVERHEAD + self.depth) + self.trips * self.interval
