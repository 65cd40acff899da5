"""First-order recursive smoothing from frame to frame."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.cost import elementwise as cost
from fixedpoint.kernels.scalar import add, store, wide
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _smooth(
    first: int, last: int, rules: Array, x: Array, before: Array, out: Array, weights: Array, restarts: Array
) -> None:
    rule = rules[0]
    for f in range(first, last):
        old = out[f - 1] if f else before
        for i in range(len(old)):
            if restarts[f]:
                out[f, i] = x[f, i]
            else:
                out[f, i] = store(add(wide(weights[0]) * old[i], wide(weights[1]) * x[f, i], rule), rule)


def smooth(dsp: Datapath, stage: str, x: Fixed, before: Fixed, weights: Fixed, restarts: Array) -> Fixed:
    """Return out[f] = weights[0] out[f - 1] + weights[1] x[f], or x[f] itself where `restarts` is set.

    `x` (F, ...) and `before`, which stands for out[-1], have the stage's format. The two real products are
    exact, their sum wraps, and it is narrowed once.

    >>> from fixedpoint.format import Format
    >>> to, halves = Format(8, 0), Fixed(np.array([1, 1]), None, Format(4, 1))
    >>> x = Fixed(np.array([[8], [0], [0]]), None, to)
    >>> smooth(Datapath({"out": to}), "out", x, x[0], halves, np.array([True, False, False])).re.ravel()
    array([8, 4, 2], dtype=int32)
    """
    if {str(x.format), str(before.format)} != {str(dsp.formats[stage])}:
        raise ValueError(f"{stage}: the operands must have the stage's format")
    frames, size = len(x), before.size
    entry = dsp.products(stage, weights.format, x.format)
    dsp.bound(entry, weights.row_gain * -x.format.low)
    out = dsp.empty(stage, frames, size)
    given = weights.planes()[0], np.ascontiguousarray(restarts)
    for planes in zip(x.planes(frames, size), before.planes(size), (out.re, out.imag), strict=True):
        dsp.launch(_smooth, frames, [entry], *planes, *given)
    cost.smooth(dsp, stage, frames - int(restarts.sum()), size)
    return dsp.keep(stage, out.reshape(*x.shape))
