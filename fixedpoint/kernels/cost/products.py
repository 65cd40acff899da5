"""The work of sums of products, transforms among them."""

from fixedpoint import Datapath, Fixed
from fixedpoint.cost import Loop, Ops
from golden.plumbing.arrays import Array

UNROLLED = 8
"""A sum this short is unrolled into the loop around it."""


def conjugate_sums(sums: int, terms: int, real: bool = False) -> tuple[Ops, Loop]:
    """Return the work of `sums` conjugate sums with `terms` terms in all, or of their real parts alone."""
    if real:
        return Ops(rmul=2 * terms, radd=2 * terms), Loop(sums, terms, m=1, memory=1, alu=1)
    return Ops(cmul=terms, cadd=terms), Loop(sums, terms, m=2, memory=1, ls=1, alu=2)


def _table_ops(table: Fixed, batch: int) -> Ops:
    terms, adds = batch * table.size, batch * (table.size - len(table))
    return Ops(cmul=terms, cadd=adds) if table.complex else Ops(rmul=2 * terms, cadd=adds)


def matvec(dsp: Datapath, stage: str, table: Fixed, batch: int, short: bool) -> None:
    results, columns = batch * len(table), table.shape[1]
    # A short complex term is one _cmpy; a short real one is a 16 x 16 multiply for each part.
    m, alu = ((1 if table.complex else 2), 2) if short else ((4, 8) if table.complex else (2, 4))
    if columns > UNROLLED:
        loop = Loop(results, results * columns, m=m, memory=1 if short else 2, alu=alu)
    else:
        loop = Loop(batch, results, m=m * columns, memory=columns / 2 + 1, s=3, alu=alu * columns)
    dsp.count(stage, _table_ops(table, batch), loop)


def sparse_matvec(dsp: Datapath, stage: str, table: Fixed, batch: int, long: bool) -> None:
    (rows, columns), m = table.shape, 2 + 2 * table.complex if long else 2 - table.complex
    loop = Loop(batch, batch * rows, m=m * columns, memory=2 * columns + 1, s=3, alu=2 * columns)
    dsp.count(stage, _table_ops(table, batch), loop)


def inner(dsp: Datapath, stage: str, sums: int, length: int, parts: int, long: bool) -> None:
    ops = Ops(cmul=length, cadd=length - 1) if parts == 2 else Ops(rmul=2 * length, radd=2 * length - 1)
    # A 16-bit term is one dot product for each part, and a half swap for the imaginary one.
    m, memory, alu, swaps = parts * (1 + long), parts * (1 + long) / 2, parts * (4 if long else 1), parts - 1
    if length > UNROLLED:
        loop = Loop(sums, sums * length, m=m, memory=memory, ls=swaps, alu=alu)
    else:
        loop = Loop(
            1, sums, m * length, memory * length + 1, s=parts + 1, ls=swaps * length, alu=alu * length
        )
    dsp.count(stage, ops * sums, loop)


def predict(dsp: Datapath, stage: str, vectors: int, size: int, order: int) -> None:
    loop = Loop(vectors, size, m=2 * order, memory=order + 1, s=order + 2, alu=2 * order)
    dsp.count(stage, Ops(rmul=2 * order, cadd=order - 1) * size, loop)


def row_gram(dsp: Datapath, stage: str, frames: int, n: int, real: bool, upper: bool) -> None:
    pairs = n * (n - 1) // 2
    own, cross = (pairs + n, pairs * (n + 1) // 3) if upper else (n * n, pairs * n)
    dsp.count(stage, *conjugate_sums(frames * n, frames * own, real=True))
    dsp.count(stage, *conjugate_sums(frames * pairs, frames * cross, real))


def band_gram(dsp: Datapath, stage: str, frames: int, n: int, bands: int) -> None:
    terms, m = bands * (bands - 1) // 2, bands**2
    ops = Ops(cmul=terms, cadd=terms - (bands - 1), rmul=2 * bands, radd=2 * bands)
    dsp.count(stage, ops * (frames * n), Loop(frames, frames * n, m=m, memory=m + bands, ls=terms + 1, alu=m))


def normal_equations(dsp: Datapath, stages: tuple[str, str], h: Fixed, gram: Fixed) -> None:
    frames, count, (batch, size, band) = len(h), h.shape[-1], gram.shape
    rows, pairs = h.size // count, count * (count - 1) // 2 if band > 1 else 0
    ops = Ops(cmul=pairs, cadd=pairs, rmul=2 * count, radd=2 * count) * rows + Ops(radd=batch * size)
    m = 2 * pairs + count
    # Each term reads, adds to and writes back a pair of sums, at an address that depends on the row.
    scatter = Loop(frames, rows, m=m, memory=2 * pairs + 3 * count, ls=pairs, alu=2 * m + 4 * count)
    dsp.count(stages[0], ops, scatter, Loop(frames, gram.size, memory=3, s=2, alu=2))
    dsp.count(stages[1], Ops(cmul=h.size, cadd=h.size), Loop(0, h.size, m=2, memory=2.5, ls=1, alu=3))


def fft(dsp: Datapath, stage: str, batch: int, passes: int) -> None:
    points = batch << passes
    reversal = Loop(batch, points, memory=2, s=1, alu=1)
    butterflies = Loop(batch * passes, points // 2 * passes, m=1, memory=4.5, s=6, alu=8)
    dsp.count(stage, Ops(cmul=1, cadd=2) * (points // 2 * passes), reversal, butterflies)


def tap_spectrum(
    dsp: Datapath, stage: str, batch: int, delays: Array, n: int, width: int, shift: int
) -> None:
    # A tap at delay 0 has the same product on every tone, so it is multiplied once.
    still = delays.tolist().count(0)
    moving = len(delays) - still
    turns = set((delays % 4).tolist()) if width < n else {0}
    butterfly = 2 * ({0, 2} <= turns) + 2 * ({1, 3} <= turns) + 4 * bool(turns & {0, 2} and turns & {1, 3})
    adds, tones, shifts = len(delays) - len(turns) + butterfly, n // width, 1 if shift == 15 else 3
    loop = Loop(batch, batch * width, m=moving, memory=moving / 2 + tones, s=shifts * tones, alu=2 * adds)
    ops = Ops(cmul=moving * width + still, cadd=adds * width) * batch
    dsp.count(stage, ops, Loop(0, batch * still, m=1, alu=2), loop)
