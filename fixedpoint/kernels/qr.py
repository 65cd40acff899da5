"""QR by classical Gram-Schmidt, done twice, with an exponent for each column.

One pass leaves a weak column far from orthogonal to the strong ones, at any word length. The second
pass, on the renormalised remainder, mends that.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from fixedpoint.datapath import Datapath, Entry
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.block_float import (
    TALLY,
    UNIT_ELEMENTS,
    UNITS,
    combine,
    copy,
    count_tally,
    dot,
    mantissa_top,
    normalise,
    stacked,
    unstacked,
)  # fmt: skip
from fixedpoint.kernels.reciprocal import rsqrt_word
from fixedpoint.kernels.scalar import add, narrow, narrow_by, wide
from golden.arrays import Array
from golden.errors import InputError
from golden.jit import compiled, inline

COLUMN, COEFFICIENT, ENERGY, INVERSE, UNIT, NEXT_RULE = range(6)
Scales: TypeAlias = tuple[int, int, int, int, int]
"""top, the left shift of a column against its projection, the fracs of energy and inverse, and `short`."""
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
        entries = [
            dsp.own(self.column),
            Entry(self.coefficient, unit.frac + top),
            Entry(self.energy, 2 * top),
            dsp.own(self.inverse),
            Entry(self.unit, top + inverse.frac),
        ]
        return entries, (top, lift, energy.frac, inverse.frac, int(max(coefficient.bits, unit.bits) <= 24))


def qr(dsp: Datapath, stages: GramSchmidt, diagonal: str, columns: Fixed) -> tuple[Fixed, Fixed]:
    """Return Q (F, R, n) and the real diagonal of R (F, R) for R <= n `columns` (F, R, n).

    A column that depends on those before it gets a diagonal of 0, and Q is still orthonormal.
    """
    frames, rank, _ = columns.shape
    entries, scales = stages.rules(dsp)
    q, norms, tally = stacked(columns), dsp.empty(diagonal, frames, rank), np.zeros((frames, TALLY), np.int64)
    exponent = norms.format.frac - columns.format.frac
    dsp.launch(_qr, frames, [*entries, dsp.own(diagonal)], q, exponent, norms.re, scales, tally)
    count_tally(dsp, stages.unit, tally)
    basis = dsp.keep(stages.unit, unstacked(q, dsp.formats[stages.unit]))
    return basis, dsp.keep(diagonal, Fixed(norms.re, None, norms.format))


@inline
def new_scratch(rank: int, n: int) -> Scratch:
    """Return scratch for `rank` columns of n elements."""
    return np.zeros((2, n), np.int32), np.zeros((2, n), np.int64), np.zeros((2, rank + 1), np.int32)


@inline
def remove(q: Array, count: int, n: int, scratch: Scratch, rules: Array, scales: Scales, tally: Array) -> int:
    """Take from the mantissa its shares of q[:count], judged on n elements. Return its exponent's rise."""
    v, sums, shares = scratch
    top, lift, _, _, short = scales
    for k in range(count):
        re, im = dot(q[k], v, n, short, rules[COEFFICIENT], tally)
        shares[0, k], shares[1, k] = narrow(re, rules[COEFFICIENT]), narrow(im, rules[COEFFICIENT])
    combine(q, shares, count, sums, short, rules[COLUMN], tally)
    up, down = max(lift, 0), max(-lift, 0)
    for part in range(2):
        for i in range(v.shape[1]):
            own, taken = wide(v[part, i]) << up, -sums[part, i] << down
            sums[part, i] = own + taken if short else add(own, taken, rules[COLUMN])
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


@compiled
def _qr(
    first: int, last: int, rules: Array, q: Array, exponent: int, norms: Array, scales: Scales, tally: Array
) -> None:
    scratch = new_scratch(q.shape[1], q.shape[3])
    for f in range(first, last):
        for j in range(q.shape[1]):
            copy(q[f, j], scratch[1])
            shift = normalise(scratch[1], scratch[0], scales[0], rules[COLUMN], tally[f])
            norms[f, j] = next_column(q[f], j, exponent + shift, scratch, rules, scales, tally[f])
