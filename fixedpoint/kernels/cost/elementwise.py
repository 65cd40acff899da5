"""The work of the kernels that treat each element alone."""

from fixedpoint import Datapath
from fixedpoint.cost import Loop, Ops

RECIPROCAL_MULTIPLIES, RSQRT_MULTIPLIES = 7, 10


def narrow(dsp: Datapath, stage: str, size: int, parts: int) -> None:
    dsp.count(stage, Ops(), Loop(1, size, memory=1, s=parts + 1, alu=parts))


def add(dsp: Datapath, stage: str, size: int, is_complex: bool) -> None:
    dsp.count(stage, Ops(cadd=size) if is_complex else Ops(radd=size), Loop(1, size, memory=1.5, ls=1))


def multiply(dsp: Datapath, stage: str, size: int, complex_factors: int, long: bool) -> None:
    parts = 1 + bool(complex_factors)
    ops, m = (Ops(cmul=size), 4 if long else 2) if complex_factors == 2 else (Ops(rmul=parts * size), parts)
    shifts = parts * (3 if long else 1)
    dsp.count(stage, ops, Loop(1, size, m=m, memory=1.5 + long, s=shifts + 1, ls=1, alu=parts * (1 + long)))


def inverses(dsp: Datapath, stage: str, size: int, root: bool) -> None:
    m = RSQRT_MULTIPLIES if root else RECIPROCAL_MULTIPLIES
    dsp.count(stage, Ops(rdiv=size), Loop(1, size, m=m, memory=1, l=2, s=7, alu=10))


def decide(dsp: Datapath, stage: str, size: int, tests: int) -> None:
    dsp.count(stage, Ops(radd=tests) * size, Loop(1, size, memory=1.5, l=tests + 1, s=3, alu=2 * tests))


def places(dsp: Datapath, stage: str, size: int) -> None:
    dsp.count(stage, Ops(), Loop(1, size, memory=3.5, s=2, ls=2, alu=3))


def smooth(dsp: Datapath, stage: str, frames: int, size: int) -> None:
    loop = Loop(frames, frames * size, m=2, memory=1.5, s=3, ls=2, alu=2)
    dsp.count(stage, Ops(rmul=4, cadd=1) * (frames * size), loop)


def lift(dsp: Datapath, shifts: str, lifted: str, vectors: int, size: int) -> None:
    dsp.count(shifts, Ops(radd=2 * size), Loop(vectors, size, memory=1, l=4))
    dsp.count(lifted, Ops(), Loop(vectors, size, memory=2, s=5, alu=4))


def lower(dsp: Datapath, stage: str, vectors: int, size: int) -> None:
    dsp.count(stage, Ops(), Loop(vectors, size, memory=1.5, s=4, alu=2))
