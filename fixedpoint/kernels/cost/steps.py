"""The instructions of each scalar step on a C64x+. Every loop's body is a sum of these.

A narrowing is counted as if it shifts, since that depends on the formats.
"""

from fixedpoint.cost import Loop, Mix

NOTHING = Mix()
WORD = Mix(memory=0.5)
"""A load or store of 32 bits that shares a 64-bit access with the next one."""
ACCESS = Mix(memory=1)
"""A load or store of 64 bits, or of a word on its own."""
LOOK_UP = Mix(memory=1, alu=1)
"""A load or store at an index that has to be formed."""

ADD = Mix(alu=1)
ADD64 = Mix(l=1, alu=2)
COMPARE = SATURATING_SUBTRACT = Mix(l=1)
PACK = Mix(s=1)
UNPACK = Mix(s=2)
MULTIPLY = Mix(m=1)
"""One _cmpy by a table word, one dot product, or one real product."""
SHARED = Mix(cross=1)
"""An operand that both sides need."""
PRODUCT = Mix(m=2, ls=1)
"""The product of two complex data words: a half swap and two dot products."""

TABLE_TERM = MULTIPLY + ADD * 2
REAL_TERM = MULTIPLY + ADD
DATA_TERM = PRODUCT + ADD * 2
LONG_TERM = (MULTIPLY + ADD64) * 4

ROUND16 = Mix(ls=1, s=1)
"""One part on its way to 16 bits: a saturating add and a shift."""
ROUND32 = Mix(s=2, alu=1)
"""One part that stays at 32 bits, where the add must not saturate: shift, add, shift."""
ROUND64 = Mix(l=1, s=2, alu=2)
"""One part from a register pair to 32 bits."""
NARROW16 = ROUND16 * 2 + PACK
NARROW_Q15 = Mix(ls=2) + PACK
"""A complex word at a shift of 15, where _rpack2 shifts and packs."""
SCALE = MULTIPLY + ROUND64
"""One part times a 32-bit factor."""
SCALE16 = MULTIPLY + ROUND16
"""The same on its way to 16 bits, which needs only the upper word of the product."""

RECIPROCAL = Mix(m=7, l=2, s=7, alu=10)
RSQRT = Mix(m=10, l=2, s=8, alu=12)
TABLE_RSQRT = Mix(m=1, memory=1, l=2, s=7, alu=6)
RECIPROCAL_LATENCY, RSQRT_LATENCY, TABLE_RSQRT_LATENCY = 42, 56, 20
"""Cycles for their dependent multiplies, with the normalisation."""
STEP_LATENCY = 22
"""Cycles from one result to the next that needs it: two products and a sum, with their narrowings."""

_LONGEST_INTERVAL = 14
"""What the loop buffer holds."""
SMALL = 4
"""Matrices up to this size are unrolled into loops over the batch."""


def narrowed(parts: int, long: bool) -> Mix:
    """Return the narrowing of one sum of 32 bits, or of 64, and its store."""
    return (ROUND64 if long else ROUND16) * parts + PACK + WORD


def equal_sums(entries: float, sums: float, length: int, term: Mix, finish: Mix) -> tuple[Loop, ...]:
    """Return independent sums of one length. If a sum fits the loop buffer, it is unrolled in a loop over them."""
    whole = term * length + finish
    if whole.interval <= _LONGEST_INTERVAL:
        return (Loop(entries, sums, whole),)
    return Loop(sums, sums * length, term), Loop(0, sums, finish)
