"""The work of the estimators on uplink tiles."""

import numpy as np

from fixedpoint import Datapath
from fixedpoint.cost import Loop, Mix, Ops
from fixedpoint.kernels.cost.steps import (
    ACCESS,
    ADD,
    COMPARE,
    DATA_TERM,
    LONG_TERM,
    LOOK_UP,
    MULTIPLY,
    NARROW16,
    PACK,
    PRODUCT,
    ROUND16,
    ROUND32,
    ROUND64,
    RSQRT,
    RSQRT_LATENCY,
    SATURATING_SUBTRACT,
    SCALE,
    SHARED,
    TABLE_TERM,
    UNPACK,
    WORD,
    narrowed,
)
from golden.plumbing.arrays import Array

_TWIDDLE = MULTIPLY + LOOK_UP + ACCESS
"""A bin times a delay, masked, picks a twiddle."""
_ADD40 = Mix(l=1)


def pilot_estimates(dsp: Datapath, stage: str, frames: int, size: int) -> None:
    dsp.count(stage, Ops(), Loop(2 * frames, size, LOOK_UP + ACCESS + WORD + COMPARE + SATURATING_SUBTRACT))


def across_tiles(dsp: Datapath, stage: str, rows: int, tiles: int) -> None:
    body = ACCESS + Mix(ls=2) + (MULTIPLY * 2 + NARROW16 + ACCESS) * 4
    dsp.count(stage, Ops(rmul=16, cadd=4) * tiles, Loop(rows, tiles, body))


def fill_slot(dsp: Datapath, stage: str, frames: int, width: int) -> None:
    dsp.count(stage, Ops(cadd=frames * width), Loop(frames, frames * width, MULTIPLY + WORD * 5))


def correlate(dsp: Datapath, stage: str, lags: int, symbols: int, size: int, long: bool) -> None:
    # One twiddle serves every symbol.
    term = (LONG_TERM + UNPACK if long else TABLE_TERM) + WORD + SHARED
    loops = Loop(lags, lags * size, _TWIDDLE + term * symbols), Loop(0, lags * symbols, narrowed(2, long))
    dsp.count(stage, Ops(cmul=size, cadd=size - 1) * (lags * symbols), loops)


def synthesise(dsp: Datapath, stage: str, symbols: int, gains: int, tones: int, long: bool) -> None:
    sums = Loop(gains, gains * tones, _TWIDDLE + (LONG_TERM + UNPACK if long else TABLE_TERM) + ACCESS * 2)
    narrowing = Loop(symbols, symbols * tones, ACCESS + narrowed(2, long))
    dsp.count(stage, Ops(cmul=1, cadd=1) * (gains * tones), sums, narrowing)


def _longest_pursuit(candidates: int, most: int) -> list[int]:
    """Return the tally of a pursuit that takes every step it may, and drops no candidate."""
    steps = np.arange(min(most, candidates))
    left, scorings = candidates - 1 - steps, min(most, candidates + 1)
    return [len(steps), candidates * scorings, int(left.sum()), int(left @ steps), int(steps.sum())]


def pursue(
    dsp: Datapath,
    stages: tuple[str, ...],
    tally: Array,
    candidates: Array,
    most: int,
    symbols: int,
    long: bool,
) -> None:
    factor, pivot, gains, correlation, score = stages
    if dsp.at_cap:
        tally = np.array([_longest_pursuit(count, most) for count in candidates])
    steps, scored, updated, terms, back = tally.sum(axis=0).tolist()
    term, word = (LONG_TERM, ACCESS) if long else (DATA_TERM, WORD)
    taken = ROUND64 * 2 + SATURATING_SUBTRACT * 2 if long else NARROW16 + SATURATING_SUBTRACT
    scaled = SCALE * 2 + (UNPACK + PACK) * (not long)
    # The sums run over the candidates, so they are kept in memory.
    sums = Loop(back, terms, term + word * 5 + SHARED)
    left = MULTIPLY * (1 + long) + (ROUND64 if long else ROUND16) + SATURATING_SUBTRACT + COMPARE + ADD
    scaling = Loop(steps, updated, LOOK_UP + taken + scaled + left + word * 3 + ACCESS * 2)
    dsp.count(factor, Ops(cmul=terms, cadd=terms, rmul=4 * updated, radd=2 * updated), sums, scaling)
    dsp.count(pivot, Ops(rdiv=steps), Loop(steps, steps, RSQRT, recurrence=RSQRT_LATENCY))
    start = Loop(len(tally) * symbols, int(candidates.sum()) * symbols, LOOK_UP + word)
    update = Loop(steps * symbols, updated * symbols, (LONG_TERM if long else PRODUCT) + taken + word * 3)
    dsp.count(correlation, Ops(cmul=1, cadd=1) * (updated * symbols), (start, update))
    loops = (
        Loop(steps, steps * (symbols + 2), scaled + ACCESS * 2),
        Loop(2 * steps, 2 * back, term + LOOK_UP * 2),
        Loop(0, 2 * steps, taken),
    )
    dsp.count(gains, Ops(cmul=2 * back, cadd=2 * back, rmul=2 * steps * (symbols + 2)), loops[0], loops[1:])
    if score and scored:
        squares = Loop(
            (steps + len(tally)) * symbols, scored * symbols, (MULTIPLY + _ADD40) * (1 + long) + word * 3
        )
        comparison = ROUND64 + MULTIPLY * 2 + COMPARE * 3 + ADD * 4 + ACCESS * 2
        choice = Loop(steps + len(tally), scored, comparison, recurrence=7)
        dsp.count(score, Ops(rmul=2 * symbols + 2, radd=2 * symbols) * scored, squares, choice)


