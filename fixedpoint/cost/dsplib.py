"""Calibrates the cycle model on the counts in TI's C64x+ DSPLIB Programmer's Reference (SPRUEB8B).

The overhead of a loop is fitted on every other kernel, and judged on the rest.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fixedpoint.cost.loop import Loop, Mix


@dataclass(frozen=True)
class Kernel:
    """A library routine: its published cycles and its loop, as functions of one size."""

    name: str
    typical: int
    published: Callable[[int], float]
    loop: Callable[[int], Loop]

    def error(self, size: int | None = None) -> float:
        """Return modelled over published cycles, less one."""
        return self.loop(size or self.typical).cycles / self.published(size or self.typical) - 1


def _fft(n: int, **body: float) -> Loop:
    """The loop is entered for each radix-4 pass, and does two butterflies a trip."""
    passes = math.log2(n) / 2
    return Loop(passes, passes * n / 8, Mix(**body))


# An unaligned load takes both memory ports. The filter has 32 taps, and its two loops run as one. The matrices
# are square; that a trip works on eight outputs is inferred from the loop's instructions.
KERNELS = (
    Kernel("dotprod", 256, lambda n: n / 4 + 19, lambda n: Loop(1, n / 4, Mix(m=2, memory=2, alu=2))),
    Kernel("vecsumsq", 256, lambda n: n / 4 + 12, lambda n: Loop(1, n / 4, Mix(m=2, memory=2, alu=3))),
    Kernel("dotp_sqr", 256, lambda n: n / 2 + 19, lambda n: Loop(1, n / 4, Mix(m=4, memory=4, alu=5))),
    Kernel("maxval", 256, lambda n: n / 8 + 13, lambda n: Loop(1, n / 8, Mix(memory=2, ls=4))),
    Kernel("w_vec", 256, lambda n: 3 * n / 8 + 20, lambda n: Loop(1, n / 8, Mix(m=4, memory=6, ls=4, alu=4))),
    Kernel("mul32", 256, lambda n: 3 * n / 4 + 12, lambda n: Loop(1, n / 4, Mix(m=4, memory=6, alu=2))),
    Kernel("recip16", 256, lambda n: 9 * n + 22, lambda n: Loop(1, n, Mix(l=17, alu=18))),
    Kernel(
        "fir_cplx",
        256,
        lambda n: 33.5 * n + 65,
        lambda n: Loop(1, 32 * n / 6, Mix(m=12, memory=8, ls=1, alu=12)),
    ),
    Kernel(
        "mat_mul",
        16,
        lambda n: n * n * (n / 4 + 2.25) + 11,
        lambda n: Loop(n * n / 8, n**3 / 16, Mix(m=8, memory=4, ls=4, alu=10)),
    ),
    Kernel(
        "fft16x16",
        1024,
        {64: 242, 256: 934, 1024: 4218}.__getitem__,
        lambda n: _fft(n, m=6, memory=11, l=6, alu=16),
    ),
    Kernel(
        "fft32x32",
        1024,
        {64: 422, 256: 1782, 1024: 8374}.__getitem__,
        lambda n: _fft(n, m=24, memory=22, l=12, alu=36),
    ),
)
FITTED, HELD_OUT = KERNELS[::2], KERNELS[1::2]


def fitted_overhead(kernels: Sequence[Kernel] = FITTED) -> float:
    """Return the overhead with the least squared relative error at the typical sizes."""
    top = bottom = 0.0
    for kernel in kernels:
        loop, published = kernel.loop(kernel.typical), kernel.published(kernel.typical)
        top += loop.entries * (published - loop.trips * loop.interval) / published**2
        bottom += (loop.entries / published) ** 2
    return top / bottom
