"""The Cholesky factor of a banded matrix, and both substitutions with it.

Element (i, i - e) of a matrix is stored at [i, e]. Every step is that of `fixedpoint.kernels.cholesky`: a
sum of products is narrowed and subtracted in the residual stage, then multiplied by the inverse pivot.
"""

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath, Entry
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.cholesky import Factor
from fixedpoint.kernels.reciprocal import RSQRT_MULTIPLIES, rsqrt_word
from fixedpoint.kernels.scalar import cmac, cmac_conj, limit, narrow, store, wide
from golden.arrays import Array
from golden.jit import compiled

_STEP_LATENCY = 22
"""Cycles from one result to the next that needs it: two products and a sum, with their narrowings."""
_ROOT_LATENCY = 56
"""Cycles for the ten dependent multiplies of a reciprocal square root, with its normalisation."""


def band_cholesky(dsp: Datapath, stages: tuple[str, str, str], band: Fixed, floor: Fixed) -> Factor:
    """Factor `band` (F, ..., U, W + 1), which has the residual's format, as L L^H.

    `stages` names L, the inverse pivots and the residual. A pivot below `floor` is raised to it.
    """
    factor, inverse, residual = stages
    size, length = band.shape[-2:]
    batch = band.size // (size * length)
    lower, pivots = dsp.empty(factor, batch, size, length), dsp.empty(inverse, batch, size)
    frac = dsp.formats[residual].frac
    if str(band.format) != str(dsp.formats[residual]):
        raise ValueError(f"{factor}: the matrix must have the format of {residual}")
    products = dsp.products(residual, lower.format, lower.format)
    entries = [products, Entry(factor, frac + pivots.format.frac), dsp.own(inverse)]
    planes = (*band.planes(batch, size, length), lower.re, lower.imag, pivots.re)
    scales = int(floor.re.flat[0]), frac, pivots.format.frac
    dsp.launch(_factor, batch, entries, *planes, *scales, work=10 * size * length**2)

    reaches = [min(i, length - 1) for i in range(size)]
    below, terms = batch * sum(reaches), batch * sum(r * (r - 1) // 2 for r in reaches)
    long, serial, rows = products.sum_bits > 32, batch == len(band), batch * size
    # The elements of a column do not depend on each other, so only the step from pivot to pivot waits.
    dsp.count(factor, Ops(cmul=terms, cadd=terms, rmul=2 * below), *_loops(len(band), terms, below, long))
    m, wait = (1 + long) * below / rows + RSQRT_MULTIPLIES, serial * (_ROOT_LATENCY + _STEP_LATENCY)
    root = Loop(len(band), rows, m=m, memory=2 + below / rows, l=4, s=7, alu=2 * m, recurrence=wait)
    dsp.count(inverse, Ops(rmul=2 * below, radd=2 * below, rdiv=rows), root)
    return Factor(
        dsp.keep(factor, lower.reshape(*band.shape)),
        dsp.keep(inverse, Fixed(pivots.re, None, pivots.format).reshape(*band.shape[:-1])),
        residual,
    )


def substitute(dsp: Datapath, stage: str, factor: Factor, b: Fixed, *, backward: bool = False) -> Fixed:
    """Return L^-1 b, or L^-H b if `backward`, for E vectors `b` (F, ..., E, U) for each factor."""
    size, length = factor.lower.shape[-2:]
    batch, sides = factor.inverse.size // size, b.shape[-2]
    out = dsp.empty(stage, batch, sides, size)
    entries = [
        Entry(factor.residual, b.format.frac),
        dsp.products(factor.residual, factor.lower.format, out.format),
        Entry(stage, dsp.formats[factor.residual].frac + factor.inverse.format.frac),
    ]
    planes = (*factor.lower.planes(batch, size, length), factor.inverse.planes(batch, size)[0])
    vectors = (*b.planes(batch, sides, size), out.re, out.imag)
    dsp.launch(_substitute, batch, entries, *planes, *vectors, backward, work=10 * sides * size * length)

    terms = batch * sides * sum(min(i, length - 1) for i in range(size))
    loops = _loops(len(b), terms, out.size, entries[1].sum_bits > 32)
    # In one long system each row waits for the row before it, however few its terms are.
    wait = Loop(len(b), batch * size, recurrence=_STEP_LATENCY * (batch == len(b)))
    if wait.cycles > sum(loop.cycles for loop in loops):
        m = sum(loop.m * loop.trips for loop in loops) / wait.trips
        loops = (Loop(wait.entries, wait.trips, m=m, recurrence=wait.recurrence),)
    dsp.count(stage, Ops(cmul=terms, cadd=terms, rmul=2 * out.size), *loops)
    return dsp.keep(stage, out.reshape(*b.shape))


def _loops(frames: int, terms: int, results: int, long: bool) -> tuple[Loop, ...]:
    """The products, unrolled into the loop over the rows, and the narrowing and scaling of each result."""
    product = (
        Loop(0, terms, m=4, memory=2, l=4, alu=8) if long else Loop(0, terms, m=2, memory=1, ls=1, alu=2)
    )
    return product, Loop(frames, results, m=2, memory=3, l=4, s=10 if long else 6, alu=8 if long else 4)


@compiled
def _factor(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, l_re: Array, l_im: Array,
    inverse: Array, floor: int, frac: int, inverse_frac: int,
) -> None:  # fmt: skip
    sums, scaled, root = rules[0], rules[1], rules[2]
    _, size, length = a_re.shape
    for f in range(first, last):
        lr, li = l_re[f], l_im[f]
        lr[:], li[:] = 0, 0
        for i in range(size):
            reach = min(i + 1, length)
            for lag in range(reach - 1, -1, -1):
                re = im = 0
                j = i - lag
                for e in range(lag + 1, reach):
                    re, im = cmac_conj(re, im, lr[i, e], li[i, e], lr[j, e - lag], li[j, e - lag], sums)
                re = limit(wide(a_re[f, i, lag]) - store(re, sums), sums)
                if lag:
                    im = limit(wide(a_im[f, i, lag]) - store(im, sums), sums)
                    lr[i, lag] = narrow(re * inverse[f, j], scaled)
                    li[i, lag] = narrow(im * inverse[f, j], scaled)
                else:
                    inverse[f, i] = rsqrt_word(max(re, floor), frac, inverse_frac, root)


@compiled
def _substitute(
    first: int, last: int, rules: Array, l_re: Array, l_im: Array, inverse: Array,
    b_re: Array, b_im: Array, out_re: Array, out_im: Array, backward: bool,
) -> None:  # fmt: skip
    given, sums, scaled = rules[0], rules[1], rules[2]
    _, size, length = l_re.shape
    for f in range(first, last):
        lr, li = l_re[f], l_im[f]
        for side in range(b_re.shape[1]):
            ur, ui = out_re[f, side], out_im[f, side]
            for step in range(size):
                i = size - 1 - step if backward else step
                re = im = 0
                if backward:
                    for e in range(1, min(step + 1, length)):
                        re, im = cmac_conj(re, im, ur[i + e], ui[i + e], lr[i + e, e], li[i + e, e], sums)
                else:
                    for e in range(1, min(step + 1, length)):
                        re, im = cmac(re, im, ur[i - e], ui[i - e], lr[i, e], li[i, e], sums)
                re = limit(narrow(wide(b_re[f, side, i]), given) - store(re, sums), given)
                im = limit(narrow(wide(b_im[f, side, i]), given) - store(im, sums), given)
                ur[i], ui[i] = narrow(re * inverse[f, i], scaled), narrow(im * inverse[f, i], scaled)
