"""Group-by-group descent on |y - G x|^2 for a cyclic-banded G and x of odd whole numbers."""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import searches as cost
from fixedpoint.kernels.scalar import Rule, cmac_conj, limit, narrow, store, wide
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline


@inline
def _choose(
    c: Array, a_re: Array, a_im: Array, x_re: Array, x_im: Array, first: int, size: int,
    candidates: Array, stride: int,
) -> int:  # fmt: skip
    lowest, choice = 1 << 62, 0
    for index in range(0, len(candidates), stride):
        change = 0
        for i in range(size):
            k = first + i
            re, im = c[i, 0], c[i, 1]
            for lag in range(1, i + 1):
                dr = x_re[k - lag] - candidates[index, i - lag, 0]
                di = x_im[k - lag] - candidates[index, i - lag, 1]
                re += a_re[k, lag] * dr - a_im[k, lag] * di
                im += a_re[k, lag] * di + a_im[k, lag] * dr
            dr, di = x_re[k] - candidates[index, i, 0], x_im[k] - candidates[index, i, 1]
            change += dr * (2 * re + a_re[k, 0] * dr) + di * (2 * im + a_re[k, 0] * di)
        if change < lowest:
            lowest, choice = change, index
    return choice


@inline
def _move(e_re: Array, e_im: Array, g_re: Array, g_im: Array, k: int, dr: int, di: int, rule: Rule) -> None:
    n, count = g_re.shape
    for d in range(count):
        row = _row(k + d - count // 2, n)
        e_re[row] = limit(e_re[row] + narrow(g_re[k, d] * dr - g_im[k, d] * di, rule), rule)
        e_im[row] = limit(e_im[row] + narrow(g_re[k, d] * di + g_im[k, d] * dr, rule), rule)


@inline
def _row(place: int, n: int) -> int:
    return place + n if place < 0 else place - n if place >= n else place


@compiled
def _descend(
    first: int, last: int, rules: Array, y_re: Array, y_im: Array, gs_re: Array, gs_im: Array,
    ws_re: Array, ws_im: Array, as_re: Array, as_im: Array, start_re: Array, start_im: Array,
    es_re: Array, es_im: Array, xs_re: Array, xs_im: Array, candidates: Array, points: int, passes: int,
    moves: Array,
) -> None:  # fmt: skip
    given, moved, matched, gram = rules[0], rules[1], rules[2], rules[3]
    _, n, count = gs_re.shape
    group, half, is_complex = candidates.shape[1], count // 2, points > 2
    c = np.zeros((group, 2), np.int64)
    for f in range(first, last):
        g_re, g_im, a_re, a_im = gs_re[f], gs_im[f], as_re[f], as_im[f]
        e_re, e_im, x_re, x_im = es_re[f], es_im[f], xs_re[f], xs_im[f]
        a_re[:], a_im[:], x_re[:], x_im[:] = 0, 0, 0, 0
        for k in range(n):
            e_re[k], e_im[k] = narrow(wide(y_re[f, k]), given), narrow(wide(y_im[f, k]), given)
            hr, hi = g_re[k, half], g_im[k, half]
            re, im = cmac_conj(0, 0, e_re[k], e_im[k], hr, hi, matched)
            c[0, 0], c[0, 1] = store(re, matched), store(im, matched) if is_complex else 0
            a_re[k, 0] = store(cmac_conj(0, 0, hr, hi, hr, hi, gram)[0], gram)
            best = _choose(c, a_re, a_im, x_re, x_im, k, 1, candidates, len(candidates) // points)
            start_re[f, k] = x_re[k] = candidates[best, 0, 0]
            start_im[f, k] = x_im[k] = candidates[best, 0, 1]
        for k in range(n):
            _move(e_re, e_im, ws_re[f], ws_im[f], k, -wide(x_re[k]), -wide(x_im[k]), moved)
            for lag in range(k % group + 1):
                re = im = 0
                for d in range(count):
                    other = _row(d + lag, n)
                    if other < count:
                        re, im = cmac_conj(
                            re, im, g_re[k - lag, other], g_im[k - lag, other], g_re[k, d], g_im[k, d], gram
                        )
                a_re[k, lag], a_im[k, lag] = store(re, gram), store(im, gram) if is_complex else 0
        for _ in range(passes):
            for lead in range(0, n, group):
                size = min(group, n - lead)
                for i in range(size):
                    re = im = 0
                    for d in range(count):
                        row = _row(lead + i + d - half, n)
                        re, im = cmac_conj(
                            re, im, e_re[row], e_im[row], g_re[lead + i, d], g_im[lead + i, d], matched
                        )
                    c[i, 0], c[i, 1] = store(re, matched), store(im, matched) if is_complex else 0
                best = _choose(c, a_re, a_im, x_re, x_im, lead, size, candidates, points ** (group - size))
                for i in range(size):
                    k = lead + i
                    dr, di = x_re[k] - candidates[best, i, 0], x_im[k] - candidates[best, i, 1]
                    if dr or di:
                        _move(e_re, e_im, g_re, g_im, k, dr, di, moved)
                        x_re[k], x_im[k] = candidates[best, i, 0], candidates[best, i, 1]
                        moves[f] += 1


def band_descent(
    dsp: Datapath, y: Fixed, wider: Fixed, count: int, lattice: Lattice, group: int, passes: int
) -> Fixed:
    """Return the decisions `x` (F, N) for y (F, N) and wider[f, k, d] = G[k + d - W//2, k].

    The first residual takes all W diagonals, and everything else the central `count` of them.
    With d = x_old - x_new, a group's choice changes |e|^2 by 2 Re(d^H c) + d^H A d, where c = G^H e enters
    the stage `matched` and A = G^H G the stage `gram`, which share a format. That change is exact, and the
    first candidate with the least one wins. The stages `start` and `residual` are the first x and the last e.
    """
    frames, n, width = wider.shape
    g = wider[..., width // 2 - count // 2 : width // 2 + count // 2 + 1]
    gram = dsp.empty("gram", frames, n, group)
    start, e, x = (dsp.empty(stage, frames, n) for stage in ("start", "residual", "x"))
    entries = [
        Entry("residual", y.format.frac),
        Entry("residual", g.format.frac),
        dsp.products("matched", g.format, e.format),
        dsp.products("gram", g.format, g.format),
    ]
    moves = np.zeros(frames, np.int64)
    search = lattice.candidates(group), lattice.size, passes, moves
    dsp.launch(_descend, frames, entries, y, g, wider, gram, start, e, x, *search, work=40 * n * count)
    cost.band_descent(dsp, g, width, lattice, group, passes, int(moves.sum()))
    dsp.stages |= {"gram": gram, "start": start, "residual": e}
    return x
