"""The work of the loops that only `adaptive-wiener` has."""

from fixedpoint import Datapath
from fixedpoint.cost import Loop, Mix, Ops
from fixedpoint.kernels.cost import steps
from fixedpoint.kernels.cost.steps import ACCESS, ADD, MULTIPLY, NARROW16, NARROW_Q15, REAL_TERM, SCALE, WORD

_POWER = MULTIPLY + Mix(l=1)
"""One dot product of a word with itself, added to 40 bits."""
_LOG = Mix(l=1, s=3, alu=2)
_PAIR = REAL_TERM + WORD
"""Two terms of a real sum, in one dot product. One operand of each is shared with a neighbouring sum."""
_SCALAR_STEPS = 300
"""Cycles for the running means, the logs and the search of one pilot symbol."""


def lift(dsp: Datapath, rows: int, words: int) -> None:
    dsp.count(
        "ls", Ops(), (Loop(rows, words, WORD + Mix(ls=2)), Loop(rows, words, WORD * 2 + Mix(s=1, alu=1)))
    )


def noises(dsp: Datapath, rows: int, words: int) -> None:
    dsp.count("noise", Ops(rmul=2, radd=2) * words, Loop(rows, words, WORD + _POWER))


def motions(dsp: Datapath, rows: int, words: int) -> None:
    sums = Loop(rows, words, WORD * 3 + _POWER * 3 + Mix(ls=1), depth=_SCALAR_STEPS)
    dsp.count("classes", Ops(cmul=1, cadd=1, rmul=2, radd=2) * words, sums)


def completion(dsp: Datapath, rows: int, receivers: int, count: int, size: int) -> None:
    vectors, triangle = rows * receivers, count * (count - 1) // 2
    scaled = WORD * 2.5 + MULTIPLY + NARROW16
    weighted = Loop(vectors, vectors * size, scaled), Loop(vectors, vectors * size, scaled + _POWER)
    dsp.count("weighted", Ops(rmul=6, radd=2) * (vectors * size), weighted)
    terms = count * size + 2 * triangle
    waits = Loop(0, vectors * 2 * count, SCALE * 2 + NARROW16, recurrence=steps.STEP_LATENCY)
    solved = Loop(vectors * count, vectors * terms, _PAIR), waits
    dsp.count("solved", Ops(rmul=2 * terms + 4 * count, cadd=terms) * vectors, solved)
    moved = steps.equal_sums(vectors, vectors * size, count, _PAIR, NARROW_Q15 + WORD * 2)
    dsp.count("completed", Ops(rmul=2, cadd=1) * (vectors * size * count), moved)
    each = (WORD + _POWER) * receivers + _LOG + ACCESS + Mix(s=1, ls=1, alu=4)
    dsp.count(
        "levels",
        Ops(rmul=2 * receivers, radd=2 * receivers + 3) * (rows * size),
        Loop(rows, rows * size, each),
    )


def factoring(dsp: Datapath, idle: int, slices: int, count: int, size: int) -> None:
    """Each idle symbol does one of the `slices` of a factoring."""
    share, entries = idle / slices, count * (count + 1) // 2
    terms = entries * size + (count - 1) * count * (count + 1) // 6
    loops = (
        Loop(share * count, share * count * size / 2, WORD * 3 + MULTIPLY + NARROW_Q15),
        Loop(share * count, share * terms / 2, _PAIR),
        Loop(0, share * count, steps.RSQRT, recurrence=steps.RSQRT_LATENCY),
        Loop(0, share * (entries - count), SCALE + steps.ROUND16 + ACCESS),
    )
    ops = Ops(rmul=(terms + count * size + entries) // slices, radd=terms // slices, rdiv=count // slices)
    dsp.count("factor", ops * idle, loops)


def filtering(dsp: Datapath, words: int, *passes: tuple[int, int]) -> None:
    """Each of `passes` has the frames that took it, and the rows of its window."""
    for frames, rows in passes:
        aligned = Loop(frames * rows, frames * rows * words, WORD * 2 + MULTIPLY + NARROW16)
        dsp.count("aligned", Ops(cmul=frames * rows * words), aligned)
        body = (REAL_TERM * 3 + WORD * 2) * rows + ACCESS * 3 + Mix(s=1, ls=2) + NARROW16 + _POWER
        ops = Ops(rmul=6 * rows + 2, cadd=3 * rows - 2) * (frames * words)
        dsp.count("sums", ops, Loop(frames, frames * words, body))


def scale(dsp: Datapath, vectors: int, size: int, parts: int) -> None:
    each = (ACCESS + NARROW16 + WORD) * parts + (MULTIPLY * 2 + ADD * 2 + NARROW16) * (parts - 1)
    loops = Loop(vectors, vectors * size, ACCESS * 2 + Mix(l=8)), Loop(vectors, vectors * size, each)
    dsp.count("gains", Ops(rmul=4 * (parts - 1), radd=4 + 2 * (parts - 1)) * (vectors * size), loops)


def lower(dsp: Datapath, vectors: int, tones: int, bands: int) -> None:
    body = ACCESS + (MULTIPLY + NARROW16 + WORD) * bands
    dsp.count("bands", Ops(rmul=2 * bands) * (vectors * tones), Loop(vectors, vectors * tones, body))
