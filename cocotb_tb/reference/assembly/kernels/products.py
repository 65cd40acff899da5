"""A matrix times a vector. Each sum wraps in 32 bits, so its terms may come in any order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.values import (
    Buffer,
    Index,
    Operand,
    Parts,
    Place,
    Word,
    do,
    do_pair,
)
from cocotb_tb.reference.assembly.kernels.arithmetic import narrow, times_table, total, total_parts
from cocotb_tb.reference.assembly.kernels.moves import copy
from cocotb_tb.reference.assembly.setting import packed
from golden.plumbing.arrays import Array

Times = Callable[[Word, Place, int], Sequence[Word]]
"""Gives the parts of a matrix's word times the vector. The word is the first or second, 0 or 1, of a numbered pair."""

_SHORT_ROW = 36  # Up to this many words, a loop goes over the rows and holds the vector in registers.
_BLOCK_CYCLES = 65  # about what a block of rows takes besides its trips


def complex_by_complex(vector: Buffer) -> Times:
    return lambda word, pair, second: times_table(vector.pairs[pair][1 - second], word)


def real_by_complex(vector: Buffer) -> Times:
    """A word of the matrix has two entries, for the real parts of two words and then their imaginary parts."""
    return lambda word, pair, second: [
        do("DOTP2", parts, word) for parts in do_pair("DPACK2", *vector.pairs[2 * pair + second])
    ]


def real_by_real(vector: Buffer) -> Times:
    return lambda word, pair, second: [do("DOTP2", vector.pairs[pair][1 - second], word)]


def row_pitch(words: int) -> int:
    """Return the words from row to row: whole pairs, and no multiple of 8, at which the lanes would share a bank."""
    even = words + words % 2
    return even if even % 8 else even + 2


@dataclass(frozen=True)
class Matrix:
    """Rows of `words` words, padded with zeros. A long one is taken in blocks, with `per_lane` rows for each lane."""

    start: Buffer
    rows: int
    words: int
    real: bool
    per_lane: int

    @staticmethod
    def stored(program: Program, name: str, values: Array, which: Operand = 0) -> "Matrix":
        """Put matrices, real or complex, in a table, and return one of them. The last two axes are theirs."""
        rows, columns = values.shape[-2:]
        real = not np.iscomplexobj(values)
        words, per_lane = -(-columns // 2) if real else columns, 0
        if words > _SHORT_ROW:
            per_lane = min(
                range(1, 4 if real else 6),
                key=lambda n: -(-rows // (2 * n)) * (_BLOCK_CYCLES + words * max(2 * n if real else n, 1.5)),
            )
        height, pitch = rows + (-rows % (2 * per_lane) if per_lane else 0), row_pitch(words)
        values = values.reshape(-1, rows, columns)
        padded = np.pad(values, ((0, 0), (0, height - rows), (0, (2 if real else 1) * pitch - columns)))
        table = program.table(name, padded, 2).words if real else program.table(name, packed(padded))
        return Matrix(table + which * (height * pitch), rows, words, real, per_lane)

    def aligned(self, program: Program, vector: Buffer, already: bool = False) -> Buffer:
        """Return a vector as `matvec` needs it. Long rows take it in aligned pairs, perhaps past its end."""
        if already or not self.per_lane:
            return vector
        words = 2 * self.words if self.real else self.words
        copy(program, vector, target := program.scratch(words), words)
        return target


def block_sums(
    program: Program,
    rows: Buffer,
    pitch: int,
    blocks: Operand,
    per_lane: int,
    pairs: Operand,
    times: Times,
    sums: Buffer,
    cached: bool,
) -> None:
    """Store the sums of blocks of 2 `per_lane` rows, over `pairs` pairs of words. A complex sum is a pair.

    Unless the rows are `cached`, each block is fetched first.
    """
    for block in program.repeat(blocks):
        first = rows + block * (2 * per_lane * pitch)
        if not cached:
            program.prefetch(first, 2 * per_lane * pitch)
        with program.loop(pairs, "Sum a block of rows"):
            for row in (Index(2 * index, 0, 1) for index in range(per_lane)):
                later, earlier = first.pairs[row * (pitch // 2) + Index(per_trip=1)]
                terms = list(
                    zip(times(earlier, Index(per_trip=1), 0), times(later, Index(per_trip=1), 1), strict=True)
                )
                target = sums + block * (2 * per_lane * len(terms))
                for part, both in enumerate(reversed(terms)):
                    program.accumulate("ADD", total(both), target, row * len(terms) + part)


def row_sums(program: Program, matrix: Matrix, times: Times) -> Iterator[tuple[Place, Parts]]:
    """Loop over the rows, and yield each with its complex sum."""
    pitch = row_pitch(matrix.words)
    if not matrix.per_lane:
        program.prefetch(matrix.start, matrix.rows * pitch)
        for row in program.each(matrix.rows, "A short row times the vector"):
            terms = []
            for pair, second in (divmod(word, 2) for word in range(matrix.words)):
                re, im = times(matrix.start.pairs[row * (pitch // 2) + pair][1 - second], pair, second)
                terms.append((re, im))
                if len(terms) == 4:  # A running sum lets a long loop be cut where few words cross.
                    terms = [total_parts(terms)]
            yield row, total_parts(terms)
        return
    blocks = -(-matrix.rows // (2 * matrix.per_lane))
    with program.scope():
        sums = program.scratch(4 * blocks * matrix.per_lane)
        block_sums(
            program,
            matrix.start,
            pitch,
            blocks,
            matrix.per_lane,
            -(-matrix.words // 2),
            times,
            sums,
            cached=False,
        )
        for row in program.each(matrix.rows, "Narrow the sums"):
            yield row, sums.pairs[row]


def matvec(
    program: Program, matrix: Matrix, vector: Buffer | Times, shift: int, out: Buffer, stride: int = 1
) -> None:
    """Store a word for each row. The vector is a buffer of its own, or one that `Matrix.aligned` gave."""
    if isinstance(vector, Buffer):
        vector = real_by_complex(vector) if matrix.real else complex_by_complex(vector)
    for row, sums in row_sums(program, matrix, vector):
        out[row * stride] = narrow(sums, shift)


def gathered(program: Program, source: Buffer, picks: Array, name: str) -> Times:
    """Return the vector source[picks], for a complex matrix."""
    places = program.table(name, np.pad(picks, (0, len(picks) % 2))).pairs
    return lambda word, pair, second: times_table(source[places[pair][1 - second]], word)


def sparse_sums(
    program: Program, source: Buffer, picks: Array, weights: Array, which: Operand, name: str
) -> Iterator[tuple[Place, Parts]]:
    """Loop over rows, and yield each with sum_t weights[row, t] source[picks[row, t]]. Any first axis is `which`."""
    rows, terms = picks.shape[-2:]
    entries = program.table(name, np.stack([picks, packed(weights)], axis=-1)).pairs + which * (rows * terms)
    for row in program.each(rows, "Weigh a few words for each row"):
        products = [
            times_table(source[pick], weight)
            for weight, pick in (entries[row * terms + t] for t in range(terms))
        ]
        yield row, total_parts(products)
