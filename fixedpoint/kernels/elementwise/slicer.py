"""From estimates to odd levels, and from levels to places in a constellation's tables."""

import numpy as np

from fixedpoint import Datapath, Fixed, Format
from fixedpoint.kernels.cost import elementwise as cost
from fixedpoint.kernels.scalar import wide
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from golden.plumbing.jit import compiled, inline


@inline
def nearest_level(value: int, gain: int, top: int) -> int:
    """Return the odd level nearest value / gain: -top, plus 2 for each even t with value > t gain."""
    level = -top
    for threshold in range(1 - top, top, 2):
        level += 2 * (value > threshold * gain)
    return level


@compiled
def _decide(
    first: int, last: int, rules: Array, x_re: Array, x_im: Array, gain: Array, out_re: Array, out_im: Array,
    x_lift: int, gain_lift: int, axes: int, top: int, nudge: int,
) -> None:  # fmt: skip
    for i in range(first, last):
        step = max(wide(gain[i]), 0) << gain_lift
        out_re[i] = nearest_level(wide(x_re[i]) - nudge << x_lift, step, top)
        out_im[i] = nearest_level(wide(x_im[i]) - nudge << x_lift, step, top) if axes == 2 else 0


def aligned(stage: str, a: Format, b: Format) -> tuple[int, tuple[int, int]]:
    """Return the finer scale of two formats, and the left shifts that bring each to it."""
    frac = max(a.frac, b.frac)
    if abs(a.frac - b.frac) > 16:
        raise InputError(f"{stage}: {a} and {b} differ too much (keep their frac within 16)")
    return frac, (frac - a.frac, frac - b.frac)


def decide(dsp: Datapath, stage: str, x: Fixed, gain: Fixed, lattice: Lattice) -> Fixed:
    """Return the odd levels nearest x / gain, by exact comparisons. A gain below 0 counts as 0."""
    out = dsp.empty(stage, x.size)
    planes = (*x.planes(x.size), gain.planes(x.size)[0], out.re, out.imag)
    _, lifts = aligned(stage, x.format, gain.format)
    levels = lattice.axes, lattice.top, dsp.nudge(stage, "slicer's boundary")
    dsp.launch(_decide, x.size, [dsp.own(stage)], *planes, *lifts, *levels, work=10)
    cost.decide(dsp, stage, x.size, lattice.axes * lattice.top)
    return out.reshape(*x.shape)


def places(dsp: Datapath, stage: str, levels: Fixed, lattice: Lattice) -> Array:
    """Return where in `lattice.points` each word lies. A part counts as clip((part + top) >> 1, 0, top)."""
    re, im = (np.clip((plane + lattice.top) >> 1, 0, lattice.top) for plane in levels.planes())
    cost.places(dsp, stage, levels.size)
    return np.asarray(re * (lattice.top + 1) + im if lattice.axes == 2 else re)
