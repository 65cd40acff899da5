"""The FFT's butterflies in Stockham's order, which needs no bit reversal.

Before the pass of span s, word r s + k is bin k of the s-point transform of the samples r, r + N/s, and so on.
A sweep reads one buffer from start to end and writes the other. Each lane takes two neighbouring words a trip.
"""

import numpy as np

from cocotb_tb.reference.assembly.compiler.operations import require
from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.values import Buffer, Operand, Parts, Place, Word, do, do_pair
from cocotb_tb.reference.assembly.setting import Setting, packed


def fft(setting: Setting, source: Buffer, target: Buffer, n: int, halvings: int = 0, drop: int = 0) -> None:
    """Transform by the block's `twiddles`. Bit p of `halvings` halves pass p, and the first also drops `drop` bits."""
    program = setting.program
    twiddles = packed(setting.values("twiddles"))
    rounded = setting.sizes.get("ROUNDED", 0)
    require(n >= 8, "an FFT of at least 8 points")
    require(setting.frac("twiddles") == 14 + rounded and drop >= 0, "the default fraction bits")
    drops = [halvings >> index & 1 for index in range(n.bit_length() - 1)]
    drops[0] += drop
    # Rounded butterflies are so cheap that memory would bound them, so a sweep does two passes if one halves.
    fused = 2 if rounded and sum(drops[:2]) < 2 else 1
    sweeps = [range(first, len(drops))[:fused] for first in range(0, len(drops), fused)]
    with program.scope():
        buffers = [target, program.scratch(n)]
        for buffer in source, *buffers:
            program.prefetch(buffer, n)
        for number, passes in enumerate(sweeps):
            span, radix, to = 1 << passes[0], 1 << len(passes), buffers[(len(sweeps) - 1 - number) % 2]
            # Pass p of the sweep has 2^p rows of twiddles. Row i is for the bins i s to i s + s - 1.
            rows = np.concatenate([twiddles[:: n >> index + 1] for index in passes]).reshape(-1, span)
            table = program.table(f"twiddles_{span}", rows)
            program.prefetch(table, rows.size)
            for k in program.each(n // radix // 2, f"Pass {' and '.join(map(str, passes))}"):
                factors: list[tuple[Operand, Operand]] = [(int(row[0]), int(row[0])) for row in rows]
                if span > 1:
                    bins, place = _places(program, k, span // 2, radix, last=span * radix == n)
                    factors = [(table + span * i).pairs[bins] for i in range(radix - 1)]
                words = [(source + n // radix * q).pairs[k] for q in range(radix)]
                upper, lower = (
                    _transform(
                        [w[half] for w in words],
                        [f[half] for f in factors],
                        drops[passes[0] :],
                        bool(rounded),
                    )
                    for half in (0, 1)
                )
                for q in range(radix):
                    if span > 1:
                        (to + span * q).pairs[place] = upper[q], lower[q]
                    else:
                        to.pairs[radix * k + q] = (lower + upper)[2 * q + 1], (lower + upper)[2 * q]
            source = to


def _places(
    program: Program, k: Place, pairs: int, radix: int, last: bool
) -> tuple[Place | Word, Place | Word]:
    """Return which of a transform's `pairs` the pair k is, and where its first result goes."""
    if last:
        return k, k
    pair = program.counter(k)
    bins = pair & pairs - 1
    return bins, pair + (pair - bins) if radix == 2 else (pair - bins) * radix + bins


def _transform(words: list[Word], factors: list[Operand], drops: list[int], rounded: bool) -> list[Word]:
    """Return the bins of two or four words, by one or two passes."""
    if not rounded:
        return list(_exact(words[0], words[1], factors[0], drops[0]))
    if len(words) == 2:
        return list(_rounded(words[0], words[1], factors[0], drops[0], stored=True))
    even, odd = (_rounded(words[i], words[i + 2], factors[0], drops[0], stored=False) for i in (0, 1))
    first, second = (_rounded(even[i], odd[i], factors[1 + i], drops[1], stored=True) for i in (0, 1))
    return [first[0], second[0], first[1], second[1]]


def _exact(a: Word, b: Word, w: Operand, drop: int) -> Parts:
    """Return a + w b and a - w b, each formed in 32 bits and rounded once, by 14 + `drop` bits."""
    product = list(do_pair("CMPY", b, w))
    if drop == 0:  # RPACK2 drops 15 bits, so a pass that drops 14 doubles its terms.
        wide = [(1 << 14) - part for part in do_pair("MPY2", a, 0x80008000)]
        product = [part + part for part in product]
    elif drop == 1:  # (a + 1) 2^14 has the rounding in it, and is -2^14 times the complement of a.
        wide = list(do_pair("MPY2", -1 - a, 0xC000C000))
    else:
        wide = [(1 << 13 + drop) - part for part in do_pair("MPY2", a, 0xC000C000)]
    re, im = (do_pair("ADDSUB" if drop else "SADDSUB", wide[i], product[i]) for i in (0, 1))
    if drop > 1:
        return do("SPACK2", re[0] >> 14 + drop, im[0] >> 14 + drop), do(
            "SPACK2", re[1] >> 14 + drop, im[1] >> 14 + drop
        )
    return do("RPACK2", re[0], im[0]), do("RPACK2", re[1], im[1])


def _rounded(a: Word, b: Word, w: Operand, drop: int, stored: bool) -> Parts:
    """Return a + w b and a - w b from a product of 16 bits. Words to be stored must be free to pair up."""
    require(drop <= 1, "scaling = unitary or full, with butterfly = rounded")
    a = do("CMPYR1", a, 0x40000000) if drop else a  # times a half
    product = do("CMPYR" if drop else "CMPYR1", b, w)
    if stored:
        return do("SADD2", a, product), do("SSUB2", a, product)
    return do_pair("SADDSUB2", a, product)
