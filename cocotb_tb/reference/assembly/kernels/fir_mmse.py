"""The M-tap FIR-MMSE filter on a cycle of tones, a strip at a time, so that its words stay in L1D."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cocotb_tb.reference.assembly.compiler.values import Buffer, Operand, Parts, Place, Word, do
from cocotb_tb.reference.assembly.kernels.arithmetic import (
    at_least,
    narrow32,
    narrow32_parts,
    power,
    saturated_difference,
    times,
    times_conjugate,
    total,
    total_parts,
    widen,
)
from cocotb_tb.reference.assembly.kernels.moves import copy
from cocotb_tb.reference.assembly.kernels.roots import inverse_root
from cocotb_tb.reference.assembly.kernels.wide import scale
from cocotb_tb.reference.assembly.setting import Setting
from golden.plumbing.arrays import Array

_STRIP = 152


@dataclass(frozen=True)
class Received:
    """The filter's inputs, and the names of their formats. Entries of `bands` that are not `kept` count as zero."""

    y: Buffer
    bands: Buffer
    kept: Array
    y_format: str = "y"
    bands_format: str = "bands"


def filtered(
    setting: Setting, received: Received, noise: Operand, roots: Buffer | None = None
) -> Iterator[tuple[Operand, Place, Parts, Word]]:
    """Loop over the tones. Yield a strip's first, the place in that strip, and the sums u^H v and u^H u."""
    program, (tones, m) = setting.program, received.kept.shape
    strips = -(-tones // _STRIP)
    length = min(2 * -(-tones // (2 * strips)), tones)
    firsts = np.minimum(np.arange(strips) * length, tones - length)  # the last may overlap the one before
    least = max(noise, 1) if isinstance(noise, int) else at_least(noise, 1)
    with program.scope():
        program.start("gram")
        program.prefetch(received.y, tones)
        program.prefetch(setting.ports["x"], tones)
        strip = _Strip(setting, received, length)
        for index in program.repeat(strips):
            first = program.table("strips", firsts)[index] if strips > 1 else 0
            program.start("gram")
            strip.take(first, index, firsts)
            strip.gram(noise)
            program.start(next(iter(setting.block.ports("output"))))
            for k in program.each(length, "Factor each tone's matrix, and solve for u and v"):
                u, v = strip.solve(k, least, roots)
                estimate = total_parts([times_conjugate(v[i], u[i]) for i in range(m)])
                yield first, k, estimate, total([power(word) for word in u])


class _Strip:
    """The words of some tones, with M - 1 of their cyclic neighbours on either side."""

    def __init__(self, setting: Setting, received: Received, length: int) -> None:
        self._setting = setting
        self._program = setting.program
        self._received = received
        self._length = length
        self._m = m = received.kept.shape[1]
        room = length + 2 * (m - 1)
        self._y, self._bands = self._room(room) + (m - 1), self._room(room * m) + (m - 1) * m
        self._diagonal = self._room(room) + m // 2
        self._lags = {lag: self._room(2 * room).pairs + m // 2 for lag in range(1, m)}

    def _room(self, words: int) -> Buffer:
        """Return scratch that is in L1D, which takes in no line for a write."""
        buffer = self._program.scratch(words)
        self._program.prefetch(buffer, words)
        return buffer

    def take(self, first: Operand, index: Operand, firsts: Array) -> None:
        """Copy the strip's own words, and then by a list its neighbours and its zeros."""
        program, received, m = self._program, self._received, self._m
        for name, source, target, kept in (
            ("y", received.y, self._y, np.ones((len(received.kept), 1), int)),
            ("bands", received.bands, self._bands, received.kept),
        ):
            width = kept.shape[1]
            if len(kept) % 2:
                copy(program, source + first * width, target, self._length * width)
            else:
                copy(program, (source + first * width).pairs, target.pairs, self._length * width // 2)
            lists = _patches(kept, firsts, self._length, m - 1)
            table = program.table(f"{name}_patches", lists) + index * lists[0].size
            for entry in program.each(lists.shape[1], "Neighbours and zeros"):
                target[table[3 * entry]] = source[table[3 * entry + 1]] & table[3 * entry + 2]

    def gram(self, noise: Operand) -> None:
        m, name = self._m, self._received.bands_format
        shift = self._setting.shift(name, name, to="gram")
        for k in self._program.each(self._length + m - 1, "R[r, r - lag]"):
            r = k - m // 2
            for lag in range(m):
                columns = [(r - d + m // 2) * m + d for d in range(lag, m)]
                if lag:
                    sums = total_parts(
                        [times_conjugate(self._bands[at], self._bands[at - lag]) for at in columns]
                    )
                    self._lags[lag][r] = narrow32_parts(sums, shift)
                else:
                    energy = total([power(self._bands[at]) for at in columns])
                    self._diagonal[r] = do("SADD", narrow32(energy, shift), noise)

    def solve(self, k: Place, least: Operand, roots: Buffer | None) -> tuple[list[Word], list[Word]]:
        """Return L^-1 times the tone's column of G, and L^-1 times the received tones, a column of L at a time."""
        setting, m, received = self._setting, self._m, self._received
        smallest = int(2 ** (setting.frac("inverse") - (31 - setting.frac("residual")) / 2)) - 2
        lower: list[list[Word]] = [[] for _ in range(m)]
        u: list[Word] = []
        v: list[Word] = []

        def solved(given: Parts, terms: list[Parts], to: str) -> Word:
            if terms:
                shift = setting.shift("factor", to, to="residual")
                given = saturated_difference(given, narrow32_parts(total_parts(terms), shift))
            return scale(given, inverse, setting.shift("residual", "inverse", to=to), smallest)

        for j in range(m):
            pivot = self._diagonal[k + j - m // 2]
            if j:
                energy = total([power(word) for word in lower[j]])
                pivot = do("SSUB", pivot, narrow32(energy, setting.shift("factor", "factor", to="residual")))
            fractions = setting.frac("residual"), setting.frac("inverse")
            inverse = inverse_root(self._program, at_least(pivot, least), *fractions, roots)
            for side, word, name, to in (
                (u, self._bands[k * m + j], received.bands_format, "u"),
                (v, self._y[k + j - m // 2], received.y_format, "v"),
            ):
                terms = [times(earlier, entry) for earlier, entry in zip(side, lower[j], strict=True)]
                side.append(solved(widen(word, setting.shift(name, to="residual")), terms, to))
            for i in range(j + 1, m):
                terms = [times_conjugate(a, b) for a, b in zip(lower[i], lower[j], strict=True)]
                lower[i].append(solved(self._lags[i - j][k + i - m // 2], terms, "factor"))
        return u, v


def _patches(kept: Array, firsts: Array, length: int, reach: int) -> Array:
    """Return for each strip equally many entries: a place in the strip, the place of its source, and a mask."""
    tones, width = kept.shape
    lists = []
    for first in firsts:
        places = np.arange(-reach * width, (length + reach) * width)
        sources = (places + first * width) % (tones * width)
        masks = -kept.ravel()[sources].astype(bool).astype(int)
        wanted = (places < 0) | (places >= length * width) | (masks == 0)
        lists.append(np.stack([places, sources, masks], axis=1)[wanted])
    most = max(map(len, lists))
    return np.array(
        [np.resize(entries, (most, 3)) if len(entries) else np.zeros((most, 3), int) for entries in lists]
    )
