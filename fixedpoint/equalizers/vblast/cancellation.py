"""Decisions among odd whole numbers from a triangular factor, one by one."""

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import searches as cost
from fixedpoint.kernels.elementwise.slicer import nearest_level
from fixedpoint.kernels.scalar import cmac, less, limit, narrow, wide
from fixedpoint.kernels.solvers.cholesky import Factor
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _cancel(
    first: int, last: int, rules: Array, c_re: Array, c_im: Array, inverse: Array, e_re: Array, e_im: Array,
    w_re: Array, w_im: Array, x_re: Array, x_im: Array, one: int, axes: int, top: int, nudge: int,
) -> None:  # fmt: skip
    refined, square, scaled = rules[0], rules[1], rules[2]
    for f in range(first, last):
        for i in range(e_re.shape[1]):
            re = im = 0
            for j in range(i):
                re, im = cmac(re, im, c_re[f, i, j], c_im[f, i, j], w_re[f, j], w_im[f, j], refined)
            re, im = less(e_re[f, i], re, refined), less(e_im[f, i], im, refined)
            gain = limit(one - narrow(wide(c_re[f, i, i]) * c_re[f, i, i], square), refined)
            x_re[f, i] = nearest_level(re - nudge, gain, top)
            x_im[f, i] = nearest_level(im - nudge, gain, top) if axes == 2 else 0
            w_re[f, i] = narrow(limit(re - x_re[f, i] * one, refined) * inverse[f, i], scaled)
            w_im[f, i] = narrow(limit(im - x_im[f, i] * one, refined) * inverse[f, i], scaled)


def cancel(
    dsp: Datapath, stages: tuple[str, str, str], factor: Factor, estimate: Fixed, one: int, lattice: Lattice
) -> Fixed:
    """Decide the elements of `estimate` (F, N) in turn. `factor` is C, where C C^H is its error covariance.

    Step i forms u = estimate[i] - sum_j C[i, j] w[j], decides x[i] from u and the bias `one` - C[i, i]^2,
    and sets w[i] = (u - x[i] one) / C[i, i]. `stages` names u (in the format of `estimate`), w and x.
    """
    refined, surprise, decisions = stages
    frames, n = estimate.shape
    w, x = dsp.empty(surprise, frames, n), dsp.empty(decisions, frames, n)
    entries = [
        dsp.products(refined, factor.lower.format, w.format),
        Entry(refined, 2 * factor.lower.format.frac),
        Entry(surprise, estimate.format.frac + factor.inverse.format.frac),
    ]
    given = factor.lower, factor.inverse.planes()[0], estimate
    levels = lattice.axes, lattice.top, dsp.nudge(decisions, "slicer's boundary")
    dsp.launch(_cancel, frames, entries, *given, w, x, one, *levels, work=5 * n * n)
    cost.cancel(dsp, stages, frames, n, lattice.axes * lattice.top)
    dsp.keep(surprise, w)
    return x
