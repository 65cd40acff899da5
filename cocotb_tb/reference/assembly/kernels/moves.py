"""Loops that only move words."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np

from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.values import Buffer, Operand, Pairs, Place, Word
from golden.plumbing.arrays import Array

_Elements = TypeVar("_Elements", Buffer, Pairs)
_MOST_RUNS = 2


def fill(program: Program, target: Buffer, count: int, value: int = 0) -> None:
    for k in program.each(count, "Fill"):
        target[k] = value


def copy(program: Program, source: _Elements, target: _Elements, count: Operand) -> None:
    """Copy words or pairs. The target may overlap the source if it starts before it."""
    for k in program.each(count, "Copy"):
        target[k] = source[k]


def picked(program: Program, picks: Array, name: str) -> Iterator[tuple[Place, Place | Word]]:
    """Loop over k, and yield it with picks[k]. A few runs of neighbours need no table."""
    ends = [0, *(np.flatnonzero(np.diff(picks) != 1) + 1).tolist(), len(picks)]
    if len(ends) - 1 <= _MOST_RUNS:
        for first, end in pairwise(ends):
            for k in program.each(end - first, "A run of neighbours"):
                yield k + first, k + int(picks[first])
    else:
        places = program.table(name, picks)
        for k in program.each(len(picks), "At the places that a table gives"):
            yield k, places[k]
