"""QR by classical Gram-Schmidt, done twice, with an exponent for each column.

One pass leaves a weak column far from orthogonal to the strong ones, at any word length. The second
pass, on the renormalised remainder, mends that.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from fixedpoint import Datapath, Entry
from fixedpoint.estimators.tile_esprit.block_float import (
    UNIT_ELEMENTS,
    UNITS,
    combine,
    dot,
    mantissa_top,
    normalise,
)
from fixedpoint.kernels.elementwise.reciprocal import rsqrt_word
from fixedpoint.kernels.scalar import add, narrow, narrow_by, wide
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from golden.plumbing.jit import inline

COLUMN, COEFFICIENT, ENERGY, INVERSE, UNIT, NEXT_RULE = range(6)
Scales: TypeAlias = tuple[int, int, int, int]
"""top, the left shift of a column against its projection, and the fracs of energy and inverse."""
Scratch: TypeAlias = tuple[Array, Array, Array]
"""A mantissa vector, a vector of sums, and a vector of coefficients."""


class GramSchmidt(NamedTuple):
    """The stages of a mantissa vector v, its coefficients q^H v, |v|^2, 1 / |v|, and v / |v|.

    A mantissa counts as word / 2^top, whatever the frac of its stage.
    """

    column: str
    coefficient: str
    energy: str
    inverse: str
    unit: str

    def rules(self, dsp: Datapath) -> tuple[list[Entry], Scales]:
        """Return the first NEXT_RULE entries of a kernel, and its scales."""
        column, coefficient, energy, inverse, unit = (dsp.formats[stage] for stage in self)
        top = mantissa_top(column)
        lift = coefficient.frac + unit.frac - top
        if top + lift > 61 or (lift < 0 and coefficient.bits + unit.bits - lift > 56):
            raise InputError(
                f"{self.coefficient} in {coefficient} times {self.unit} in {unit} cannot be aligned with "
                f"{self.column} in 64 bits (bring their fracs nearer to the defaults)"
            )
        short = max(coefficient.bits, unit.bits) <= 24
        entries = [
            Entry(self.column, column.frac, short=short),
            Entry(self.coefficient, unit.frac + top, short=short),
            Entry(self.energy, 2 * top),
            dsp.own(self.inverse),
            Entry(self.unit, top + inverse.frac),
        ]
        return entries, (top, lift, energy.frac, inverse.frac)


@inline
def new_scratch(rank: int, n: int) -> Scratch:
    """Return scratch for `rank` columns of n elements."""
    return np.zeros((2, n), np.int32), np.zeros((2, n), np.int64), np.zeros((2, rank + 1), np.int32)


@inline
def remove(q: Array, count: int, n: int, scratch: Scratch, rules: Array, scales: Scales, tally: Array) -> int:
    """Take from the mantissa its shares of q[:count], judged on n elements. Return its exponent's rise."""
    v, sums, shares = scratch
    top, lift, _, _ = scales
    for k in range(count):
        re, im = dot(q[k], v, n, rules[COEFFICIENT], tally)
        shares[0, k], shares[1, k] = narrow(re, rules[COEFFICIENT]), narrow(im, rules[COEFFICIENT])
    combine(q, shares, count, sums, rules[COLUMN], tally)
    up, down, rule = max(lift, 0), max(-lift, 0), rules[COLUMN]
    for part in range(2):
        for i in range(v.shape[1]):
            sums[part, i] = add(wide(v[part, i]) << up, -sums[part, i] << down, rule)
    return normalise(sums, v, top, rules[COLUMN], tally) - up


@inline
def unit(v: Array, n: int, out: Array, rules: Array, scales: Scales, tally: Array) -> int:
    """Set `out` to v over the norm of its first n elements. Return that norm, as energy times inverse."""
    total, rule = 0, rules[UNIT]
    for i in range(n):
        total += wide(v[0, i]) * v[0, i] + wide(v[1, i]) * v[1, i]
    energy = narrow(total, rules[ENERGY])
    inverse = rsqrt_word(energy, scales[2], scales[3], rules[INVERSE])
    for part in range(2):
        for i in range(v.shape[1]):
            out[part, i] = narrow(v[part, i] * inverse, rule)
    tally[UNITS] += 1
    tally[UNIT_ELEMENTS] += v.shape[1]
    return energy * inverse


@inline
def _least_covered(q: Array, count: int) -> int:
    least, axis = 1 << 62, 0
    for i in range(q.shape[2]):
        cover = 0
        for k in range(count):
            cover += abs(wide(q[k, 0, i])) + abs(wide(q[k, 1, i]))
        if cover < least:
            least, axis = cover, i
    return axis


@inline
def next_column(
    q: Array, j: int, exponent: int, scratch: Scratch, rules: Array, scales: Scales, tally: Array
) -> int:
    """Make q[j] from the mantissa in `scratch`, whose LSB is 2^`exponent` LSBs of R, and return R[j, j].

    If the second pass shrinks the column by two bits, the first left only rounding error. The column then
    gives way to the axis that q[:j] covers least.
    """
    v, n, top = scratch[0], q.shape[2], scales[0]
    change, dependent = 0, False
    for turn in range(4):
        change = remove(q, j, n, scratch, rules, scales, tally)
        exponent += change
        if turn == 1:
            if change > -2:
                break
            dependent = True
            for i in range(n):
                v[0, i] = v[1, i] = 0
            v[0, _least_covered(q, j)] = 1 << (top - 1)
    norm = unit(v, n, q[j], rules, scales, tally)
    return 0 if dependent else narrow_by(norm, scales[2] + scales[3] - top - exponent, rules[NEXT_RULE])
