"""1/x and 1/sqrt(x), as `fixedpoint.kernels` defines them. Each takes a word of at least 1."""

from collections.abc import Callable

import numpy as np

from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.values import Buffer, Word, do

_NEWTON_STEPS = 3


def reciprocal(program: Program, x: Word, frac: int, to_frac: int, bits: range = range(1, 32)) -> Word:
    """Return 1/x. `bits` has the lengths that x may have."""
    spare = do("NORM", x)
    mantissa = x << spare
    root = 1515870810 - do("SMPY32", mantissa, 1010580540)
    for _ in range(_NEWTON_STEPS):
        root += do("SMPY32", root, do("SSHL", (1 << 29) - do("SMPY32", mantissa, root), 2))
    return _scaled_back(program, root, spare, bits, lambda length: 29 + length - frac - to_frac)


def inverse_root(program: Program, x: Word, frac: int, to_frac: int, roots: Buffer | None = None) -> Word:
    """Return 1/sqrt(x) by Newton's steps, or by a straight line between two of a table of `roots`."""
    spare = do("NORM", x)
    mantissa = x << spare >> (spare & 1 if frac % 2 else do("ANDN", 1, spare))
    if roots:
        slope, root = (roots.pairs + -64)[mantissa >> 23]
        root += do("MPYLIR", do("EXTU", mantissa, 9, 17), slope)
    else:
        root = 1145307136 - do("SMPY32", mantissa, 654311424)
        for _ in range(_NEWTON_STEPS):
            square = do("SMPY32", do("SMPY32", mantissa, root), root)
            root += do("SMPY32", root, do("SSHL", (1 << 27) - square, 3))
    return _scaled_back(
        program, root, spare, range(1, 32), lambda length: 29 + (length - frac + 1) // 2 - to_frac
    )


def _scaled_back(
    program: Program, root: Word, spare: Word, bits: range, shift_of: Callable[[int], int]
) -> Word:
    """Narrow a positive word by a shift that depends on the length of x, with the shift's parts from a table.

    The word is floored by some bits, rounded by up to 15 more, or else shifted left. To round s bits away it
    gains its product with 2^-s - 1, since 2^-s itself would not fit a multiplier's half at s = 0.
    """
    shifts = np.array([shift_of(min(max(31 - spare, bits[0]), bits[-1])) for spare in range(31)])
    floored, rounded, left = np.clip(shifts - 15, 0, 31), np.clip(shifts, 0, 15), np.clip(-shifts, 0, 31)
    steps = (1 << 15 - rounded) - (1 << 15) << 16 | floored
    if left.any():
        up, step = program.table("shifts", np.stack([steps, left], axis=1)).pairs[spare]
    else:
        step = program.table("shifts", steps)[spare]
    if floored.any():
        root >>= step
    root += do("MPYHIR", step, root)
    return do("SSHL", root, up) if left.any() else root
