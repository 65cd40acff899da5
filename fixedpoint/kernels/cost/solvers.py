"""The work of the factorisations and substitutions. `stages` are as the kernel takes them."""

from fixedpoint import Datapath, Fixed
from fixedpoint.cost import Loop, Ops
from fixedpoint.kernels.cost.elementwise import RSQRT_MULTIPLIES
from fixedpoint.kernels.cost.products import UNROLLED, conjugate_sums

_STEP_LATENCY = 22
"""Cycles from one result to the next that needs it: two products and a sum, with their narrowings."""
_ROOT_LATENCY = 56
"""Cycles for the ten dependent multiplies of a reciprocal square root, with its normalisation."""


def small_steps(dsp: Datapath, stage: str, batch: int, terms: int, results: int) -> None:
    """Count a loop over the batch with the small matrix unrolled: two dot products a term, then the scaling."""
    m = 2 * (terms + results)
    loop = Loop(1, batch, m=m, memory=terms + 3 * results, l=4 * results, s=5 * results, ls=terms, alu=m)
    dsp.count(stage, Ops(cmul=terms, cadd=terms, rmul=2 * results) * batch, loop)


def cholesky(dsp: Datapath, stages: tuple[str, ...], batch: int, n: int) -> None:
    below = n * (n - 1) // 2
    small_steps(dsp, stages[0], batch, below * (n - 2) // 3, below)
    roots = Loop(1, batch, m=below + RSQRT_MULTIPLIES * n, memory=2 * n, l=4 * n, s=7 * n, alu=10 * n)
    dsp.count(stages[1], Ops(rmul=2 * below, radd=2 * below, rdiv=n) * batch, roots)


def _band_loops(frames: int, terms: int, results: int, long: bool) -> tuple[Loop, ...]:
    """The products, unrolled into the loop over the rows, and the narrowing and scaling of each result."""
    sums = Loop(0, terms, m=4, memory=2, l=4, alu=8) if long else Loop(0, terms, m=2, memory=1, ls=1, alu=2)
    return sums, Loop(frames, results, m=2, memory=3, l=4, s=10 if long else 6, alu=8 if long else 4)


def band_cholesky(dsp: Datapath, stages: tuple[str, ...], frames: int, lower: Fixed, long: bool) -> None:
    batch, size, length = lower.shape
    widths, rows = [min(i, length - 1) for i in range(size)], batch * size
    below, terms = batch * sum(widths), batch * sum(w * (w - 1) // 2 for w in widths)
    dsp.count(
        stages[0], Ops(cmul=terms, cadd=terms, rmul=2 * below), *_band_loops(frames, terms, below, long)
    )
    # The elements of a column do not depend on each other, so only the step from pivot to pivot waits.
    m, wait = (
        (1 + long) * below / rows + RSQRT_MULTIPLIES,
        (batch == frames) * (_ROOT_LATENCY + _STEP_LATENCY),
    )
    root = Loop(frames, rows, m=m, memory=2 + below / rows, l=4, s=7, alu=2 * m, recurrence=wait)
    dsp.count(stages[1], Ops(rmul=2 * below, radd=2 * below, rdiv=rows), root)


def substitute(dsp: Datapath, stage: str, frames: int, out: Fixed, length: int, long: bool) -> None:
    batch, sides, size = out.shape
    terms = batch * sides * sum(min(i, length - 1) for i in range(size))
    loops = _band_loops(frames, terms, out.size, long)
    # In one long system each row waits for the row before it, however few its terms are.
    wait = Loop(frames, batch * size, recurrence=_STEP_LATENCY * (batch == frames))
    if wait.cycles > sum(loop.cycles for loop in loops):
        loops = (wait._replace(m=sum(loop.m * loop.trips for loop in loops) / wait.trips),)
    dsp.count(stage, Ops(cmul=terms, cadd=terms, rmul=2 * out.size), *loops)


def _scaling(entries: int, results: int, parts: int, squares: int) -> Loop:
    """Subtract each sum, multiply by the inverse pivot, narrow, and take `squares` from the diagonal."""
    return Loop(entries, results, m=parts + squares, memory=4, l=parts + squares, s=4 * parts, alu=3 * parts)


def _roots(dsp: Datapath, stage: str, count: int) -> None:
    loop = Loop(0, count, m=RSQRT_MULTIPLIES + 1, memory=4, l=2, s=10, alu=12)
    dsp.count(stage, Ops(rdiv=count, rmul=count), loop)


def sorted_cholesky(dsp: Datapath, stages: tuple[str, ...], frames: int, n: int, real: bool) -> None:
    factor, inverse, _, order = stages
    steps, below, parts = frames * n, frames * n * (n - 1) // 2, 1 if real else 2
    terms = below * (n - 2) // 3
    ops, loop = conjugate_sums(below, terms, real)
    dsp.count(factor, Ops(rmul=terms, radd=terms) if real else ops, loop)
    dsp.count(factor, Ops(rmul=2 * parts * below, radd=parts * below), _scaling(steps, below, parts, 1))
    _roots(dsp, inverse, steps)
    search = Loop(steps, below, memory=1, l=1, alu=2, recurrence=2)
    dsp.count(order, Ops(), search, Loop(steps, below, memory=2))


def scaled_inverse(dsp: Datapath, stage: str, frames: int, n: int) -> None:
    results = frames * n * (n + 1) // 2
    dsp.count(stage, *conjugate_sums(results, results * (n - 1) // 3))
    dsp.count(stage, Ops(rmul=2 * results), _scaling(0, results, 2, 0))


def loaded_qr(dsp: Datapath, stages: tuple[str, ...], batch: int, n: int, rows: int, sort: bool) -> None:
    """Each step measures some columns, scales one, and projects that out of the later ones and y."""
    power, inverse, unit, factor, whitened = stages
    scaling = Ops(rmul=2), Loop(1, 1, m=2, memory=1.5, l=4, s=7, alu=4)
    projection = conjugate_sums(1, 1), (Ops(cmul=1, cadd=1), Loop(1, 1, m=2, memory=1.5, l=1, s=5, alu=2))
    for i in range(n):
        length, work = (
            rows + i + 1,
            [(power, n - i if sort else 1, conjugate_sums(1, 1, True)), (unit, 1, scaling)],
        )
        work += [
            (stage, count, each)
            for stage, count in ((factor, n - 1 - i), (whitened, 1))
            for each in projection
        ]
        for stage, vectors, (ops, body) in work:
            # A short vector is unrolled into one loop over the batch.
            entries, terms = (
                batch * vectors if length > UNROLLED else min(vectors, 1),
                batch * vectors * length,
            )
            dsp.count(stage, ops * terms, body._replace(entries=entries, trips=terms))
    _roots(dsp, inverse, batch * n)
