"""The work of the detectors' searches. `stages` are as the kernel takes them."""

from fixedpoint import Datapath, Fixed
from fixedpoint.cost import Loop, Mix, Ops
from fixedpoint.kernels.cost.products import conjugate_sums, conjugate_term, kept_at_32
from fixedpoint.kernels.cost.steps import (
    ACCESS,
    ADD,
    ADD64,
    COMPARE,
    DATA_TERM,
    LOOK_UP,
    MULTIPLY,
    NARROW16,
    NOTHING,
    PACK,
    REAL_TERM,
    ROUND16,
    ROUND32,
    SATURATING_SUBTRACT,
    SCALE,
    SMALL,
    STEP_LATENCY,
    UNPACK,
    WORD,
    equal_sums,
)
from golden.link.lattice import Lattice

_BRANCH_LATENCY = 6
_NODE_LATENCY = 30
"""Cycles for a node of a depth-first search, which ends in a branch on its own result."""
_SHORT_SUM_LATENCY = 7


def band_descent(
    dsp: Datapath, g: Fixed, width: int, lattice: Lattice, group: int, passes: int, moves: int
) -> None:
    """In a pass each group waits for the moves of the one before it, so its loops fill and drain alone."""
    (frames, n, count), axes, real = g.shape, lattice.axes, lattice.axes == 1
    tones, sizes = frames * n, [min(group, n - first) for first in range(0, n, group)]
    # Two columns `lag` apart are both inside the band in this many rows.
    rows = [sum((d + lag) % n < count for d in range(count)) for lag in range(group)]
    cross = frames * sum((size - lag) * rows[lag] for size in sizes for lag in range(1, size))
    ops, term = conjugate_term(real=True)
    own = equal_sums(frames, tones, count + 1, REAL_TERM + WORD, kept_at_32(real=True) * 2)
    dsp.count("gram", ops * (tones * (count + 1)), (*own, Loop(0, tones * (group - 1), kept_at_32(real))))
    dsp.count("gram", *conjugate_sums(0, cross, real))

    ops, term = conjugate_term(real)
    start = Loop(frames, tones, term + kept_at_32(real))
    sums = Loop(tones * passes, tones * passes * count, term + WORD), Loop(0, tones * passes, ROUND32 * axes)
    dsp.count("matched", ops * (tones * (1 + passes * count)), (start, *sums))

    moves = dsp.capped(moves, tones * passes)
    terms = tones * width + moves * count
    ops = Ops(rmul=2 * terms, cadd=terms) if real else Ops(cmul=terms, cadd=terms)
    move = Loop(tones + moves, terms, MULTIPLY + NARROW16 + Mix(s=1) + WORD * 4)
    dsp.count("residual", ops, (Loop(frames, tones, WORD * 2), move))

    # A candidate takes 2 + axes products for each of its tones, and 2 axes for each pair of them.
    forms = [lattice.size**size * size * (2 + axes * size) for size in (1, *sizes)]
    first, later = tones * forms[0], frames * passes * sum(forms[1:])
    trials = tones * lattice.size + frames * passes * sum(lattice.size**size for size in sizes)
    product, comparison = MULTIPLY + ACCESS + ADD64, COMPARE * 2 + ADD * 4
    loops = Loop(frames, first, product), Loop(frames * passes * len(sizes), later, product)
    dsp.count("x", Ops(rmul=1, radd=1) * (first + later), (*loops, Loop(0, trials, comparison, recurrence=2)))


def cancel(dsp: Datapath, stages: tuple[str, ...], frames: int, n: int, tests: int) -> None:
    small = n <= SMALL
    dsp.count(stages[0], *conjugate_sums(n if small else frames * n, frames * n * (n - 1) // 2))
    bias = MULTIPLY + ROUND32 + SATURATING_SUBTRACT
    part = ROUND32 + SATURATING_SUBTRACT * 2 + MULTIPLY + SCALE
    body = bias + part * 2 + (COMPARE + ADD * 2) * tests + PACK * 2 + ACCESS * 5
    loop = Loop(n * small, frames * n, body, recurrence=(STEP_LATENCY + 2) * (not small))
    dsp.count(stages[1], Ops(rmul=3, radd=3 + tests) * (frames * n), loop)


def closest_point(
    dsp: Datapath, stages: tuple[str, ...], shape: tuple[int, ...], axes: int, max_nodes: int, work: list[int]
) -> None:
    """`work` is the nodes, the descents among them, the terms of those, and the leaves."""
    frames, n = shape
    # After the first way down, any node may be a descent of the most terms, and every second one a leaf.
    later = max_nodes - n * axes
    most = max_nodes, max_nodes, axes * n * (n - 1) // 2 + later * (n - 1), 1 + later // 2
    nodes, descents, terms, leaves = dsp.capped(work, [frames * count for count in most])
    small = n <= SMALL
    sums = Loop(descents * (not small), terms, REAL_TERM + ACCESS * 2 + Mix(ls=axes - 1))
    # Each descent is also climbed back.
    waits = Loop(0, descents, NOTHING, recurrence=_BRANCH_LATENCY + _SHORT_SUM_LATENCY * small)
    dsp.count(stages[0], Ops(rmul=axes, radd=axes) * terms, (sums, waits))
    body = MULTIPLY * 2 + ROUND16 + ROUND32 + PACK * 2 + COMPARE * 4 + ADD * 7 + ACCESS * 6
    copies = Loop(leaves * (not small), leaves * n, ACCESS * 2 + LOOK_UP)
    dsp.count(stages[1], Ops(rmul=2, radd=3) * nodes, Loop(0, nodes, body, _NODE_LATENCY), copies)


def best_end(
    dsp: Datapath, stages: tuple[str, ...], batch: int, widths: list[int], across: int, up: int
) -> None:
    """The tree's shape is fixed, so each step of each of its nodes is one loop over the batch."""
    nodes, picks, points = sum(widths[:-1]), sum(widths[1:]), across * up
    terms, gaps = batch * sum(step * width for step, width in enumerate(widths[:-1])), nodes * (across + up)
    loops = (
        Loop(nodes, terms, DATA_TERM + ACCESS * 2),
        Loop(0, batch * nodes, UNPACK + ACCESS * 2),
        Loop(0, batch * gaps, MULTIPLY + ADD * 2 + ROUND16 + PACK),
    )
    dsp.count(stages[0], Ops(cmul=terms, cadd=terms) + Ops(rmul=gaps, radd=gaps) * batch, loops[0], loops[1:])
    loops = (
        Loop(nodes, batch * gaps, MULTIPLY + ROUND32),
        Loop(0, batch * nodes * points, Mix(ls=1) + SATURATING_SUBTRACT + WORD * 2),
        Loop(picks, batch * picks * points, WORD + COMPARE + ADD * 2),
    )
    taken = Loop(0, batch * picks, Mix(ls=1) + LOOK_UP * 2 + ACCESS * 2)
    ends = Loop(1, batch * widths[-1], COMPARE + ADD + (ACCESS + LOOK_UP) * (len(widths) - 1))
    ops = Ops(rmul=gaps, radd=(2 * nodes + picks) * points + picks) * batch
    dsp.count(stages[1], ops, *loops[:2], (loops[2], taken, ends))
