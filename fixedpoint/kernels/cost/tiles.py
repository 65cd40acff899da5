"""The work of the estimators on uplink tiles."""

from fixedpoint import Datapath
from fixedpoint.cost import Loop, Ops
from fixedpoint.kernels.cost.elementwise import RSQRT_MULTIPLIES
from golden.plumbing.arrays import Array


def pilot_estimates(dsp: Datapath, stage: str, frames: int, size: int) -> None:
    dsp.count(stage, Ops(), Loop(2 * frames, size, memory=2.5, l=2, alu=1))


def across_tiles(dsp: Datapath, stage: str, rows: int, tiles: int) -> None:
    dsp.count(stage, Ops(rmul=16, cadd=4) * tiles, Loop(rows, tiles, m=8, memory=5, s=12, ls=2, alu=8))


def fill_slot(dsp: Datapath, stage: str, frames: int, width: int) -> None:
    dsp.count(stage, Ops(cadd=frames * width), Loop(frames, frames * width, m=1, memory=2.5))


def correlate(dsp: Datapath, stage: str, lags: int, symbols: int, size: int, long: bool) -> None:
    # One multiply for the index and one load of the twiddle serve every symbol.
    m, alu = (4, 8) if long else (1, 2)
    loop = Loop(lags, lags * size, m=1 + m * symbols, memory=2.5 + symbols / 2, alu=1 + alu * symbols)
    dsp.count(stage, Ops(cmul=size, cadd=size - 1) * (lags * symbols), loop)


def synthesise(dsp: Datapath, stage: str, symbols: int, gains: int, tones: int, long: bool) -> None:
    sums = Loop(gains, gains * tones, m=5 if long else 2, memory=3.5, alu=9 if long else 3)
    narrowing = Loop(symbols, symbols * tones, memory=1.5, s=3, alu=2)
    dsp.count(stage, Ops(cmul=1, cadd=1) * (gains * tones), sums, narrowing)


def pursue(dsp: Datapath, stages: tuple[str, ...], tally: Array, symbols: int, long: bool) -> None:
    factor, pivot, gains, correlation, score = stages
    steps, scored, updated, terms, back = tally.sum(axis=0).tolist()
    m, alu = (4, 8) if long else (2, 2)
    sums = Loop(back, terms, m=m, memory=2 + 2 * long, ls=1, alu=alu)
    scaling = Loop(steps, updated, m=2 + m / 2, memory=4, l=4, s=8, alu=6)
    dsp.count(factor, Ops(cmul=terms, cadd=terms, rmul=4 * updated, radd=2 * updated), sums, scaling)
    dsp.count(pivot, Ops(rdiv=steps), Loop(steps, steps, m=RSQRT_MULTIPLIES, recurrence=4 * RSQRT_MULTIPLIES))
    update = Loop(steps * symbols, updated * symbols, m=m, memory=1.5 + 1.5 * long, l=1, s=3, alu=alu)
    dsp.count(correlation, Ops(cmul=1, cadd=1) * (updated * symbols), update)
    scaling = Loop(steps, steps * (symbols + 2), m=2, memory=1, s=5, alu=4)
    sums = Loop(2 * steps, 2 * back, m=m, memory=2, ls=1, alu=alu)
    dsp.count(gains, Ops(cmul=2 * back, cadd=2 * back, rmul=2 * steps * (symbols + 2)), scaling, sums)
    if score and scored:
        squares = Loop((steps + len(tally)) * symbols, scored * symbols, m=1 + long, memory=1.5, l=1)
        choice = Loop(steps + len(tally), scored, m=2, memory=2, l=3, s=2, alu=3, recurrence=6)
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
        Loop(dots, dot_terms, m=2, memory=1, l=2, ls=1),
        Loop(combined, terms, m=1, memory=1.5, l=2),
        Loop(shifts, shifted, memory=2, l=2, alu=4),
        Loop(shifts, shifted, memory=2.5, l=2, s=2, ls=1),
        Loop(units, scaled, m=1, memory=0.5, l=1),
        Loop(units, units, m=RSQRT_MULTIPLIES, l=2, s=7, alu=10, recurrence=4 * RSQRT_MULTIPLIES),
        Loop(units, scaled, m=2, memory=1, l=2, s=5, alu=2),
    )


def common_exponents(dsp: Datapath, stage: str, columns: int, rank: int) -> None:
    dsp.count(stage, Ops(), Loop(2 * columns, 2 * columns * (rank + 1), memory=2, l=3, s=2, alu=3))


def rotations(dsp: Datapath, stage: str, count: int, pairs: int) -> None:
    dsp.count(stage, Ops(cmul=4, cadd=2) * pairs, Loop(2 * count, pairs, m=4, memory=4, s=6, alu=8))


def angle(dsp: Datapath, stage: str, count: int, steps: int) -> None:
    dsp.count(stage, Ops(rdiv=count), Loop(count, count * steps, memory=1, l=1, s=2, alu=6, recurrence=3))


def count_above(dsp: Datapath, stage: str, frames: int, size: int) -> None:
    dsp.count(stage, Ops(radd=size), Loop(frames, size, memory=1, l=1, alu=1))


def delays_of(dsp: Datapath, stage: str, counts: Array) -> None:
    total, swaps = int(counts.sum()), int((counts * (counts - 1) // 4).sum())
    loops = Loop(len(counts), total, m=1, l=3, s=3, alu=3), Loop(total, swaps, memory=2, l=1, recurrence=2)
    dsp.count(stage, Ops(rmul=total, radd=2 * total), *loops)


def around(dsp: Datapath, stage: str, margins: Array, frames: int, size: int) -> None:
    marking = Loop(len(margins), int((2 * margins + 1).sum()), memory=1)
    dsp.count(stage, Ops(), marking, Loop(frames, size, memory=2, l=1))


def strongest(dsp: Datapath, stage: str, windows: int, lags: int) -> None:
    dsp.count(stage, Ops(cadd=1, rmul=2, radd=2) * lags, Loop(windows, lags, m=2, memory=3, l=2, alu=3))
