"""From estimates to odd levels, and from levels to places in a constellation's tables."""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.lattice import aligned, nearest_level
from fixedpoint.kernels.scalar import wide
from golden.arrays import Array
from golden.jit import compiled
from golden.link.lattice import Lattice


def decide(dsp: Datapath, stage: str, x: Fixed, gain: Fixed, lattice: Lattice) -> Fixed:
    """Return the odd levels nearest x / gain, by exact comparisons. A gain below 0 counts as 0."""
    out = dsp.empty(stage, x.size)
    planes = (*x.planes(x.size), gain.planes(x.size)[0], out.re, out.imag)
    _, lifts = aligned(stage, x.format, gain.format)
    dsp.launch(_decide, x.size, [dsp.own(stage)], *planes, *lifts, lattice.axes, lattice.top, work=10)
    tests = lattice.axes * lattice.top
    dsp.count(stage, Ops(radd=tests) * x.size, Loop(1, x.size, memory=1.5, l=tests + 1, s=3, alu=2 * tests))
    return out.reshape(*x.shape)


def places(dsp: Datapath, stage: str, levels: Fixed, lattice: Lattice) -> Array:
    """Return where in `lattice.points` each word lies. A part counts as clip((part + top) >> 1, 0, top)."""
    re, im = (np.clip((plane + lattice.top) >> 1, 0, lattice.top) for plane in levels.planes())
    dsp.count(stage, Ops(), Loop(1, levels.size, memory=3.5, s=2, ls=2, alu=3))
    return np.asarray(re * (lattice.top + 1) + im if lattice.axes == 2 else re)


@compiled
def _decide(
    first: int, last: int, rules: Array, x_re: Array, x_im: Array, gain: Array, out_re: Array, out_im: Array,
    x_lift: int, gain_lift: int, axes: int, top: int,
) -> None:  # fmt: skip
    for i in range(first, last):
        step = max(wide(gain[i]), 0) << gain_lift
        out_re[i] = nearest_level(wide(x_re[i]) << x_lift, step, top)
        out_im[i] = nearest_level(wide(x_im[i]) << x_lift, step, top) if axes == 2 else 0
