"""A tree of tentative decisions from a triangular factor. Its shape, and so its work, is fixed."""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import searches as cost
from fixedpoint.kernels.elementwise.slicer import aligned
from fixedpoint.kernels.scalar import limit, narrow, wide
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled

_TRIED = 1 << 62


@compiled
def _search(
    first: int, last: int, rules: Array, l_re: Array, l_im: Array, v_re: Array, v_im: Array, bias: Array,
    x_re: Array, x_im: Array, v_lift: int, l_lift: int, across: int, up: int, branches: int, depth: int,
) -> None:  # fmt: skip
    gaps, distances, n = rules[0], rules[1], v_re.shape[1]
    path, squares = np.zeros((2, n), np.int64), np.empty((2, across), np.int64)
    costs = np.empty((n, across * up), np.int64)
    distance, tried = np.zeros(n + 1, np.int64), np.zeros(n, np.int64)
    for b in range(first, last):
        least, step = _TRIED, 0
        while step >= 0:
            i = n - 1 - step
            if tried[step] == (branches if step < depth else 1):
                tried[step] = 0
                step -= 1
                continue
            if tried[step] == 0:
                re = im = 0
                for j in range(i + 1, n):
                    re += l_re[b, j, i] * path[0, j] + l_im[b, j, i] * path[1, j]
                    im += l_re[b, j, i] * path[1, j] - l_im[b, j, i] * path[0, j]
                for part in range(2):
                    count, given, total = (up, v_im[b, i], im) if part else (across, v_re[b, i], re)
                    for rank in range(count):
                        rebuilt = total + wide(l_re[b, i, i]) * (2 * rank + 1 - count)
                        gap = narrow((wide(given) << v_lift) - (rebuilt << l_lift), gaps)
                        squares[part, rank] = narrow(gap * gap, distances)
                for q in range(across * up):
                    both = limit(squares[0, q // up] + squares[1, q % up], distances)
                    costs[step, q] = limit(both - bias[q], distances)
            best = 0
            for q in range(1, across * up):
                if costs[step, q] < costs[step, best]:
                    best = q
            path[0, i], path[1, i] = 2 * (best // up) + 1 - across, 2 * (best % up) + 1 - up
            distance[step + 1] = limit(distance[step] + costs[step, best], distances)
            costs[step, best] = _TRIED
            tried[step] += 1
            if step < n - 1:
                step += 1
            elif distance[n] < least:
                least = wide(distance[n])
                for j in range(n):
                    x_re[b, j], x_im[b, j] = path[0, j], path[1, j]


def best_end(
    dsp: Datapath, stages: tuple[str, str, str], lower: Fixed, v: Fixed, bias: Fixed, lattice: Lattice,
    branches: int, depth: int,
) -> Fixed:  # fmt: skip
    """Return the path x (B, N) of least sum |v - L^H x|^2 - bias[x], deciding from the last element.

    Each of the first `depth` elements follows its `branches` cheapest points, and the rest only one. A tie
    goes to the earlier point, or the earlier path. A gap is exact until it is narrowed. `stages` names the
    gap, the distance and x; `bias` holds a word of the distance for each of `lattice.points`.
    """
    gap, distance, decisions = stages
    batch, n = v.shape
    x = dsp.empty(decisions, batch, n)
    frac, lifts = aligned(gap, v.format, lower.format)
    entries = [Entry(gap, frac), Entry(distance, 2 * dsp.formats[gap].frac)]
    planes = lower, v, bias.planes()[0], x
    across, up = lattice.top + 1, lattice.size // (lattice.top + 1)
    widths = [branches ** min(step, depth) for step in range(n + 1)]
    work = sum(widths) * 10 * lattice.size
    dsp.launch(_search, batch, entries, *planes, *lifts, across, up, branches, depth, work=work)
    cost.best_end(dsp, stages, batch, widths, across, up)
    return x
