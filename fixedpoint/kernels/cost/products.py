"""The work of sums of products, transforms among them."""

from fixedpoint import Datapath, Fixed
from fixedpoint.cost import Loop, Mix, Ops
from fixedpoint.kernels.cost.steps import (
    ACCESS,
    ADD,
    ADD64,
    DATA_TERM,
    LOOK_UP,
    MULTIPLY,
    NARROW16,
    NARROW_Q15,
    PACK,
    REAL_TERM,
    ROUND32,
    SHARED,
    SMALL,
    TABLE_TERM,
    WORD,
    equal_sums,
    narrowed,
)
from golden.plumbing.arrays import Array

_LINE_WORDS = 16  # A load of one word brings this many into the cache.


def conjugate_term(real: bool = False) -> tuple[Ops, Mix]:
    """Return the work of one term of a conjugate sum, or of its real part alone."""
    return (
        (Ops(rmul=2, radd=2), REAL_TERM + WORD * 2) if real else (Ops(cmul=1, cadd=1), DATA_TERM + WORD * 2)
    )


def conjugate_sums(sums: int, terms: int, real: bool = False) -> tuple[Ops, Loop]:
    """Return the work of `sums` conjugate sums with `terms` terms in all, before they are narrowed."""
    ops, term = conjugate_term(real)
    return ops * terms, Loop(sums, terms, term)


def kept_at_32(real: bool = False) -> Mix:
    """Return the narrowing and the store of a sum that keeps 32 bits."""
    return ROUND32 * (2 - real) + ACCESS


def _table_ops(table: Fixed, batch: int) -> Ops:
    terms, adds = batch * table.size, batch * (table.size - len(table))
    return Ops(cmul=terms, cadd=adds) if table.complex else Ops(rmul=2 * terms, cadd=adds)


def _table_term(table: Fixed, long: bool) -> Mix:
    """A short complex term is one _cmpy; a short real one is a 16 x 16 multiply for each part."""
    if long:
        return (MULTIPLY + ADD64) * (4 if table.complex else 2)
    return TABLE_TERM if table.complex else REAL_TERM * 2


def matvec(dsp: Datapath, stage: str, table: Fixed, batch: int, short: bool) -> None:
    columns = table.shape[1]
    # A vector of a few words stays in registers, where both sides read it.
    loads = (WORD + SHARED if columns <= 2 * SMALL else WORD * 2) * (1 if short else 2)
    term, finish = _table_term(table, not short) + loads, narrowed(2, not short) + WORD
    dsp.count(stage, _table_ops(table, batch), equal_sums(batch, batch * len(table), columns, term, finish))


def sparse_matvec(dsp: Datapath, stage: str, table: Fixed, batch: int, long: bool) -> None:
    rows, columns = table.shape
    body = (_table_term(table, long) + ACCESS * 2) * columns + narrowed(2, long) + WORD
    dsp.count(stage, _table_ops(table, batch), Loop(batch, batch * rows, body))


def inner(dsp: Datapath, stage: str, sums: int, length: int, parts: int, long: bool) -> None:
    ops = Ops(cmul=length, cadd=length - 1) if parts == 2 else Ops(rmul=2 * length, radd=2 * length - 1)
    # A 16-bit term is one dot product for each part, and a half swap for the imaginary one.
    term = ((MULTIPLY + ADD64) * 2 + ACCESS if long else REAL_TERM + WORD) * parts + Mix(ls=parts - 1)
    dsp.count(stage, ops * sums, equal_sums(1, sums, length, term, narrowed(parts, long) + WORD))


def predict(dsp: Datapath, stage: str, vectors: int, size: int, order: int, own: bool) -> None:
    """Coefficients that all taps share stay in registers. A tap's `own` are loaded, four at a time."""
    loop = Loop(vectors, size, (REAL_TERM * 2 + ACCESS * (1 + own / 4) + SHARED) * order + kept_at_32())
    dsp.count(stage, Ops(rmul=2 * order, cadd=order - 1) * size, loop)


