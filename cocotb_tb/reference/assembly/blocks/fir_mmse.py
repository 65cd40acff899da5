"""The equaliser, a strip of tones at a time, so that its stages stay in L1D.

Each loop makes one word of one stage for every tone of the strip. One lane has the even tones, and the other the
odd ones. The factor is made by columns, and `u` and `v` are its last two rows.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cocotb_tb.reference.assembly.loop import Loop, Parts, Start, Value, lanes, require
from cocotb_tb.reference.assembly.program import Program
from vectors.blocks.interface.block import Block

_STRIP = 128
_FRACTIONS = {
    "Y": 12,
    "BANDS": 12,
    "GRAM": 24,
    "INVERSE": 20,
    "FACTOR": 12,
    "U": 14,
    "V": 12,
    "X": 12,
    "GAIN": 14,
}
_LEAST_NOISE = 128  # With this floor an inverse root is below 2^29, and is narrowed by a shift to the right.


def write(block: Block[Any], program: Program) -> None:
    n, m, noise, sizes = (
        block.config.n,
        block.config.bands,
        int(block.tables["noise"].re[0]),
        block.parameters(),
    )
    require(n % 2 == 0, "an even n")
    require(m <= 5, "bands <= 5")
    require(
        all(sizes[f"{name}_FRAC"] == frac for name, frac in _FRACTIONS.items()), "the default fraction bits"
    )
    require(noise >= _LEAST_NOISE, "noise and ICI above -51 dB (lower snr_db)")
    tones = max(size for size in range(2, _STRIP + 1, 2) if n % size == 0)
    strip, arguments = _Strip(program, tones, m, noise), program.arguments
    cyclic = program.variable(program.table("tones", np.arange(1 - m, n + m - 1) % n, 2))
    with program.repeat(
        n // tones, {cyclic: 2 * tones, arguments["x"]: 4 * tones, arguments["gain"]: 2 * tones}
    ):
        strip.gather(cyclic)
        for lag in range(m):
            strip.gram(lag)
        for j in range(m):
            strip.inverse_root(j)
            for i in range(j + 1, m):
                strip.factor(i, j)
            strip.forward("u", j)
            strip.forward("v", j)
        strip.outputs()


def _times(loop: Loop, a: Value, b: Value) -> Parts:
    """Return a b. CMPY would saturate where the model's sum wraps."""
    return loop.do("DOTPN2", a, b), loop.do("DOTP2", a, loop.do("PACKLH2", b, b))


def _times_conjugate(loop: Loop, a: Value, b: Value) -> Parts:
    return loop.do("DOTP2", a, b), loop.do("DOTPN2", loop.do("PACKLH2", a, a), b)


def _scaled(loop: Loop, given: Parts, terms: list[Parts], inverse: Value) -> Value:
    """Return (given - the sum of the terms) times `inverse`, rounded by 32 bits. SMPY32 drops 31 of them."""
    parts = list(given)
    if terms:
        parts = [loop.do("SSUB", *two) for two in zip(given, loop.total_parts(terms), strict=True)]
    return loop.do("SPACK2", *(loop.halve(loop.do("SMPY32", part, inverse)) for part in parts))


def _newton(loop: Loop, mantissa: Value, root: Value) -> Value:
    square = loop.do("SMPY32", loop.do("SMPY32", mantissa, root), root)
    error = loop.do("SSHL", loop.do("SUB", loop.constant(1 << 27), square), by=3)
    return loop.do("ADD", root, loop.do("SMPY32", root, error))


