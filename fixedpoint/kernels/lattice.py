"""Decisions among odd whole numbers from a triangular factor: one by one, or by a depth-first search."""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath, Entry
from fixedpoint.fixed import Fixed
from fixedpoint.format import Format
from fixedpoint.kernels.cholesky import Factor
from fixedpoint.kernels.row_gram import sums_work
from fixedpoint.kernels.scalar import cmac, limit, narrow, store, wide
from golden.arrays import Array
from golden.errors import InputError
from golden.jit import compiled, inline
from golden.link.lattice import Lattice


@inline
def nearest_level(value: int, gain: int, top: int) -> int:
    """Return the odd level nearest value / gain: -top, plus 2 for each even t with value > t gain."""
    level = -top
    for threshold in range(1 - top, top, 2):
        level += 2 * (value > threshold * gain)
    return level


def aligned(stage: str, a: Format, b: Format) -> tuple[int, tuple[int, int]]:
    """Return the finer scale of two formats, and the left shifts that bring each to it."""
    frac = max(a.frac, b.frac)
    if abs(a.frac - b.frac) > 16:
        raise InputError(f"{stage}: {a} and {b} differ too much (keep their frac within 16)")
    return frac, (frac - a.frac, frac - b.frac)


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
    given = (*factor.lower.planes(), factor.inverse.planes()[0], *estimate.planes())
    results = w.re, w.imag, x.re, x.imag
    dsp.launch(_cancel, frames, entries, *given, *results, one, lattice.axes, lattice.top, work=5 * n * n)
    steps, tests = frames * n, lattice.axes * lattice.top
    dsp.count(refined, *sums_work(steps, steps * (n - 1) // 2, real=False))
    loop = Loop(0, steps, m=5, memory=5, l=4 + tests, s=10, alu=8 + 2 * tests, recurrence=24)
    dsp.count(surprise, Ops(rmul=3, radd=3 + tests) * steps, loop)
    dsp.keep(surprise, w)
    return x


@compiled
def _cancel(
    first: int, last: int, rules: Array, c_re: Array, c_im: Array, inverse: Array, e_re: Array, e_im: Array,
    w_re: Array, w_im: Array, x_re: Array, x_im: Array, one: int, axes: int, top: int,
) -> None:  # fmt: skip
    refined, square, scaled = rules[0], rules[1], rules[2]
    for f in range(first, last):
        for i in range(e_re.shape[1]):
            re = im = 0
            for j in range(i):
                re, im = cmac(re, im, c_re[f, i, j], c_im[f, i, j], w_re[f, j], w_im[f, j], refined)
            re = limit(wide(e_re[f, i]) - store(re, refined), refined)
            im = limit(wide(e_im[f, i]) - store(im, refined), refined)
            gain = limit(one - narrow(wide(c_re[f, i, i]) * c_re[f, i, i], square), refined)
            x_re[f, i] = nearest_level(re, gain, top)
            x_im[f, i] = nearest_level(im, gain, top) if axes == 2 else 0
            w_re[f, i] = narrow(limit(re - x_re[f, i] * one, refined) * inverse[f, i], scaled)
            w_im[f, i] = narrow(limit(im - x_im[f, i] * one, refined) * inverse[f, i], scaled)


def closest_point(
    dsp: Datapath, stages: tuple[str, str, str, str], lower: Fixed, v: Fixed, lattice: Lattice, max_nodes: int
) -> tuple[Fixed, Fixed]:
    """Return the x (F, N) that minimises |v - L^H x|^2, and the nodes (F, 1) that the search took.

    Each level's gap is exact, at the finer scale of L and v, until it is narrowed. `stages` names the gap,
    the distance, x and the nodes. `max_nodes`, at least the tree's depth, bounds the search.
    """
    gap, distance, decisions, visited = stages
    frames, n = v.shape
    x, nodes, work = (
        dsp.empty(decisions, frames, n),
        dsp.empty(visited, frames, 1),
        np.zeros((frames, 3), np.int64),
    )
    frac, lifts = aligned(gap, v.format, lower.format)
    entries = [Entry(gap, frac), Entry(distance, 2 * dsp.formats[gap].frac)]
    planes = (*lower.planes(), *v.planes(), x.re, x.imag, nodes.re, work, *lifts)
    dsp.launch(_search, frames, entries, *planes, lattice.axes, lattice.top, max_nodes, work=20 * n * n)
    (descents, terms, leaves), count = work.sum(axis=0).tolist(), int(nodes.re.sum())
    products = lattice.axes * terms
    dsp.count(gap, Ops(rmul=products, radd=products), Loop(descents, terms, m=1, memory=2, alu=1))
    # A node ends in a branch on its own result, so nodes cannot overlap in the pipeline.
    node = Loop(0, count, m=2, memory=6, l=4, s=4, alu=8, recurrence=30)
    dsp.count(distance, Ops(rmul=2 * count, radd=3 * count), node, Loop(leaves, leaves * n, memory=1))
    return x, Fixed(nodes.re, None, nodes.format)


@compiled
def _search(
    first: int, last: int, rules: Array, l_re: Array, l_im: Array, v_re: Array, v_im: Array,
    x_re: Array, x_im: Array, nodes: Array, work: Array, v_lift: int, l_lift: int,
    axes: int, top: int, max_nodes: int,
) -> None:  # fmt: skip
    gaps, distances, n = rules[0], rules[1], v_re.shape[1]
    levels = n * axes
    point, distance = np.zeros((2, n), np.int64), np.zeros(levels + 1, np.int64)
    rest, below, above = np.empty(levels, np.int64), np.empty(levels, np.int64), np.empty(levels, np.int64)
    for f in range(first, last):
        radius, depth, count, entered = 1 << 62, 0, 0, True
        while depth >= 0 and count < max_nodes:
            i, part = n - 1 - (depth >> (axes - 1)), depth & (axes - 1)
            root = wide(l_re[f, i, i]) << l_lift
            if entered:
                total = 0
                for j in range(i + 1, n):
                    if part:
                        total += l_re[f, j, i] * point[1, j] - l_im[f, j, i] * point[0, j]
                    else:
                        total += l_re[f, j, i] * point[0, j] + l_im[f, j, i] * point[1, j]
                total = (wide(v_im[f, i] if part else v_re[f, i]) << v_lift) - (total << l_lift)
                level = below[depth] = above[depth] = nearest_level(total, root, top)
                rest[depth], entered = total, False
                work[f, 0] += 1
                work[f, 1] += n - 1 - i
            elif below[depth] == -top and above[depth] == top:
                depth -= 1
                continue
            elif below[depth] == -top or (
                above[depth] < top and 2 * rest[depth] > root * (below[depth] + above[depth])
            ):
                level = above[depth] = above[depth] + 2
            else:
                level = below[depth] = below[depth] - 2
            count += 1
            point[part, i] = level
            gap = narrow(rest[depth] - root * level, gaps)
            distance[depth + 1] = limit(distance[depth] + narrow(gap * gap, distances), distances)
            if distance[depth + 1] >= radius:
                depth -= 1
            elif depth == levels - 1:
                radius, depth = distance[levels], depth - 1
                work[f, 2] += 1
                for j in range(n):
                    x_re[f, j], x_im[f, j] = point[0, j], point[1, j]
            else:
                depth, entered = depth + 1, True
        nodes[f, 0] = count