def row_gram(dsp: Datapath, stage: str, frames: int, n: int, length: int, real: bool, upper: bool) -> None:
    pairs = n * (n - 1) // 2
    own, cross = (pairs + n, pairs * (n + 1) // 3) if upper else (n * length, pairs * length)
    for sums, terms, only_real in (n, own, True), (pairs, cross, real):
        ops, loop = conjugate_sums(frames * sums, frames * terms, only_real)
        # Each sum of small matrices is one loop over the batch.
        loop = loop._replace(entries=sums) if n <= SMALL else loop
        dsp.count(stage, ops, (loop, Loop(0, frames * sums, kept_at_32(only_real) + ACCESS)))


def band_gram(dsp: Datapath, stage: str, frames: int, n: int, bands: int) -> None:
    terms = bands * (bands - 1) // 2
    ops = Ops(cmul=terms, cadd=terms - (bands - 1), rmul=2 * bands, radd=2 * bands)
    sums = (DATA_TERM + ACCESS * 2) * terms + (REAL_TERM + ACCESS) * bands
    body = sums + kept_at_32() * (bands - 1) + kept_at_32(real=True) + Mix(ls=1)
    dsp.count(stage, ops * (frames * n), Loop(frames, frames * n, body))


def normal_equations(dsp: Datapath, stages: tuple[str, str], h: Fixed, gram: Fixed) -> None:
    frames, count, (batch, size, band) = len(h), h.shape[-1], gram.shape
    rows, pairs = h.size // count, count * (count - 1) // 2 if band > 1 else 0
    ops = Ops(cmul=pairs, cadd=pairs, rmul=2 * count, radd=2 * count) * rows + Ops(radd=batch * size)
    # Each term reads, adds to and writes back a pair of sums, at an address that depends on the row.
    scatter = (DATA_TERM + LOOK_UP * 2) * pairs + (REAL_TERM + LOOK_UP * 3 + ADD * 2) * count
    dsp.count(stages[0], ops, Loop(frames, rows, scatter), Loop(frames, gram.size, ACCESS * 2 + kept_at_32()))
    loops = Loop(0, h.size, DATA_TERM + WORD + LOOK_UP * 2), Loop(frames, batch * size, ACCESS + kept_at_32())
    dsp.count(stages[1], Ops(cmul=h.size, cadd=h.size), loops)


def fft(dsp: Datapath, stage: str, batch: int, passes: int, rounded: bool) -> None:
    """Stockham's order needs no bit reversal, and every access takes two neighbouring words."""
    butterflies = (batch << passes) // 2 * passes
    if rounded:
        # A sweep does two passes: four butterflies on four words and three twiddles. The second pass's saturating
        # sum and difference are apart, so that their words can pair up for the store.
        sweep = WORD * 11 + MULTIPLY * 4 + Mix(l=4, s=2) + ADD * 2
        loop = Loop(batch * -(-passes // 2), butterflies / 4, sweep)
    else:
        # The upper input and the product are brought to one scale. Each part then takes one _addsub.
        butterfly = WORD * 5 + MULTIPLY + ADD * 5 + Mix(l=2) + PACK * 2
        loop = Loop(batch * passes, butterflies, butterfly)
    fetch = Loop(batch, (batch << passes) / _LINE_WORDS * 4, ACCESS)  # three buffers and the twiddles
    dsp.count(stage, Ops(cmul=1, cadd=2) * butterflies, fetch, loop)


def tap_spectrum(
    dsp: Datapath, stage: str, batch: int, delays: Array, n: int, width: int, shift: int
) -> None:
    # A tap at delay 0 has the same product on every tone, so it is multiplied once.
    still = delays.tolist().count(0)
    moving = len(delays) - still
    turns = set((delays % 4).tolist()) if width < n else {0}
    butterfly = 2 * ({0, 2} <= turns) + 2 * ({1, 3} <= turns) + 4 * bool(turns & {0, 2} and turns & {1, 3})
    adds, tones = len(delays) - len(turns) + butterfly, n // width
    # Both parts of each product go to the quarters of either side.
    products = (MULTIPLY + WORD + SHARED * 2) * moving
    body = products + ADD * (2 * adds) + ((NARROW_Q15 if shift == 15 else NARROW16) + ACCESS) * tones
    ops = Ops(cmul=moving * width + still, cadd=adds * width) * batch
    dsp.count(stage, ops, Loop(0, batch * still, TABLE_TERM), Loop(batch, batch * width, body))