class _Strip:
    """The loops of one strip. They pass words on in named rows of scratch, which have room for neighbours."""

    def __init__(self, program: Program, tones: int, m: int, noise: int) -> None:
        self.program, self.tones, self.m, self.noise = program, tones, m, noise
        self._rows: dict[str, Start] = {}

    @contextmanager
    def _loop(self, stage: str, purpose: str, beyond: int = 0) -> Iterator[Loop]:
        """Run a loop over the strip, and `beyond` tones on either side."""
        loop = Loop(stage, purpose, self.tones // 2 + beyond)
        yield loop
        self.program.run(loop)

    def _at(self, row: str, tone: int = 0, size: int = 4) -> list[Start]:
        if row not in self._rows:
            self._rows[row] = self.program.in_scratch(size // 4 * (self.tones + 2 * self.m - 2))
        return lanes(self._rows[row] + size * (tone + self.m - 1), size)

    def _load(self, loop: Loop, row: str, tone: int = 0) -> Value:
        return loop.load(self._at(row, tone), 2)

    def gather(self, cyclic: Start) -> None:
        arguments, first = self.program.arguments, 1 - self.m
        with self._loop("gram", "Copy the strip's inputs and their cyclic neighbours", -first) as loop:
            tone = loop.load(lanes(cyclic, 2), 2, size=2)
            loop.store(loop.load([arguments["y"]] * 2, tone, indexed=True), self._at("y", first), 2)
            column = loop.do("MPY32", tone, loop.constant(self.m))
            for d in range(self.m):
                word = loop.load([arguments["bands"] + 4 * d] * 2, column, indexed=True)
                loop.store(word, self._at(f"band {d}", first), 2)

    def gram(self, lag: int) -> None:
        with self._loop("gram", f"R[r, r - {lag}]", self.m // 2) as loop:
            pairs = [
                (self._load(loop, f"band {d}", -d), self._load(loop, f"band {d - lag}", -d))
                for d in range(lag, self.m)
            ]
            if lag:
                total = loop.total_parts([_times_conjugate(loop, *pair) for pair in pairs])
                loop.store(total, self._at(f"gram {lag}", -(self.m // 2), 8), 2)
            else:
                power = loop.total([loop.do("DOTP2", *pair) for pair in pairs])
                power = loop.do("SADD", power, loop.constant(self.noise))
                loop.store(power, self._at("gram 0", -(self.m // 2)), 2)

    def inverse_root(self, j: int) -> None:
        """The steps are too long for the loop buffer, so they take two loops."""
        with self._loop("inverse", f"Pivot {j}, its mantissa, a first guess and a Newton step") as loop:
            pivot, floor = self._load(loop, "gram 0", j - self.m // 2), loop.constant(self.noise)
            if row := [self._load(loop, f"factor {j} {k}") for k in range(j)]:
                pivot = loop.do("SSUB", pivot, loop.total([loop.do("DOTP2", word, word) for word in row]))
            above = loop.do("SSUB", pivot, floor)
            pivot = loop.do("ADD", loop.do("ANDN", above, loop.do("SHR", above, by=31)), floor)
            spare = loop.do("NORM", pivot)
            mantissa = loop.do("SHR", loop.do("SHL", pivot, spare), loop.do("ANDN", loop.constant(1), spare))
            guess = loop.do(
                "SUB", loop.constant(1145307136), loop.do("SMPY32", mantissa, loop.constant(654311424))
            )
            loop.store(spare, self._at("spare"), 2)
            loop.store(mantissa, self._at("mantissa"), 2)
            loop.store(_newton(loop, mantissa, guess), self._at("root"), 2)
        with self._loop("inverse", "Two more Newton steps, and the exponent") as loop:
            mantissa = self._load(loop, "mantissa")
            root = _newton(loop, mantissa, _newton(loop, mantissa, self._load(loop, "root")))
            shift = loop.do("SHR", loop.do("SUB", loop.constant(24), self._load(loop, "spare")), by=1)
            loop.store(loop.halve(loop.do("SHR", root, shift)), self._at("inverse"), 2)

    def factor(self, i: int, j: int) -> None:
        with self._loop("factor", f"L[{i}, {j}]") as loop:
            given = loop.load_pair(self._at(f"gram {i - j}", i - self.m // 2, 8), 2)
            terms = [
                _times_conjugate(
                    loop, self._load(loop, f"factor {i} {k}"), self._load(loop, f"factor {j} {k}")
                )
                for k in range(j)
            ]
            loop.store(
                _scaled(loop, given, terms, self._load(loop, "inverse")), self._at(f"factor {i} {j}"), 2
            )

    def forward(self, stage: str, i: int) -> None:
        with self._loop(stage, f"{stage}[{i}]") as loop:
            word = self._load(loop, f"band {i}") if stage == "u" else self._load(loop, "y", i - self.m // 2)
            given, inverse = (
                loop.do_pair("MPY2", word, loop.constant(0x10001000)),
                self._load(loop, "inverse"),
            )
            terms = [
                _times(loop, self._load(loop, f"factor {i} {k}"), self._load(loop, f"{stage} {k}"))
                for k in range(i)
            ]
            if stage == "u":  # It has two more fraction bits. MPYLIR by 2^13 rounds them away from the sum.
                inverse = loop.do("SHL", inverse, by=2)
                if terms:
                    re, im = (
                        loop.do("MPYLIR", loop.constant(1 << 13), part) for part in loop.total_parts(terms)
                    )
                    terms = [(re, im)]
            loop.store(_scaled(loop, given, terms, inverse), self._at(f"{stage} {i}"), 2)

    def outputs(self) -> None:
        arguments, rows = self.program.arguments, range(self.m)
        with self._loop("x", "x = u^H v") as loop:
            terms = [
                _times_conjugate(loop, self._load(loop, f"v {i}"), self._load(loop, f"u {i}")) for i in rows
            ]
            loop.store(loop.narrow(loop.total_parts(terms), 14), lanes(arguments["x"], 4), 2)
        with self._loop("gain", "gain = u^H u") as loop:
            energy = loop.total([loop.do("DOTP2", *[self._load(loop, f"u {i}")] * 2) for i in rows])
            loop.store(loop.narrow((energy, energy), 14), lanes(arguments["gain"], 2), 2, size=2)
