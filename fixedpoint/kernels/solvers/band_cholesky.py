"""The Cholesky factor of a banded matrix, and both substitutions with it.

Element (i, i - e) of a matrix is stored at [i, e]. Every step is that of `fixedpoint.kernels.solvers.cholesky`: a
sum of products is narrowed and subtracted in the residual stage, then multiplied by the inverse pivot.
"""

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import solvers as cost
from fixedpoint.kernels.elementwise.reciprocal import inverse_span, rsqrt_word
from fixedpoint.kernels.scalar import cmac, cmac_conj, less, limit, narrow, store, wide
from fixedpoint.kernels.solvers.cholesky import Factor
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _factor(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, l_re: Array, l_im: Array,
    inverse: Array, floor: Array, frac: int, inverse_frac: int,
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
                re = less(a_re[f, i, lag], re, sums)
                if lag:
                    im = less(a_im[f, i, lag], im, sums)
                    lr[i, lag] = narrow(re * inverse[f, j], scaled)
                    li[i, lag] = narrow(im * inverse[f, j], scaled)
                else:
                    inverse[f, i] = rsqrt_word(max(re, floor[f]), frac, inverse_frac, root)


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


def band_cholesky(dsp: Datapath, stages: tuple[str, str, str], band: Fixed, floor: Fixed) -> Factor:
    """Factor `band` (F, ..., U, W + 1), which has the residual's format, as L L^H.

    `stages` names L, the inverse pivots and the residual. A pivot below `floor`, one word or one for each frame,
    is raised to it.
    """
    factor, inverse, residual = stages
    size, length = band.shape[-2:]
    batch = band.size // (size * length)
    lower, pivots = dsp.empty(factor, batch, size, length), dsp.empty(inverse, batch, size)
    frac = dsp.formats[residual].frac
    if str(band.format) != str(dsp.formats[residual]):
        raise ValueError(f"{factor}: the matrix must have the format of {residual}")
    products = dsp.products(residual, lower.format, lower.format)
    roots = dsp.own(inverse, inverse_span(frac, root=True))
    entries = [products, Entry(factor, frac + pivots.format.frac), roots]
    floors = floor.per_frame(factor, len(band), batch) + dsp.nudge(inverse, "pivot's floor")
    scales = floors, frac, pivots.format.frac
    planes = band.planes(*lower.shape)
    dsp.launch(_factor, batch, entries, *planes, lower, pivots.re, *scales, work=10 * size * length**2)
    cost.band_cholesky(dsp, stages, len(band), lower, long=products.sum_bits > 32)
    lower = dsp.keep(factor, lower.reshape(*band.shape))
    return Factor(lower, dsp.keep(inverse, pivots.real.reshape(*band.shape[:-1])), residual)


def substitute(dsp: Datapath, stage: str, factor: Factor, b: Fixed, *, backward: bool = False) -> Fixed:
    """Return L^-1 b, or L^-H b if `backward`, for E vectors `b` (F, ..., E, U) for each factor."""
    size, length = factor.lower.shape[-2:]
    batch, sides = factor.inverse.size // size, b.shape[-2]
    out = dsp.empty(stage, batch, sides, size)
    entries = factor.entries(dsp, stage, b.format)
    planes = (*factor.lower.planes(batch, size, length), factor.inverse.planes(batch, size)[0])
    vectors = (*b.planes(batch, sides, size), out.re, out.imag)
    dsp.launch(_substitute, batch, entries, *planes, *vectors, backward, work=10 * sides * size * length)
    cost.substitute(dsp, stage, len(b), out, length, long=entries[1].sum_bits > 32)
    return dsp.keep(stage, out.reshape(*b.shape))
