"""The scalar steps of the c64x profile: sums wrap, and narrowing rounds half up and saturates.

A complex word of 16 bits has its real part in the upper half. No step branches, so each serves in a loop too.
"""

from collections.abc import Sequence

from cocotb_tb.reference.assembly.compiler.values import Operand, Parts, Word, do, do_pair, halve

LOWEST = -(1 << 31)


def total(terms: Sequence[Word]) -> Word:
    """Return the wrapping sum, by a tree."""
    half = len(terms) // 2
    return total(terms[:half]) + total(terms[half:]) if half else terms[0]


def total_parts(terms: Sequence[Parts]) -> Parts:
    return total([term[0] for term in terms]), total([term[1] for term in terms])


def times_table(word: Word, entry: Operand) -> Parts:
    """Return a product by one instruction. No word of a table is -32768, so it cannot saturate."""
    return do_pair("CMPY", word, entry)


def times(a: Word, b: Word) -> Parts:
    """Return a b for any words."""
    return do("DOTPN2", a, b), do("DOTP2", a, do("PACKLH2", b, b))


def times_conjugate(a: Word, b: Word) -> Parts:
    """Return a conj(b)."""
    return do("DOTP2", a, b), do("DOTPN2", do("PACKLH2", a, a), b)


def power(word: Word) -> Word:
    """Return |word|^2, which is exact as an unsigned word."""
    return do("DOTP2", word, word)


def widen(word: Word, shift: int = 0) -> Parts:
    """Return the parts of a complex word, each narrowed to 32 bits."""
    if -15 < shift < 0:
        return do_pair("MPY2", word, 0x10001 << -shift)
    return narrow32(word >> 16, shift), narrow32(do("EXT", word, 16, 16), shift)


def narrow32(word: Word, shift: Operand) -> Word:
    """Return word / 2^shift. A shift may have either sign."""
    if isinstance(shift, Word):
        right, left = (clamp(bits, 0, 31) for bits in (shift - 1, -shift))
        return choose(shift > 0, halve(word >> right), do("SSHL", word, left))
    if shift <= 0:
        return do("SSHL", word, min(-shift, 31)) if shift else word
    if 1 < shift <= 15:
        return do("MPYLIR", 1 << 15 - shift, word)
    return halve(word >> min(shift - 1, 31))


def narrow32_parts(parts: Parts, shift: int) -> Parts:
    return narrow32(parts[0], shift), narrow32(parts[1], shift)


def narrow(parts: Parts, shift: Operand) -> Word:
    """Narrow two 32-bit sums into the halves of a word."""
    if isinstance(shift, Word):
        # What saturates on the way to RPACK2, which drops 15 bits, would saturate anyway.
        more = clamp(shift - 15, -31, 31)
        return narrow((do("SSHVR", parts[0], more), do("SSHVR", parts[1], more)), 15)
    if shift in (15, 16):
        return do(
            "RPACK2" if shift == 15 else "PACKH2", *(do("SADD", part, 1 << shift - 1) for part in parts)
        )
    return do("SPACK2", *narrow32_parts(parts, shift))


def narrow_real(word: Word, shift: int) -> Word:
    """Narrow one sum into both halves of a word."""
    return narrow((word, word), shift)


def saturated_difference(a: Parts, b: Parts) -> Parts:
    return do("SSUB", a[0], b[0]), do("SSUB", a[1], b[1])


def at_least(word: Word, least: Operand) -> Word:
    """Return the larger of any word and one that is not negative. The sum saturates where the word is the less."""
    return do("SSUB", do("SADD", word, LOWEST), least) + (least ^ LOWEST)


def choose(condition: Word, if_one: Operand, if_zero: Operand) -> Word:
    """Return one of two words by a condition of 0 or 1."""
    return (-condition & (if_one ^ if_zero)) ^ if_zero


def larger(a: Word, b: Operand) -> Word:
    """Return the larger of two words that fit 16 bits."""
    return do("MAX2", a, b)


def smaller(a: Word, b: Operand) -> Word:
    """Return the smaller of two words that fit 16 bits."""
    return do("MIN2", a, b)


def clamp(word: Word, low: int, high: int) -> Word:
    return smaller(larger(word, low), high)


def wrapped(word: Word, period: int) -> Word:
    """Return a word from 0 to 2 `period` - 1, modulo the period."""
    return word - (period & (period - 1 - word >> 31))
