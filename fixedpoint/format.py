"""Signed two's-complement formats, with the rule by which a value is narrowed into them."""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from golden.plumbing.errors import InputError, unknown

Rounding: TypeAlias = Literal["half-up", "floor", "toward-zero", "half-even", "half-away"]
Overflow: TypeAlias = Literal["saturate", "wrap"]
ROUNDINGS: tuple[Rounding, ...] = get_args(Rounding)
"""A mode's place here is its number in the kernels and in the RTL."""
OVERFLOWS: tuple[Overflow, ...] = get_args(Overflow)


@dataclass(frozen=True)
class Format:
    """A word of `bits` bits, sign included, whose value is word / 2^frac.

    ===========  ====  ====  ====  ===  ===  ===
    rounding     -2.5  -1.5  -0.5  0.5  1.5  2.5
    ===========  ====  ====  ====  ===  ===  ===
    floor          -3    -2    -1    0    1    2
    toward-zero    -2    -1     0    0    1    2
    half-up        -2    -1     0    1    2    3
    half-even      -2    -2     0    0    2    2
    half-away      -3    -2    -1    1    2    3
    ===========  ====  ====  ====  ===  ===  ===

    >>> q15 = Format.parse("fxp-s16/15")
    >>> q15.low, q15.high, str(q15)
    (-32768, 32767, 'fxp-s16/15')
    """

    bits: int
    frac: int
    rounding: Rounding = "half-up"
    overflow: Overflow = "saturate"

    def __post_init__(self) -> None:
        if not 1 <= self.bits <= 64:
            raise InputError(f"a word has 1 to 64 bits, got {self.bits}")
        if abs(self.frac) > 256:
            raise InputError(f"a word has -256 to 256 fraction bits, got {self.frac}")
        if self.rounding not in ROUNDINGS:
            raise unknown("rounding mode", self.rounding, ROUNDINGS)
        if self.overflow not in OVERFLOWS:
            raise unknown("overflow mode", self.overflow, OVERFLOWS)

    @classmethod
    def parse(cls, text: str) -> "Format":
        """Read fxpmath's notation for a signed format."""
        match = re.fullmatch(r"(?:fxp-)?s(\d+)/(-?\d+)(?:-complex)?", text.strip().lower())
        if not match:
            raise InputError(f"{text!r} is not a signed format (write it like fxp-s16/15)")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"fxp-s{self.bits}/{self.frac}"

    @property
    def low(self) -> int:
        """The most negative word."""
        return -(1 << (self.bits - 1))

    @property
    def high(self) -> int:
        """The most positive word."""
        return (1 << (self.bits - 1)) - 1

    @property
    def dtype(self) -> str:
        """The narrowest NumPy type that the kernels use for these words."""
        return "int16" if self.bits <= 16 else "int32" if self.bits <= 32 else "int64"