def block_float(dsp: Datapath, stage: str, tallies: Array) -> None:
    """An exact sum takes a 40-bit add on L for each part."""
    dots, dot_terms, combined, terms, shifts, shifted, units, scaled = tallies.sum(axis=0).tolist()
    dsp.count(
        stage,
        Ops(
            cmul=dot_terms + terms,
            cadd=dot_terms - dots + terms,
            rmul=4 * scaled,
            radd=2 * scaled,
            rdiv=units,
        ),
        (Loop(dots, dot_terms, PRODUCT + _ADD40 * 2 + WORD * 2), Loop(0, dots, narrowed(2, long=True))),
        Loop(combined, terms, MULTIPLY + _ADD40 * 2 + WORD * 3 + SHARED),
        Loop(shifts, shifted, (ACCESS + Mix(l=1) + ADD * 2) * 2),
        Loop(shifts, shifted, ACCESS * 2 + narrowed(2, long=True)),
        Loop(units, scaled, MULTIPLY + _ADD40 + WORD),
        Loop(units, units, RSQRT, recurrence=RSQRT_LATENCY),
        Loop(units, scaled, UNPACK + SCALE * 2 + PACK + WORD * 2),
    )


def column_upkeep(dsp: Datapath, stage: str, columns: int, rank: int, axes: int) -> None:
    """Each column's weights get one exponent. A dependent column has the cover of its `axes` summed."""
    exponents = Loop(2 * columns, 2 * columns * (rank + 1), ACCESS * 2 + Mix(l=3) + ROUND32 * 2)
    covers = Loop(0, axes * rank // 2, WORD * 3 + UNPACK + Mix(l=2) + ADD * 2)
    dsp.count(stage, Ops(), (exponents, covers, Loop(0, axes, ACCESS + COMPARE + ADD * 2, recurrence=2)))


def rotations(dsp: Datapath, stage: str, count: int, pairs: int, sweeps: int, size: int) -> None:
    turns = Loop(2 * count, pairs, (TABLE_TERM * 2 + NARROW16 + ACCESS * 2) * 2)
    # A sweep looks for a negligible entry, takes its shift off the diagonal, and puts it back.
    diagonal = Loop(3 * sweeps, 3 * sweeps * size, ACCESS * 2 + Mix(l=2, s=1) + ADD)
    dsp.count(stage, Ops(cmul=4, cadd=2) * pairs, (turns, diagonal))


def angle(dsp: Datapath, stage: str, count: int, steps: int) -> None:
    turning = Loop(count, count * steps, ACCESS + COMPARE + Mix(s=2) + ADD * 6, recurrence=3)
    ends = Loop(0, count, UNPACK + Mix(l=4, s=2) + ADD * 4 + narrowed(1, long=False))
    dsp.count(stage, Ops(rdiv=count), (turning, ends))


def count_above(dsp: Datapath, stage: str, frames: int, size: int) -> None:
    dsp.count(stage, Ops(radd=size), Loop(frames, size, ACCESS + COMPARE + ADD))


def delays_of(dsp: Datapath, stage: str, counts: Array) -> None:
    pairs = counts * (counts - 1) // 2
    total, swaps = int(counts.sum()), int(dsp.capped(pairs // 2, pairs).sum())
    rounding = Loop(len(counts), total, MULTIPLY + COMPARE * 3 + Mix(s=1) + ROUND32 + ADD * 2 + ACCESS * 2)
    sorting = Loop(total, swaps, ACCESS * 2 + COMPARE, recurrence=2)
    dsp.count(stage, Ops(rmul=total, radd=2 * total), rounding, sorting)


def around(dsp: Datapath, stage: str, margins: Array, frames: int, size: int) -> None:
    marking = Loop(len(margins), int((2 * margins + 1).sum()), ACCESS)
    dsp.count(stage, Ops(), marking, Loop(frames, size, ACCESS * 2 + COMPARE))


def strongest(dsp: Datapath, stage: str, windows: int, lags: int) -> None:
    body = ACCESS * 3 + ROUND32 * 2 + MULTIPLY * 2 + COMPARE * 3 + ADD * 5
    dsp.count(stage, Ops(cadd=1, rmul=2, radd=2) * lags, Loop(windows, lags, body, recurrence=3))
