"""The work of the kernels that treat each element alone."""

from fixedpoint import Datapath
from fixedpoint.cost import Loop, Mix, Ops
from fixedpoint.kernels.cost import steps
from fixedpoint.kernels.cost.steps import (
    ACCESS,
    ADD,
    COMPARE,
    LOOK_UP,
    MULTIPLY,
    NARROW16,
    PACK,
    PRODUCT,
    UNPACK,
    WORD,
    narrowed,
)


def narrow(dsp: Datapath, stage: str, size: int, parts: int) -> None:
    dsp.count(stage, Ops(), Loop(1, size, WORD * parts + narrowed(parts, long=False)))


def add(dsp: Datapath, stage: str, size: int, is_complex: bool, aligned: bool) -> None:
    """Words of one format add in one saturating instruction. Others are first shifted to a common one."""
    body = Mix(l=1) + WORD if aligned else (UNPACK + ADD) * (1 + is_complex) + narrowed(1 + is_complex, False)
    dsp.count(stage, Ops(cadd=size) if is_complex else Ops(radd=size), Loop(1, size, WORD * 2 + body))


def multiply(dsp: Datapath, stage: str, size: int, complex_factors: int, long: bool) -> None:
    parts = 1 + bool(complex_factors)
    if complex_factors == 2:
        ops, product = Ops(cmul=size), MULTIPLY * 4 + steps.ADD64 * 2 if long else PRODUCT
    else:
        ops, product = Ops(rmul=parts * size), MULTIPLY * parts
    # A single product on its way to 16 bits needs only its upper word.
    pair = long and (complex_factors == 2 or dsp.formats[stage].bits > 16)
    dsp.count(stage, ops, Loop(1, size, WORD * (2 + 2 * long) + product + narrowed(parts, pair)))


def inverses(dsp: Datapath, stage: str, size: int, root: bool) -> None:
    body, depth = (steps.RSQRT, steps.RSQRT_LATENCY) if root else (steps.RECIPROCAL, steps.RECIPROCAL_LATENCY)
    dsp.count(stage, Ops(rdiv=size), Loop(1, size, WORD * 2 + body, depth=depth))


def decide(dsp: Datapath, stage: str, size: int, tests: int) -> None:
    body = WORD * 3 + UNPACK + (COMPARE + ADD * 2) * tests + COMPARE + PACK
    dsp.count(stage, Ops(radd=tests) * size, Loop(1, size, body))


def places(dsp: Datapath, stage: str, size: int) -> None:
    """Each part's rank is shifted and clamped, and their place picks a word from two tables."""
    dsp.count(stage, Ops(), Loop(1, size, WORD * 3 + Mix(s=2, ls=2, alu=1) + LOOK_UP * 2))


def smooth(dsp: Datapath, stage: str, frames: int, size: int) -> None:
    loop = Loop(frames, frames * size, WORD * 3 + Mix(ls=2) + MULTIPLY * 2 + steps.SHARED + NARROW16)
    dsp.count(stage, Ops(rmul=4, cadd=1) * (frames * size), loop)


def lift(dsp: Datapath, shifts: str, lifted: str, vectors: int, size: int) -> None:
    magnitude, choice = ACCESS + Mix(l=4), (COMPARE + Mix(s=1) + ADD) * 3 + ACCESS
    dsp.count(shifts, Ops(radd=2 * size), steps.equal_sums(1, vectors, size // vectors, magnitude, choice))
    each = ACCESS + NARROW16 + LOOK_UP
    dsp.count(lifted, Ops(), steps.equal_sums(1, vectors, size // vectors, each, ACCESS + ADD))


def lower(dsp: Datapath, stage: str, vectors: int, size: int) -> None:
    dsp.count(stage, Ops(), Loop(vectors, size, WORD * 2 + UNPACK + NARROW16))


def soft_bits(dsp: Datapath, stage: str, size: int, axes: int, width: int) -> None:
    """Both parts of a word go through each line and each fold at once. Then each is weighted alone."""
    bends, folds = (1 << width) - 1 - width, width - 1
    lines = Mix(l=1, ls=5) * bends + Mix(l=1, ls=2) * folds + Mix(ls=1, alu=(1 << width) // 2 - 1)
    body = WORD * 3 + lines + (MULTIPLY * axes + PACK + WORD) * width
    dsp.count(stage, Ops(rmul=width, radd=4 * bends + folds) * (axes * size), Loop(1, size, body))
