"""A depth-first search for the closest point of odd whole numbers, from a triangular factor."""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import searches as cost
from fixedpoint.kernels.elementwise.slicer import aligned, nearest_level
from fixedpoint.kernels.scalar import limit, narrow, wide
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _search(
    first: int, last: int, rules: Array, l_re: Array, l_im: Array, v_re: Array, v_im: Array,
    x_re: Array, x_im: Array, nodes: Array, work: Array, v_lift: int, l_lift: int,
    axes: int, top: int, max_nodes: int, nudge: int,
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
                level = below[depth] = above[depth] = nearest_level(total - nudge, root, top)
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


def closest_point(
    dsp: Datapath, stages: tuple[str, str, str, str], lower: Fixed, v: Fixed, lattice: Lattice, max_nodes: int
) -> tuple[Fixed, Fixed]:
    """Return the x (F, N) that minimises |v - L^H x|^2, and the nodes (F, 1) that the search took.

    Each level's gap is exact, at the finer scale of L and v, until it is narrowed. `stages` names the gap,
    the distance, x and the nodes. `max_nodes`, at least the tree's depth, bounds the search.
    """
    gap, distance, decisions, visited = stages
    frames, n = v.shape
    x, nodes = dsp.empty(decisions, frames, n), dsp.empty(visited, frames, 1).real
    work = np.zeros((frames, 3), np.int64)  # descents, their terms, and leaves
    frac, lifts = aligned(gap, v.format, lower.format)
    entries = [Entry(gap, frac), Entry(distance, 2 * dsp.formats[gap].frac)]
    limits = lattice.axes, lattice.top, max_nodes, dsp.nudge(decisions, "slicer's boundary")
    dsp.launch(_search, frames, entries, lower, v, x, nodes.re, work, *lifts, *limits, work=20 * n * n)
    done = [int(nodes.re.sum()), *work.sum(axis=0).tolist()]
    cost.closest_point(dsp, stages, v.shape, lattice.axes, max_nodes, done)
    return x, nodes
