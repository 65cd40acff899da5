"""The work of the detectors' searches. `stages` are as the kernel takes them."""

from fixedpoint import Datapath, Fixed
from fixedpoint.cost import Loop, Ops
from fixedpoint.kernels.cost.products import conjugate_sums
from golden.link.lattice import Lattice


def band_descent(dsp: Datapath, g: Fixed, lattice: Lattice, group: int, passes: int, moves: int) -> None:
    (frames, n, count), axes = g.shape, lattice.axes
    tones, sizes = frames * n, [min(group, n - first) for first in range(0, n, group)]
    # Two columns `lag` apart are both inside the band in this many rows.
    rows = [sum((d + lag) % n < count for d in range(count)) for lag in range(group)]
    own = tones * (count + 1)
    cross = frames * sum((size - lag) * rows[lag] for size in sizes for lag in range(1, size))
    (own_ops, _), (cross_ops, cross_loop) = conjugate_sums(0, own, True), conjugate_sums(0, cross, axes == 1)
    dsp.count("gram", own_ops + cross_ops, Loop(frames, own, m=1, memory=0.5, alu=1), cross_loop)

    ops, loop = conjugate_sums(tones * passes, tones * (1 + passes * count), real=axes == 1)
    dsp.count("matched", ops, loop._replace(memory=1.5))

    terms = (tones + moves) * count
    ops = Ops(cmul=terms, cadd=terms) if axes == 2 else Ops(rmul=2 * terms, cadd=terms)
    dsp.count("residual", ops, Loop(tones + moves, terms, m=1, memory=2, s=1, ls=1))

    # A candidate takes 2 + axes products for each of its tones, and 2 axes for each pair of them.
    forms = [lattice.size**size * size * (2 + axes * size) for size in (1, *sizes)]
    products = tones * forms[0] + frames * passes * sum(forms[1:])
    searches = tones + frames * passes * len(sizes)
    dsp.count("x", Ops(rmul=products, radd=products), Loop(searches, products, m=1, memory=1, l=1, alu=3))


def cancel(dsp: Datapath, stages: tuple[str, ...], frames: int, n: int, tests: int) -> None:
    dsp.count(stages[0], *conjugate_sums(frames * n, frames * n * (n - 1) // 2))
    loop = Loop(0, frames * n, m=5, memory=5, l=4 + tests, s=10, alu=8 + 2 * tests, recurrence=24)
    dsp.count(stages[1], Ops(rmul=3, radd=3 + tests) * (frames * n), loop)


def closest_point(
    dsp: Datapath, stages: tuple[str, ...], n: int, axes: int, nodes: int, work: list[int]
) -> None:
    descents, terms, leaves = work
    dsp.count(stages[0], Ops(rmul=axes, radd=axes) * terms, Loop(descents, terms, m=1, memory=2, alu=1))
    # A node ends in a branch on its own result, so nodes cannot overlap in the pipeline.
    node = Loop(0, nodes, m=2, memory=6, l=4, s=4, alu=8, recurrence=30)
    dsp.count(stages[1], Ops(rmul=2, radd=3) * nodes, node, Loop(leaves, leaves * n, memory=1))


def best_end(
    dsp: Datapath, stages: tuple[str, ...], batch: int, widths: list[int], across: int, up: int
) -> None:
    nodes, picks, points = batch * sum(widths[:-1]), batch * sum(widths[1:]), across * up
    terms, gaps = batch * sum(step * width for step, width in enumerate(widths[:-1])), nodes * (across + up)
    loops = Loop(nodes, terms, m=2, memory=2, ls=1, alu=2), Loop(0, gaps, m=1, s=3, alu=3)
    dsp.count(stages[0], Ops(cmul=terms, cadd=terms, rmul=gaps, radd=gaps), *loops)
    loops = Loop(nodes, gaps, m=1, memory=1), Loop(0, nodes * points, memory=3, l=1, ls=1)
    choice = Loop(picks, picks * points, memory=1, l=1, alu=3, recurrence=2)
    dsp.count(stages[1], Ops(rmul=gaps, radd=(2 * nodes + picks) * points + picks), *loops, choice)
