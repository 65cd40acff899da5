"""Into and out of block floating point, in which many words share one exponent."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.estimators.adaptive_wiener import cost
from fixedpoint.estimators.adaptive_wiener.octaves import as_pairs
from fixedpoint.kernels.scalar import bit_length, narrow_by, wide
from golden.estimators.adaptive_wiener.design import MOST_LIFT
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _lift(first: int, last: int, rules: Array, words: Array, lifts: Array) -> None:
    for row in range(first, last):
        length = 0
        for i in range(words.shape[1]):
            length = max(length, bit_length(wide(words[row, i])))
        lifts[row] = shift = min(rules[0].bits - 1 - length, MOST_LIFT)
        for i in range(words.shape[1]):
            words[row, i] = wide(words[row, i]) << shift


def lift(dsp: Datapath, ls: Fixed) -> tuple[Fixed, Array]:
    """Return `ls` (rows, RX, W) with each row shifted left as far as its words allow, and those shifts."""
    words, lifts = as_pairs(ls), np.empty(len(ls), np.int64)
    if len(ls):
        dsp.launch(_lift, len(ls), [dsp.own("ls")], words.reshape(len(ls), -1), lifts)
        cost.lift(dsp, len(ls), ls.size)
    return Fixed(words[..., 0], words[..., 1], ls.format), lifts


@compiled
def _lower(
    first: int,
    last: int,
    rules: Array,
    joined: Array,
    exponents: Array,
    tones: Array,
    sizes: Array,
    out: Array,
) -> None:
    for item in range(first, last):
        shift = rules[0].shift + exponents[item]
        for k in range(len(tones)):
            for d in range(len(sizes)):
                part = 0 if d == len(sizes) // 2 else 1
                word = wide(joined[item, part, tones[k]]) if tones[k] >= 0 else 0
                out[item, k, d] = narrow_by(word * sizes[d], shift, rules[0])


def lower(dsp: Datapath, joined: Fixed, exponents: Array, tones: Array, diagonals: Fixed) -> Fixed:
    """Return `bands` (F, RX, K, M) from the mean and the slope `joined` (F, RX, parts, places).

    bands[k, d] = joined[part, tones[k]] diagonals[d] / 2^exponent, narrowed once. A tone at -1 is zero.
    """
    items, entry = exponents.size, dsp.products("bands", joined.format, diagonals.format)
    out = dsp.empty("bands", items, len(tones), len(diagonals))
    shared = exponents.reshape(-1), tones.astype(np.int64), diagonals.re.astype(np.int64)
    for source, plane in zip(joined.planes(items, *joined.shape[2:]), (out.re, out.imag), strict=True):
        dsp.launch(_lower, items, [entry], source, *shared, plane, work=2 * out.size // items)
    cost.lower(dsp, items, int(np.sum(tones >= 0)), len(diagonals))
    return out.reshape(*exponents.shape, len(tones), len(diagonals))
