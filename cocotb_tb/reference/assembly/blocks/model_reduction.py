"""The estimator: alpha from the training tones, its fold onto the diagonals, and their spread over the tones."""

from contextlib import suppress
from typing import Any

import numpy as np

from cocotb_tb.reference.assembly.loop import LANES, Loop, Parts, Start, UncoveredError, Value, lanes, require
from cocotb_tb.reference.assembly.program import Program, packed
from fixedpoint import Fixed
from golden.plumbing.arrays import Array
from vectors.blocks.interface.block import Block

_ROWS = 5  # of the weights, for each lane of one loop
_TABLES = {"pilots", "training", "weights", "delays", "fold", "twiddles"}


def write(block: Block[Any], program: Program) -> None:
    config = block.config
    require(config.output == "bands", "output = bands")
    require(
        not block.parameters()["WINDOWED"] and set(block.tables) == _TABLES,
        "the paper's estimator: delay_basis = taps, no pilot_grid and reach = 0",
    )
    require(config.n % 16 == 0, "an n that is a multiple of 16")
    folded = _fold(block, program, _alpha(block, program))
    spread = _Spread(block, program, folded)
    with suppress(UncoveredError):  # Pairs of words halve the stores, but need more registers.
        return spread.run(2)
    return spread.run(1)


def _shift(block: Block[Any], table: str, source: str, stage: str) -> int:
    sizes = block.parameters()
    return sizes[f"{table}_FRAC"] + sizes[f"{source}_FRAC"] - sizes[f"{stage}_FRAC"]


