"""The last steps of the estimators that expand each tap in a basis: to the taps in time, or to the bands."""

from typing import Any

import numpy as np

from cocotb_tb.reference.assembly.compiler.values import Buffer, Operand, Parts, Place, Word, do, do_pair
from cocotb_tb.reference.assembly.kernels.arithmetic import narrow, times_table, total_parts
from cocotb_tb.reference.assembly.kernels.products import Matrix, matvec
from cocotb_tb.reference.assembly.setting import Setting, packed
from golden.plumbing.arrays import Array


def block_words(setting: Setting) -> int:
    """Return the output words of one data block."""
    return setting.sizes["N"] * setting.sizes["L" if setting.sizes["OUTPUT_TAPS"] else "M"]


def expand(
    setting: Setting,
    coefficients: Buffer,
    shift: int,
    out: Buffer,
    which: Operand = 0,
    never_wraps: bool = False,
) -> None:
    """Write one block's taps or bands from each tap's coefficients, and part `which` of the basis."""
    program, sizes = setting.program, setting.sizes
    name, rows = ("vectors", sizes["N"]) if sizes["OUTPUT_TAPS"] else ("fold", sizes["M"])
    basis = setting.values(name)
    matrix = Matrix.stored(program, name, basis.reshape(-1, rows, basis.shape[-1]), which)
    with program.scope():
        target = out if sizes["OUTPUT_TAPS"] else program.scratch(sizes["M"] * sizes["L"])
        program.start(next(iter(setting.block.ports("output"))) if sizes["OUTPUT_TAPS"] else "folded")
        # A few short sums overlap better in straight code than they would in a loop of loops.
        for tap in range(sizes["L"]) if sizes["L"] * matrix.rows <= 9 else program.repeat(sizes["L"]):
            vector = matrix.aligned(program, coefficients + tap * basis.shape[-1])
            matvec(program, matrix, vector, shift, target + tap, sizes["L"])
        if not sizes["OUTPUT_TAPS"]:
            spread_over_tones(setting, target, out, never_wraps)


def spread_over_tones(setting: Setting, folded: Buffer, bands: Buffer, never_wraps: bool = False) -> None:
    """Write the N x M bands from the M x L folded words. If no sum comes near to wrapping, it is quicker."""
    program, n, diagonals, taps = setting.program, setting.sizes["N"], setting.sizes["M"], setting.sizes["L"]
    spectrum, width = _Spectrum(setting, never_wraps), n if n % 4 else n // 4
    program.start("bands")
    if n % 8 or taps * diagonals > 9:
        for d in program.repeat(diagonals):
            for k in program.each(width, "One diagonal, on four tones a quarter apart"):
                for quarter, word in enumerate(spectrum.quarters(folded + d * taps, k)):
                    (bands + d)[(k + quarter * width) * diagonals] = word
        return
    # Two tones have M pairs of words, and a loop for each pair halves the stores.
    for pair in range(diagonals):
        for k in program.each(
            width // 2, "Two neighbouring words of the bands, in each quarter of the tones"
        ):
            places = (divmod(2 * pair + second, diagonals) for second in (0, 1))
            earlier, later = (spectrum.quarters(folded + d * taps, 2 * k + tone) for tone, d in places)
            for quarter, words in enumerate(zip(later, earlier, strict=True)):
                bands.pairs[(k + quarter * width // 2) * diagonals + pair] = words


class _Spectrum:
    """The response of a few taps. Those whose delays agree modulo 4 turn alike from one quarter to the next."""

    def __init__(self, setting: Setting, never_wraps: bool) -> None:
        self._program, self._in_quarters = setting.program, setting.sizes["N"] % 4 == 0
        self._delays, self._twiddles = setting.values("delays").tolist(), packed(setting.values("twiddles"))
        self._shift = setting.shift("twiddles", "folded", to="bands")
        self._rounds_early = never_wraps and self._shift == 15
        self._moving = [tap for tap, delay in enumerate(self._delays) if delay]
        rows: Array = np.pad(self._twiddles[self._moving].T, ((0, 0), (0, len(self._moving) % 2)))
        self._table, self._pairs = setting.program.table("twiddles", rows).pairs, rows.shape[1] // 2

    def quarters(self, taps: Buffer, k: Place) -> list[Word]:
        """Return the words of tone k, and of those that are quarters of the tones after it."""
        still = [
            times_table(taps[tap], int(self._twiddles[tap, 0]))
            for tap, delay in enumerate(self._delays)
            if not delay
        ]
        if self._rounds_early or not still:  # The rounding is added once, to what is the same on every tone.
            still.append((self._program.word(self._rounds_early << 14),) * 2)
        terms: dict[int, list[Parts]] = {0: [total_parts(still)]}
        for index, tap in enumerate(self._moving):
            twiddle = self._table[k * self._pairs + index // 2][1 - index % 2]
            turn = self._delays[tap] % 4 if self._in_quarters else 0
            terms.setdefault(turn, []).append(times_table(taps[tap], twiddle))
        sums = {turn: total_parts(some) for turn, some in terms.items()}
        return [
            do("RPACK2", *parts) if self._rounds_early else narrow(parts, self._shift)
            for parts in (_four_point_transform(sums) if self._in_quarters else [sums[0]])
        ]


def _four_point_transform(sums: dict[int, Parts]) -> list[Parts]:
    """Return sum_t sums[t] (-j)^(t q) for q = 0 to 3. A t other than 0 may be missing."""

    def both(a: Any, b: Word | None) -> tuple[Any, Any]:
        """Return a + b and a - b, where None is a term that is not there."""
        if b is None:
            return a, a
        return (b, -b) if a is None else do_pair("ADDSUB", a, b)

    def part(turn: int, index: int) -> Word | None:
        return sums[turn][index] if turn in sums else None

    (even_re, rest_re), (even_im, rest_im) = (both(part(0, i), part(2, i)) for i in (0, 1))
    (odd_re, across_re), (odd_im, across_im) = (both(part(1, i), part(3, i)) for i in (0, 1))
    (re_0, re_2), (im_0, im_2) = both(even_re, odd_re), both(even_im, odd_im)
    (re_1, re_3), (im_3, im_1) = both(rest_re, across_im), both(rest_im, across_re)
    return [(re_0, im_0), (re_1, im_1), (re_2, im_2), (re_3, im_3)]
