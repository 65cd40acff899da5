"""Loops that only move words."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np

from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.values import Buffer, Index, Operand, Pairs, Place, Word
from golden.plumbing.arrays import Array

_Elements = TypeVar("_Elements", Buffer, Pairs)
_MOST_RUNS, _WORTH_FETCHING = 2, 192


def fill(program: Program, target: Buffer, count: int, value: int = 0) -> None:
    for k in program.each(count, "Fill"):
        target[k] = value


def copy(program: Program, source: _Elements, target: _Elements, count: Operand) -> None:
    """Copy words or pairs. The target may overlap the source if it starts before it."""
    for k in program.each(count, "Copy"):
        target[k] = source[k]


def prefetch(program: Program, buffer: Buffer, words: Operand) -> None:
    """Bring words into L1D. A miss right behind another waits about a quarter as long as one alone."""
    if isinstance(words, Word) or words >= _WORTH_FETCHING:
        with program.loop(words >> 5, "Load a word of each line, for the cache"):
            program.touch(
                buffer, Index(per_trip=32, per_lane=17)
            )  # The lanes take two lines, in different banks.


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
