"""The weighted least squares of adaptive-wiener, along its E free vectors of J delays.

With B = free * roots, B B^T + prices is factored as L L^T, a column at a time. Row i of the work holds B[i] and
then L[i], so that one sum of products gives an entry of L. Nothing writes L on or above its diagonal, so that stays
zero. So do the inverses of the rows that pad it, which makes their solutions zero.
"""

import numpy as np

from cocotb_tb.reference.assembly.compiler.program import CACHED_WORDS
from cocotb_tb.reference.assembly.compiler.values import Buffer, Operand, Pairs, Word, do, do_pair
from cocotb_tb.reference.assembly.kernels.arithmetic import (
    at_least,
    larger,
    narrow,
    power,
    times_table,
    widen,
)
from cocotb_tb.reference.assembly.kernels.memory import Variable, WideTotal, WideVariable
from cocotb_tb.reference.assembly.kernels.moves import copy, fill
from cocotb_tb.reference.assembly.kernels.octaves import exp
from cocotb_tb.reference.assembly.kernels.products import (
    Matrix,
    block_sums,
    real_by_complex,
    real_by_real,
    row_pitch,
    row_sums,
)
from cocotb_tb.reference.assembly.kernels.roots import inverse_root
from cocotb_tb.reference.assembly.kernels.wide import Wide, scale
from cocotb_tb.reference.assembly.setting import Setting
from fixedpoint.estimators.adaptive_wiener.octaves import OCTAVE

_GROUP = 4  # rows of a substitution that straight code solves, between two loops
_PER_LANE, _PER_LANE_COMPLEX = 4, 3


