"""The angle of a complex word, by CORDIC."""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import tiles as cost
from fixedpoint.kernels.scalar import bit_length, narrow, wide
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from golden.plumbing.jit import compiled

_TOP = 28
"""Bits of the normalised vector. The CORDIC gain of 1.65 and the diagonal's 1.42 then fit 32 bits."""


@compiled
def _angle(
    first: int, last: int, rules: Array, re: Array, im: Array, table: Array, half: int, out: Array
) -> None:
    for i in range(first, last):
        x, y, turns = wide(re[i]), wide(im[i]), 0
        if x or y:
            if x < 0:
                x, y, turns = -x, -y, half if y >= 0 else -half
            shift = bit_length(x | abs(y)) - _TOP
            x, y = (x >> shift, y >> shift) if shift > 0 else (x << -shift, y << -shift)
            for step in range(len(table)):
                if y >= 0:
                    x, y, turns = x + (y >> step), y - (x >> step), turns + table[step]
                else:
                    x, y, turns = x - (y >> step), y + (x >> step), turns - table[step]
        out[i] = narrow(turns, rules[0])


def arctangents(steps: int) -> Array:
    """Return atan(2^-i) in turns, the table for `angle`."""
    return np.asarray(np.arctan(0.5 ** np.arange(steps)) / (2 * np.pi))


def angle(dsp: Datapath, stage: str, z: Fixed, table: Fixed) -> Fixed:
    """Return the angles of `z` in turns, from about -1/2 to 1/2. That of zero is 0, and takes no work.

    After S steps the error is at most 2^(1 - S) radians, plus that of rounding.

    >>> from fixedpoint.format import Format
    >>> from fixedpoint.quantize import quantize
    >>> z, table = quantize(np.array([1j, -1 - 1j]), Format(8, 4)), quantize(arctangents(16), Format(32, 30))
    >>> angle(Datapath({"a": Format(8, 7)}), "a", z, table).to_float().tolist()
    [0.25, -0.375]
    """
    if not 1 <= table.format.frac <= 56:
        raise InputError(f"{stage}: the arctangents need 1 to 56 fraction bits, got {table.format}")
    out = dsp.empty(stage, z.size)
    data = (*z.planes(z.size), table.raw, 1 << (table.format.frac - 1), out.re)
    dsp.launch(_angle, z.size, [Entry(stage, table.format.frac)], *data, work=8 * table.size)
    cost.angle(dsp, stage, dsp.capped(int(np.count_nonzero(z.re | z.imag)), z.size), table.size)
    return dsp.keep(stage, out.real.reshape(*z.shape))
