"""Signed 64-bit values, as two words."""

from dataclasses import dataclass

from cocotb_tb.reference.assembly.compiler.operations import require
from cocotb_tb.reference.assembly.compiler.values import Operand, Parts, Word, do, do_pair, halve
from cocotb_tb.reference.assembly.kernels.arithmetic import choose, clamp, narrow, narrow32, narrow32_parts


@dataclass(frozen=True)
class Wide:
    """Sums and products wrap."""

    high: Word
    low: Word

    @staticmethod
    def of(word: Word) -> "Wide":
        return Wide(word >> 31, word)

    @staticmethod
    def product(a: Word, b: Operand) -> "Wide":
        return Wide(*do_pair("MPY32", a, b))

    @property
    def parts(self) -> Parts:
        return self.high, self.low

    def __add__(self, other: "Wide") -> "Wide":
        low = self.low + other.low
        return Wide(self.high + other.high + do("CMPLTU", low, other.low), low)

    def __sub__(self, other: "Wide") -> "Wide":
        return Wide(self.high - other.high - do("CMPLTU", self.low, other.low), self.low - other.low)

    def __mul__(self, factor: Operand) -> "Wide":
        carry, low = do_pair("MPY32US", self.low, factor)
        return Wide(self.high * factor + carry, low)

    def __gt__(self, other: "Wide") -> Word:
        """Compare two values whose difference does not wrap."""
        return do("SHRU", (other - self).high, 31)

    def __rshift__(self, bits: Operand) -> "Wide":
        """Shift by 1 to 31 bits, or by a word from 0 to 63."""
        if isinstance(bits, int):
            return Wide(self.high >> bits, do("SHRU", self.low, bits) | self.high << 32 - bits)
        few, many = self.shifted_right(bits & 31), bits >> 5
        return Wide(choose(many, self.high >> 31, few.high), choose(many, few.high, few.low))

    def shifted_right(self, bits: Word) -> "Wide":
        """Shift by 0 to 31 bits."""
        return Wide(self.high >> bits, do("SHRU", self.low, bits) | self.high + self.high << (bits ^ 31))

    def __lshift__(self, bits: Word) -> "Wide":
        """Shift by 0 to 63 bits."""
        few, many = bits & 31, bits >> 5
        high, low = self.high << few | do("SHRU", do("SHRU", self.low, 1), few ^ 31), self.low << few
        return Wide(choose(many, low, high), choose(many, 0, low))

    def shifted(self, left: Word) -> "Wide":
        """Return the value times 2^left, floored."""
        return self << clamp(left, 0, 63) >> clamp(-left, 0, 63)

    def masked(self, mask: Word) -> "Wide":
        return Wide(self.high & mask, self.low & mask)

    def positive(self) -> "Wide":
        """Return the value, or zero if it is negative."""
        return self.masked(self.high >> 31 ^ -1)

    def is_zero(self) -> Word:
        return do("CMPEQ", 0, self.high | self.low)

    def bit_length(self) -> Word:
        """Return the bits of a value that is not negative: 0 for 0."""
        return 64 - do("LMBD", 1, self.high) - (do("LMBD", 1, self.low) & -do("CMPEQ", 0, self.high))

    def narrow32(self, shift: int, exact_below: bool = True) -> Word:
        """Round and saturate to a word. Without `exact_below`, one that saturates downwards is only far below zero."""
        require(shift > 2, f"64-bit sums that are narrowed by 3 bits or more, not {shift}")
        if shift > 32:
            return narrow32(self.high, shift - 32)
        if shift == 32:
            return do("SADD", self.high, do("SHRU", self.low, 31))
        low = halve(do("SHRU", self.low, shift - 1))
        if exact_below:
            low &= (self.high < -(1 << shift - 1)) - 1
        return do("SADD", do("SSHL", self.high, 32 - shift), low)


def scale(parts: Parts, factor: Word, shift: int, least: int = 0) -> Word:
    """Multiply two sums exactly by a factor of at least `least`, and narrow them into the halves of a word."""
    if shift < 32 and least >= 1 << 16:  # a part that saturates here would saturate anyway
        parts, shift = narrow32_parts(parts, shift - 32), 32
    if shift >= 32:
        return narrow((do("SMPY32", parts[0], factor), do("SMPY32", parts[1], factor)), shift - 31)
    return do("SPACK2", *(Wide.product(part, factor).narrow32(shift, exact_below=False) for part in parts))
