"""The work of the factorisations and substitutions. `stages` are as the kernel takes them."""

from fixedpoint import Datapath, Fixed
from fixedpoint.cost import Loop, Mix, Ops
from fixedpoint.kernels.cost.products import conjugate_sums, conjugate_term
from fixedpoint.kernels.cost.steps import (
    ACCESS,
    ADD,
    ADD64,
    COMPARE,
    DATA_TERM,
    LONG_TERM,
    LOOK_UP,
    MULTIPLY,
    NARROW16,
    PACK,
    PRODUCT,
    REAL_TERM,
    ROUND32,
    ROUND64,
    RSQRT,
    RSQRT_LATENCY,
    SATURATING_SUBTRACT,
    SCALE,
    SCALE16,
    SMALL,
    STEP_LATENCY,
    TABLE_RSQRT,
    TABLE_RSQRT_LATENCY,
    UNPACK,
    WORD,
    equal_sums,
)

_BESIDE_ROOT = ROUND32 + SATURATING_SUBTRACT + ACCESS * 2
_PIVOT = _BESIDE_ROOT + RSQRT


def _result(parts: int = 2, long: bool = False) -> Mix:
    """Narrow a sum, subtract it from a given value, and scale that by the inverse pivot."""
    part = ROUND64 + SCALE if long else ROUND32 + SCALE16
    return (part + SATURATING_SUBTRACT) * parts + PACK + ACCESS * 3


def small_steps(dsp: Datapath, stage: str, batch: int, terms: int, results: int) -> None:
    """Count a loop over the batch with the small matrix unrolled. Its results wait for each other."""
    body = (DATA_TERM + ACCESS) * terms + _result() * results
    chain = STEP_LATENCY * results
    loop = Loop(1, batch, body, depth=max(chain - body.interval, 0))
    dsp.count(stage, Ops(cmul=terms, cadd=terms, rmul=2 * results) * batch, loop)