def _alpha(block: Block[Any], program: Program) -> Start:
    """Multiply the training tones by the weights, two columns a trip. Each lane has rows of its own."""
    weights, training = packed(block.tables["weights"]), block.tables["training"].re
    loops = -(-len(weights) // (2 * _ROWS))
    rows = -(-len(weights) // (2 * loops))
    weights = np.pad(weights, ((0, 2 * rows * loops - len(weights)), (0, len(training) % 2)))
    tones = program.table("training", np.pad(training, (0, len(training) % 2)))
    # The words are stored in the order of use, so that the lanes read different banks.
    table = program.table("weights", weights.reshape(loops, 2, rows, -1, 2).transpose(0, 3, 2, 1, 4))
    alpha = program.on_stack(len(weights))
    for index in range(loops):
        loop = Loop("alpha", "The weights times the training tones", weights.shape[1] // 2)
        sums = [[loop.hold([Start()] * 2) for _ in range(2)] for _ in range(rows)]
        y = [loop.load([program.arguments["y"]] * 2, k, indexed=True) for k in loop.load_pair([tones] * 2, 1)]
        for row in range(rows):
            pair = loop.load_pair(lanes(table + 16 * (index * rows * loop.trips + row), 8), 2 * rows)
            terms = loop.total_parts([loop.do_pair("CMPY", y[i], pair[i]) for i in (0, 1)])
            for held, term in zip(sums[row], terms, strict=True):
                loop.accumulate(held, term)
        program.run(loop)
        loop = Loop("alpha", "Narrow the sums", 1)
        for row, parts in enumerate([(loop.hold([]), loop.hold([])) for _ in range(rows)]):
            word = loop.narrow(parts, _shift(block, "WEIGHTS", "Y", "ALPHA"))
            loop.store(word, lanes(alpha + 4 * (2 * rows * index + row), 4 * rows), 0)
        program.run(loop)
    return alpha


def _fold(block: Block[Any], program: Program, alpha: Start) -> Start:
    """Return folded[l, d], with an even number of d. A trip is one tap, and each lane has every other diagonal."""
    fold, taps = packed(block.tables["fold"]), block.tables["delays"].size
    fold = np.pad(fold, ((0, len(fold) % 2), (0, 0)))
    folded, (bands, vectors) = program.on_stack(taps * len(fold)), fold.shape
    for first in range(0, bands, 4):
        loop = Loop("folded", "Fold each tap's coefficients onto the diagonals", taps)
        words = [loop.load([alpha + 4 * i] * 2, vectors) for i in range(vectors)]
        for d in range(first, min(first + 4, bands), 2):
            entries = [loop.hold([Start(int(fold[d + lane, i])) for lane in LANES]) for i in range(vectors)]
            total = loop.total_parts([loop.do_pair("CMPY", *two) for two in zip(words, entries, strict=True)])
            word = loop.narrow(total, _shift(block, "FOLD", "ALPHA", "FOLDED"))
            loop.store(word, lanes(folded + 4 * d, 4), bands)
        program.run(loop)
    return folded


def _largest_sum(block: Block[Any]) -> float:
    """Return a bound, over all inputs, on either part of any sum of the last stage."""

    def values(table: Fixed) -> Array:
        return np.asarray(table.re + 1j * table.imag)

    def gain(factors: Array) -> Array:
        """Return the largest part of a product with a word whose parts reach 1."""
        return np.asarray(abs(factors.real) + abs(factors.imag))

    weights, fold, twiddles = (values(block.tables[name]) for name in ("weights", "fold", "twiddles"))
    alpha = gain(weights).sum(axis=1) * 2.0 ** (15 - _shift(block, "WEIGHTS", "Y", "ALPHA")) + 1
    alpha = np.minimum(alpha, 2**15).reshape(len(twiddles), -1)
    fold = fold / 2 ** _shift(block, "FOLD", "ALPHA", "FOLDED")
    if (alpha @ gain(fold).T).max() >= 2**15 - 1:  # `folded` may saturate, and so be any word
        return float(gain(twiddles).sum(axis=0).max() * 2**15)
    sums = np.einsum("lkdn,ln->kd", gain(twiddles[:, :, None, None] * fold), alpha)
    return float(sums.max() + gain(twiddles).sum(axis=0).max())  # with the rounding of `folded`


class _Spread:
    """The last stage. A word of the first quarter of `bands` shares its products with three others."""

    def __init__(self, block: Block[Any], program: Program, folded: Start) -> None:
        self.program, self.folded, self.n, self.bands = program, folded, block.config.n, block.config.bands
        self.delays, twiddles = block.tables["delays"].re.tolist(), packed(block.tables["twiddles"])
        self.moving = [tap for tap, delay in enumerate(self.delays) if delay]
        self.shift = _shift(block, "TWIDDLES", "FOLDED", "BANDS")
        # The rounding can be added once, to the still term, if that cannot make a sum wrap.
        self.early = self.shift == 15 and _largest_sum(block) + 2**14 < 2**31
        self.row_pairs = -(-len(self.moving) // 2)
        rows = np.pad(twiddles[self.moving].T, ((0, 0), (0, len(self.moving) % 2)))
        self.twiddles = program.table("twiddles", rows)
        self.still = program.on_stack(2 * (self.bands + 1))
        loop = Loop(
            "bands", "The term of the taps at delay 0, which is the same on every tone", self.bands // 2 + 1
        )
        terms = [
            loop.do_pair(
                "CMPY", loop.load(lanes(self._tap(tap, 0), 4), 2), loop.constant(int(twiddles[tap, 0]))
            )
            for tap in range(len(self.delays))
            if tap not in self.moving
        ]
        parts = loop.total_parts([*terms, (loop.constant(2**14 * self.early),) * 2])
        for index, part in enumerate(parts):
            loop.store(part, lanes(self.still + 4 * index, 8), 4)
        program.run(loop)

    def run(self, words: int) -> None:
        """Add M loops. A lane's trip is `words` tones, of whose words each loop makes `words` neighbours."""
        loops = []
        for first in range(0, words * self.bands, words):
            loop = Loop("bands", "Spread the diagonals over four quarters of the tones", self.n // 8 // words)
            places = [divmod(first + i, self.bands) for i in range(words)]
            made = [self._quarters(loop, tone, d, words) for tone, d in places]
            for quarter in range(4):
                start = self.program.arguments["bands"] + 4 * first + quarter * self.n * self.bands
                data = (made[1][quarter], made[0][quarter]) if words == 2 else made[0][quarter]
                loop.store(data, lanes(start, 4 * words * self.bands), 2 * self.bands)
            loops.append(loop)
        self.program.run(*loops)

    def _tap(self, tap: int, d: int) -> Start:
        return self.folded + 4 * int(tap * (self.bands + 1) + d)

    def _quarters(self, loop: Loop, tone: int, d: int, words: int) -> list[Value]:
        def kept(address: Start) -> Value:
            return loop.hold([Start(word=address.offset // 4)] * 2)

        # Taps whose delays agree modulo 4 turn alike from one quarter to the next.
        terms: dict[int, list[Parts]] = {0: [(kept(self.still + 8 * d), kept(self.still + 8 * d + 4))]}
        for index, tap in enumerate(self.moving):
            starts = lanes(
                self.twiddles + 8 * (tone * self.row_pairs + index // 2), 8 * words * self.row_pairs
            )
            twiddle = loop.load_pair(starts, 2 * words * self.row_pairs)[1 - index % 2]
            terms.setdefault(self.delays[tap] % 4, []).append(
                loop.do_pair("CMPY", kept(self._tap(tap, d)), twiddle)
            )
        sums = {turn: loop.total_parts(some) for turn, some in terms.items()}

        def both(a: Value | None, b: Value | None) -> tuple[Value | None, Value | None]:
            """Return a + b and a - b, where None is a term that is not there."""
            if b is None:
                return a, a
            return (b, loop.do("SUB", loop.constant(0), b)) if a is None else loop.do_pair("ADDSUB", a, b)

        def turned(turn: int, part: int) -> Value | None:
            return sums[turn][part] if turn in sums else None

        (even_re, rest_re), (even_im, rest_im) = (both(turned(0, i), turned(2, i)) for i in (0, 1))
        (odd_re, across_re), (odd_im, across_im) = (both(turned(1, i), turned(3, i)) for i in (0, 1))
        re: list[Any] = [None] * 4
        im: list[Any] = [None] * 4
        (re[0], re[2]), (im[0], im[2]) = both(even_re, odd_re), both(even_im, odd_im)
        (re[1], re[3]), (im[3], im[1]) = both(rest_re, across_im), both(rest_im, across_re)
        return [
            loop.do("RPACK2", *parts) if self.early else loop.narrow(parts, self.shift)
            for parts in zip(re, im, strict=True)
        ]