class _Factor:
    """One of the two factors in the state. `columns` counts those that are done, and `upper` is L^T.

    Its lengths count halves of words, and are padded to whole groups.
    """

    def __init__(self, start: Buffer, delays: int, vectors: int) -> None:
        self.delays, self.vectors = (-(-size // _GROUP) * _GROUP for size in (delays, vectors))
        self.pitch = row_pitch((self.delays + self.vectors) // 2)
        self.upper_pitch = row_pitch(self.vectors // 2)
        rows = vectors + 2 * _PER_LANE
        sizes = [2, self.delays // 2, self.vectors + 2, rows * self.pitch, self.vectors * self.upper_pitch]
        self.words = sum(sizes)
        progress, roots, self.inverse, self.rows, self.upper = (
            start + int(at) for at in np.cumsum([0, *sizes[:-1]])
        )
        self.columns, self.roots, self.lower = Variable(progress), roots.halves, self.rows + self.delays // 2


class Completion:
    """Has the factor in use, and the one that is being made for the next renewal."""

    def __init__(self, setting: Setting) -> None:
        self._setting, program = setting, setting.program
        self._delays, self._vectors = setting.sizes["J"], setting.sizes["E"]
        self._in_use, self._goal = Variable.kept(program), Variable(program.local(1))
        self._words = _Factor(program.local(0), self._delays, self._vectors).words
        self._both = program.state(2 * self._words)
        with program.resetting():
            fill(program, self._both, 2 * self._words)
        with program.subroutine("factoring") as self._advance:
            self._write_advance()

    def begin(self, levels: Buffer) -> None:
        """Start the next factor, for these levels."""
        coming = self._factor(self._in_use.get() ^ 1)
        for j in self._setting.program.each(self._delays, "The root of each delay's weight"):
            coming.roots[j] = exp(15 * OCTAVE - (larger(levels[j], 0) + OCTAVE >> 1))
        coming.columns.set(0)

    def advance(self, columns: Operand) -> None:
        """Go on with the next factor until it has this many columns."""
        self._goal.set(columns)
        self._advance()

    def renew(self) -> None:
        """Finish the next factor, and put it to use."""
        self.advance(self._vectors)
        self._in_use.set(self._in_use.get() ^ 1)

    def complete(self, fits: Buffer, x: Buffer, pitch: int, antennas: int) -> Wide:
        """Write the x of one or two antennas, whose rows are `pitch` apart, and return the energy of x roots."""
        setting, program, factor = self._setting, self._setting.program, self._factor(self._in_use.get())
        blocks = -(-self._vectors // (2 * _PER_LANE_COMPLEX))
        rows = max(2 * _PER_LANE_COMPLEX * blocks, factor.vectors)
        weighted = program.scratch(factor.delays)
        sums, solved = program.scratch(2 * rows * antennas).pairs, program.scratch(factor.vectors * antennas)
        program.start("solved")
        cached = self._fetch(factor, 0)
        for r in program.repeat(antennas):
            for j in program.each(self._delays, "fit roots"):
                weighted[j] = self._weighted((fits + r * pitch)[j], factor.roots[j])
            times, target = real_by_complex(weighted), (sums + r * rows).buffer.words
            block_sums(
                program,
                factor.rows,
                factor.pitch,
                blocks,
                _PER_LANE_COMPLEX,
                factor.delays // 4,
                times,
                target,
                cached,
            )
        sides = [(sums + r * rows, solved + r * factor.vectors) for r in range(antennas)]
        self._substitute(factor, sides, backward=False)
        for i in program.each(factor.vectors, "Back to the residual's format"):
            for given, words in sides:
                given[i] = widen(words[i], setting.number("finer") - setting.frac("factor"))
        program.prefetch(factor.upper, factor.vectors * factor.upper_pitch)
        self._substitute(factor, sides, backward=True)
        program.start("completed")
        free = Matrix.stored(program, "free_by_delay", setting.values("free").T)
        energy = WideVariable(program.local(2))
        energy.clear()
        for r in program.repeat(antennas):
            own = WideTotal(program)
            for j, (re, im) in row_sums(program, free, real_by_complex(solved + r * factor.vectors)):
                fit = widen((fits + r * pitch)[j], -setting.frac("free"))
                (x + r * pitch)[j] = word = narrow((fit[0] - re, fit[1] - im), setting.frac("free"))
                own.add(power(self._weighted(word, factor.roots[j])))
            energy.set(energy.get() + own.get())
        return energy.get()

    def _fetch(self, factor: _Factor, first: Operand) -> bool:
        """Bring the rows from `first` on into L1D, if all would fit. Return whether they do."""
        fits = self._vectors * factor.pitch <= CACHED_WORDS
        if fits:
            self._setting.program.prefetch(
                factor.rows + first * factor.pitch,
                (self._vectors - first) * factor.pitch,
            )
        return fits

    def _weighted(self, word: Word, root: Word) -> Word:
        """Return x roots 2^finer."""
        return do("SPACK2", *do_pair("MPY2IR", word, root << self._setting.number("finer")))

    def _factor(self, which: Word) -> _Factor:
        return _Factor(self._both + which * self._words, self._delays, self._vectors)

    def _substitute(self, factor: _Factor, sides: list[tuple[Pairs, Buffer]], backward: bool) -> None:
        """Solve with L or its transpose, from each side's sums into its words.

        Straight code solves a group of rows, and a loop then takes their terms from the sums of the rows to come.
        """
        program, shift = self._setting.program, self._setting.shift("residual", "inverse", to="solved")
        matrix, pitch = (factor.upper, factor.upper_pitch) if backward else (factor.lower, factor.pitch)
        for group in program.repeat(factor.vectors // _GROUP):
            first = program.word(factor.vectors - _GROUP - group * _GROUP if backward else group * _GROUP)
            corner = matrix.halves + first * (2 * pitch + 1)
            solved: list[dict[int, Word]] = [{} for _ in sides]
            for i in reversed(range(_GROUP)) if backward else range(_GROUP):
                for (sums, _), words in zip(sides, solved, strict=True):
                    re, im = (sums + first)[i]
                    for k, word in words.items():
                        term = times_table(word, corner[2 * pitch * i + k] << 16)
                        re, im = re - term[0], im - term[1]
                    words[i] = scale((re, im), (factor.inverse + first)[i], shift)
            for (_, target), words in zip(sides, solved, strict=True):
                for i, word in words.items():
                    (target + first)[i] = word
            if backward:
                entries, start, count = matrix.halves + first, program.word(0), first
            else:
                entries = corner + 2 * pitch * _GROUP
                start = first + _GROUP
                count = factor.vectors - _GROUP - first
            for row in program.each(count, "Take a group's terms from the rows to come"):
                later, earlier = entries.pairs[row * (pitch // 2)]
                for (sums, _), words in zip(sides, solved, strict=True):
                    planes = [do_pair("DPACK2", words[k + 1], words[k]) for k in (0, 2)]
                    re, im = (
                        part - (do("DOTP2", one, earlier) + do("DOTP2", other, later))
                        for part, one, other in zip((sums + start)[row], *planes, strict=True)
                    )
                    (sums + start)[row] = re, im

    def _write_advance(self) -> None:
        program = self._setting.program
        program.start("factor")
        factor = self._factor(self._in_use.get() ^ 1)
        left = self._goal.get() - factor.columns.get()
        with program.when(left > 0):
            with program.when(factor.columns.get(), if_zero=True):
                self._scale(factor)
            cached = self._fetch(factor, factor.columns.get())
            for _ in program.repeat(left):
                self._column(factor, factor.columns.get(), cached)
                factor.columns.set(factor.columns.get() + 1)

    def _scale(self, factor: _Factor) -> None:
        """Write B."""
        program = self._setting.program
        values = np.pad(self._setting.values("free"), ((0, 0), (0, factor.delays - self._delays)))
        table = program.table("free", values, 2)
        program.prefetch(table.words, values.size // 2)
        for i in program.repeat(self._vectors):
            free = (table + i * factor.delays).pairs
            for pair in program.each(factor.delays // 4, "free roots"):
                upper, lower = (
                    do("RPACK2", *(part + (1 << 14) for part in do_pair("MPY2", *two)))
                    for two in zip(free[pair], factor.roots.pairs[pair], strict=True)
                )
                (factor.rows + i * factor.pitch).pairs[pair] = upper, lower

    def _column(self, factor: _Factor, column: Word, cached: bool) -> None:
        """Write a column of L, and the inverse of its pivot. No root reaches 1, so B can be negated."""
        setting, program = self._setting, self._setting.program
        row, below = factor.rows + column * factor.pitch, self._vectors - column
        vector, sums = program.local(factor.pitch), program.local(self._vectors + 2 * _PER_LANE)
        for pair in program.each(factor.delays // 4, "Negate this row of B"):
            later, earlier = row.pairs[pair]
            vector.pairs[pair] = do("SUB2", 0, later), do("SUB2", 0, earlier)
        copy(program, row.pairs + factor.delays // 4, vector.pairs + factor.delays // 4, factor.vectors // 4)
        blocks = below + (2 * _PER_LANE - 1) >> (2 * _PER_LANE).bit_length() - 1
        pairs = factor.delays + column + 3 >> 2
        block_sums(program, row, factor.pitch, blocks, _PER_LANE, pairs, real_by_real(vector), sums, cached)
        price = setting.table("prices")[column]
        pivot = at_least(at_least(do("SADD", -sums[0], price), price), 1)
        factor.inverse[column] = inverse = inverse_root(
            program, pivot, setting.frac("normal"), setting.frac("inverse")
        )
        lower = (factor.lower + (column + 1) * factor.pitch).halves + column
        upper = (factor.upper + column * factor.upper_pitch).halves + (column + 1)
        shift = setting.shift("normal", "inverse", to="factor")
        for i in program.each(below - 1, "The column below the pivot"):
            entry = -sums[i + 1]
            lower[i * (2 * factor.pitch)] = upper[i] = scale((entry, entry), inverse, shift)
