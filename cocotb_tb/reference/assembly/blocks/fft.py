"""The FFT's butterflies in Stockham's order, which needs no bit reversal.

Before the pass of span s, word r s + k is bin k of the s-point transform of the samples r, r + N/s, and so on.
A sweep reads one buffer from start to end and writes the other. Each lane takes two neighbouring words a trip.
"""

from typing import Any

import numpy as np

from cocotb_tb.reference.assembly.loop import Loop, Parts, Start, Value, lanes, require
from cocotb_tb.reference.assembly.program import Program, packed
from vectors.blocks.interface.block import Block


def write(block: Block[Any], program: Program) -> None:
    n, sizes, twiddles = block.config.n, block.parameters(), packed(block.tables["twiddles"])
    require(n >= 16, "n >= 16")
    drops = [sizes["HALVINGS"] >> index & 1 for index in range(n.bit_length() - 1)]
    drops[0] += sizes["X_FRAC"] - sizes["Y_FRAC"]
    rounded = block.config.butterfly == "rounded"
    require(sizes["TWIDDLES_FRAC"] == 14 + rounded and drops[0] >= 0, "the default fraction bits")
    # Rounded butterflies are so cheap that memory would bound them, so a sweep does two passes if one halves.
    fused = 2 if rounded and sum(drops[:2]) < 2 else 1
    sweeps = [range(first, len(drops))[:fused] for first in range(0, len(drops), fused)]
    source, buffers = program.arguments["x"], [program.arguments["y"], program.in_scratch(n)]
    for number, passes in enumerate(sweeps):
        span, radix, target = 1 << passes[0], 1 << len(passes), buffers[(len(sweeps) - 1 - number) % 2]
        loop = Loop("y", f"Pass {' and '.join(map(str, passes))}", n // radix // 4)
        # Pass p of the sweep has 2^p rows of twiddles. Row i is for the bins i s to i s + s - 1.
        rows = np.concatenate([twiddles[:: n >> index + 1] for index in passes]).reshape(-1, span)
        if span == 1:
            factors = [(loop.constant(int(row[0])),) * 2 for row in rows]
        else:
            pair = loop.accumulate(loop.hold(lanes(Start(-2), 1)), loop.constant(2))
            bins = loop.do("AND", pair, loop.constant(span // 2 - 1))
            table = program.table(f"twiddles_{span}", rows)
            factors = [loop.load_pair(lanes(table + 4 * span * i, 0), bins, True) for i in range(radix - 1)]
        words = [loop.load_pair(lanes(source + 4 * n // radix * q, 8), 2) for q in range(radix)]
        upper, lower = (
            _transform(
                loop, [w[half] for w in words], [f[half] for f in factors], drops[passes[0] :], rounded
            )
            for half in (0, 1)
        )
        if span == 1:
            results = lower + upper
            for q in range(radix):
                loop.store((results[2 * q + 1], results[2 * q]), lanes(target + 8 * q, 8 * radix), 2 * radix)
        else:
            gaps = loop.do("SUB", pair, bins)
            place = loop.total([pair, *[gaps] * (radix - 1)])
            for q in range(radix):
                loop.store((upper[q], lower[q]), lanes(target + 4 * span * q, 0), place, indexed=True)
        program.run(loop)
        source = target


def _transform(
    loop: Loop, words: list[Value], factors: list[Value], drops: list[int], rounded: bool
) -> list[Value]:
    """Return the bins of two or four words, by one or two passes."""
    if not rounded:
        return list(_exact(loop, words[0], words[1], factors[0], drops[0]))
    if len(words) == 2:
        return list(_rounded(loop, words[0], words[1], factors[0], drops[0], stored=True))
    even, odd = (_rounded(loop, words[i], words[i + 2], factors[0], drops[0], stored=False) for i in (0, 1))
    first, second = (_rounded(loop, even[i], odd[i], factors[1 + i], drops[1], stored=True) for i in (0, 1))
    return [first[0], second[0], first[1], second[1]]


def _exact(loop: Loop, a: Value, b: Value, w: Value, drop: int) -> Parts:
    """Return a + w b and a - w b, each formed in 32 bits and rounded once, by 14 + `drop` bits."""
    product = list(loop.do_pair("CMPY", b, w))
    if drop == 1:  # (a + 1) 2^14 has the rounding in it, and is -2^14 times the complement of a.
        complement = loop.do("SUB", loop.constant(-1), a)
        wide = list(loop.do_pair("MPY2", complement, loop.constant(0xC000C000)))
    else:  # RPACK2 drops 15 bits, so a pass that drops 14 doubles its terms.
        negated = loop.do_pair("MPY2", a, loop.constant(0xC000C000 if drop else 0x80008000))
        wide = [loop.do("SUB", loop.constant(1 << max(13 + drop, 14)), part) for part in negated]
        product = product if drop else [loop.do("ADD", part, part) for part in product]
    re, im = (loop.do_pair("ADDSUB" if drop else "SADDSUB", wide[i], product[i]) for i in (0, 1))
    if drop > 1:
        plus, minus = (
            loop.do("SPACK2", *(loop.do("SHR", part[i], by=14 + drop) for part in (re, im))) for i in (0, 1)
        )
        return plus, minus
    return loop.do("RPACK2", re[0], im[0]), loop.do("RPACK2", re[1], im[1])


def _rounded(loop: Loop, a: Value, b: Value, w: Value, drop: int, stored: bool) -> Parts:
    """Return a + w b and a - w b from a product of 16 bits. Words to be stored must be free to pair up."""
    require(drop <= 1, "scaling = unitary or full, with butterfly = rounded")
    a = loop.do("CMPYR1", a, loop.constant(0x40000000)) if drop else a  # times a half
    product = loop.do("CMPYR" if drop else "CMPYR1", b, w)
    if stored:
        return loop.do("SADD2", a, product), loop.do("SSUB2", a, product)
    return loop.do_pair("SADDSUB2", a, product)