def cholesky(dsp: Datapath, stages: tuple[str, ...], batch: int, n: int, by_table: bool = False) -> None:
    root, latency = (TABLE_RSQRT, TABLE_RSQRT_LATENCY) if by_table else (RSQRT, RSQRT_LATENCY)
    below = n * (n - 1) // 2
    small_steps(dsp, stages[0], batch, below * (n - 2) // 3, below)
    roots = Loop(1, batch, REAL_TERM * below + (_BESIDE_ROOT + root) * n, depth=latency * n)
    dsp.count(stages[1], Ops(rmul=2 * below, radd=2 * below, rdiv=n) * batch, roots)


def _band_loops(frames: int, terms: int, results: int, long: bool) -> tuple[Loop, ...]:
    """The products, unrolled into the loop over the rows, and the narrowing and scaling of each result."""
    term = LONG_TERM + ACCESS * 2 if long else DATA_TERM + ACCESS
    return Loop(0, terms, term), Loop(frames, results, _result(long=long))


def band_cholesky(dsp: Datapath, stages: tuple[str, ...], frames: int, lower: Fixed, long: bool) -> None:
    batch, size, length = lower.shape
    widths, rows = [min(i, length - 1) for i in range(size)], batch * size
    below, terms = batch * sum(widths), batch * sum(w * (w - 1) // 2 for w in widths)
    dsp.count(
        stages[0], Ops(cmul=terms, cadd=terms, rmul=2 * below), *_band_loops(frames, terms, below, long)
    )
    squares = ((MULTIPLY + ADD64) * 2 if long else REAL_TERM) + ACCESS
    # The elements of a column do not depend on each other, so only the step from pivot to pivot waits.
    wait = (batch == frames) * (RSQRT_LATENCY + STEP_LATENCY)
    root = Loop(frames, rows, squares * (below / rows) + _PIVOT, wait, RSQRT_LATENCY * (not wait))
    dsp.count(stages[1], Ops(rmul=2 * below, radd=2 * below, rdiv=rows), root)


def substitute(dsp: Datapath, stage: str, frames: int, out: Fixed, length: int, long: bool) -> None:
    batch, sides, size = out.shape
    terms, rows = batch * sides * sum(min(i, length - 1) for i in range(size)), batch * size
    products, results = loops = _band_loops(frames, terms, out.size, long)
    ops, body = (
        Ops(cmul=terms, cadd=terms, rmul=2 * out.size),
        products.body * (terms / rows) + results.body * sides,
    )
    # In one long system each row waits for the row before it, however few its terms are.
    waiting = Loop(frames, rows, body, STEP_LATENCY)
    dsp.count(stage, ops, *([waiting] if batch == frames and body.interval < STEP_LATENCY else loops))


def _roots(dsp: Datapath, stage: str, entries: int, count: int) -> None:
    """A pivot's inverse root, and its product with the pivot."""
    loop = Loop(entries, count, COMPARE + RSQRT + SCALE + PACK + ACCESS * 4, depth=RSQRT_LATENCY)
    dsp.count(stage, Ops(rdiv=count, rmul=count), loop)


def sorted_cholesky(dsp: Datapath, stages: tuple[str, ...], frames: int, n: int, real: bool) -> None:
    factor, inverse, _, order = stages
    pairs, parts, small = n * (n - 1) // 2, 1 if real else 2, n <= SMALL
    steps, below = n if small else frames * n, frames * pairs
    terms = below * (n - 2) // 3
    ops, loop = conjugate_sums(0 if small else below, terms, real)
    dsp.count(factor, Ops(rmul=terms, radd=terms) if real else ops, loop)
    # The given entry is found through the order, and the result's square comes off the diagonal.
    diagonal = MULTIPLY + ROUND32 + SATURATING_SUBTRACT + ACCESS * 2
    scaling = Loop(steps, below, LOOK_UP + COMPARE + _result(parts) + diagonal)
    dsp.count(factor, Ops(rmul=2 * parts * below, radd=parts * below), scaling)
    _roots(dsp, inverse, steps, frames * n)
    search = Loop(steps, below, ACCESS + COMPARE + ADD * 2, recurrence=2 * (not small))
    swaps = Loop(steps * (not small), below, ACCESS * 2), Loop(0, frames * n, LOOK_UP * 4 + ACCESS * 4)
    dsp.count(order, Ops(), search, swaps)


def scaled_inverse(dsp: Datapath, stage: str, frames: int, n: int) -> None:
    each = n * (n + 1) // 2
    results = frames * each
    dsp.count(stage, *conjugate_sums(each if n <= SMALL else results, results * (n - 1) // 3))
    dsp.count(stage, Ops(rmul=2 * results), Loop(0, results, _result()))


def loaded_qr(
    dsp: Datapath, stages: tuple[str, ...], batch: int, n: int, rows: int, sort: bool, sides: int
) -> None:
    """Each step measures some columns, scales one, and projects that out of the later ones and the `sides` y."""
    power, inverse, unit, factor, whitened = stages
    measuring = *conjugate_term(real=True), ROUND32 + COMPARE + ADD * 2
    scaling = Ops(rmul=2), UNPACK + SCALE * 2 + PACK + WORD * 2 + ACCESS * (2 * sort), ACCESS
    share = *conjugate_term(), NARROW16 + ACCESS
    removal = Ops(cmul=1, cadd=1), PRODUCT + NARROW16 + SATURATING_SUBTRACT + WORD * 3, ACCESS
    for i in range(n):
        length, work = rows + i + 1, [(power, n - i if sort else 1, measuring), (unit, 1, scaling)]
        work += [
            (stage, count, each)
            for stage, count in ((factor, n - 1 - i), (whitened, sides))
            for each in (share, removal)
        ]
        for stage, count, (ops, term, finish) in work:
            vectors = batch * count
            dsp.count(
                stage, ops * (vectors * length), equal_sums(min(vectors, 1), vectors, length, term, finish)
            )
    _roots(dsp, inverse, n, batch * n)
