"""Inner products of two data vectors."""

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import cmac_conj, store
from golden.arrays import Array
from golden.jit import compiled

_UNROLLED = 8
"""A sum this short is unrolled into the loop around it."""


def inner(dsp: Datapath, stage: str, a: Fixed, b: Fixed) -> Fixed:
    """Return a^H b over the last axis of two arrays of one shape. The sum wraps, then is narrowed."""
    out = _sums(dsp, stage, a, b)
    length = a.shape[-1]
    ops = Ops(cmul=length, cadd=length - 1) * out.size
    dsp.count(stage, ops, _loop(out.size, length, parts=2, long=a.format.bits > 16 or b.format.bits > 16))
    return dsp.keep(stage, out)


def energy(dsp: Datapath, stage: str, a: Fixed) -> Fixed:
    """Return the real a^H a over the last axis. The sum wraps, then is narrowed."""
    out = _sums(dsp, stage, a, a)
    length = a.shape[-1]
    ops = Ops(rmul=2 * length, radd=2 * length - 1) * out.size
    dsp.count(stage, ops, _loop(out.size, length, parts=1, long=a.format.bits > 16))
    return dsp.keep(stage, Fixed(out.re, None, out.format))


def _sums(dsp: Datapath, stage: str, a: Fixed, b: Fixed) -> Fixed:
    if a.shape != b.shape:
        raise ValueError(f"{stage}: shapes {a.shape} and {b.shape} differ")
    length = a.shape[-1]
    out = dsp.empty(stage, a.size // length)
    planes = (*a.planes(out.size, length), *b.planes(out.size, length), out.re, out.imag)
    dsp.launch(_inner, out.size, [dsp.products(stage, a.format, b.format)], *planes, work=10 * length)
    return out.reshape(*a.shape[:-1])


def _loop(sums: int, length: int, parts: int, long: bool) -> Loop:
    # A 16-bit term is one dot product for each part, and a half swap for the imaginary one.
    m, memory, alu = parts * (1 + long), parts * (1 + long) / 2, parts * (4 if long else 1)
    if length > _UNROLLED:
        return Loop(sums, sums * length, m=m, memory=memory, ls=parts - 1, alu=alu)
    swaps = (parts - 1) * length
    return Loop(1, sums, m=m * length, memory=memory * length + 1, s=parts + 1, ls=swaps, alu=alu * length)


@compiled
def _inner(
    first: int, last: int, rules: Array, a_re: Array, a_im: Array, b_re: Array, b_im: Array,
    out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    rule = rules[0]
    for row in range(first, last):
        re = im = 0
        for i in range(a_re.shape[1]):
            re, im = cmac_conj(re, im, b_re[row, i], b_im[row, i], a_re[row, i], a_im[row, i], rule)
        out_re[row], out_im[row] = store(re, rule), store(im, rule)
