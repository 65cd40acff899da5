"""The bit-true mirror of `golden.demapper`."""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed, Format, WordsByName
from fixedpoint.kernels.cost import elementwise as cost
from fixedpoint.kernels.elementwise.arithmetic import add, multiply, narrow
from fixedpoint.kernels.elementwise.reciprocal import reciprocal
from fixedpoint.kernels.scalar import limit, narrow_by, wide
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled

_ONE = Fixed(np.ones(1, np.int16), None, Format(2, 0))


@compiled
def _soft_bits(
    first: int, last: int, rules: Array, parts: Array, steps: Array, weights: Array, out: Array, bounds: Array
) -> None:
    fold, line, llr, width = rules[0], rules[1], rules[2], out.shape[2]
    for i in range(first, last):
        step = max(wide(steps[i]), 0)
        for axis in range(out.shape[1]):
            u = wide(parts[axis, i])
            for bit in range(width):
                levels, total = 1 << (width - 1 - bit), u
                for j in range(1, levels):
                    total += max(u - j * step, 0) + min(u + j * step, 0)
                product = min(
                    max(narrow_by(total, line.shift, line) * wide(weights[i]), bounds[0]), bounds[1]
                )
                out[i, axis, bit] = narrow_by(product, llr.shift, llr)
                if levels > 1:
                    u = limit(levels // 2 * step - abs(u), fold)


def soft_bits(dsp: Datapath, x: Fixed, step: Fixed, weight: Fixed, bits: int) -> Fixed:
    """Return `llr` (..., bits). `step` and the stage `fold` have the format of x.

    Each line and each fold is exact until it is narrowed to its stage. A soft bit stops at the ends of its word in
    every overflow mode, and that is no overflow.
    """
    axes, to = min(bits, 2), dsp.formats["llr"]
    entries = [
        dsp.own("fold"),
        Entry("line", x.format.frac),
        dsp.products("llr", dsp.formats["line"], weight.format),
    ]
    shift, most = entries[2].frac - to.frac, 1 << 62
    low, high = (
        (to.low << shift, to.high << shift) if shift >= 0 else (-(-to.low >> -shift), to.high >> -shift)
    )
    out = dsp.empty("llr", x.size, axes, bits // axes).real
    steps, weights = (
        w.map(lambda plane: np.broadcast_to(plane, x.shape)).planes(x.size)[0] for w in (step, weight)
    )
    data = np.stack(x.planes(x.size)), steps, weights, out.re, np.array([max(low, -most), min(high, most)])
    dsp.launch(_soft_bits, x.size, entries, *data, work=12 * bits)
    cost.soft_bits(dsp, "llr", x.size, axes, bits // axes)
    return dsp.keep("llr", out.reshape(*x.shape, bits))


def demap(words: WordsByName, tables: WordsByName, bits: int, dsp: Datapath) -> Fixed:
    """Return the soft bits of `x` with its bias `gain`, or of an unbiased `x` with its `sinr`."""
    if "sinr" in words:
        step, sinr = narrow(dsp, "step", tables["spacing"]), words["sinr"]
    else:
        step = multiply(dsp, "step", words["gain"], tables["spacing"])
        sinr = reciprocal(dsp, "inverse", add(dsp, "error", _ONE, words["gain"], subtract=True))
    return soft_bits(dsp, words["x"], step, multiply(dsp, "weight", sinr, tables["slope"]), bits)
