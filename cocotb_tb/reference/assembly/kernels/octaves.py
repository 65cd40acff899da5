"""Powers and their logs. A log has 8 fraction bits, and is a straight line between the powers of two."""

from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.values import Buffer, Word, do
from cocotb_tb.reference.assembly.kernels.arithmetic import at_least, larger, power, smaller
from cocotb_tb.reference.assembly.kernels.memory import WideTotal
from cocotb_tb.reference.assembly.kernels.wide import Wide
from fixedpoint.estimators.adaptive_wiener.octaves import OCTAVE


def log(word: Word) -> Word:
    """Return the log of a word. One below 1 counts as 1."""
    word = at_least(word, 1)
    spare = do("NORM", word)
    return (29 - spare) * OCTAVE + (word << spare >> 22)


def wide_log(value: Wide) -> Word:
    """Return the log of a 64-bit value. One below 1 counts as 1."""
    value = value.positive()
    value = Wide(value.high, value.low | value.is_zero())
    length = value.bit_length()
    return (length - 2) * OCTAVE + do("SHRU", (value << 64 - length).high, 23)


def exp(octaves: Word) -> Word:
    """Return the inverse of a log below 31 octaves, floored."""
    return do("SSHVL", (octaves & OCTAVE - 1) + OCTAVE, larger((octaves >> 8) - 8, -31))


def energy(program: Program, words: Buffer, count: int) -> Wide:
    total = WideTotal(program)
    for i in program.each(count, "Sum the powers"):
        total.add(power(words[i]))
    return total.get()


def memory_of(count: Word, most: int) -> Word:
    """Return the shift of a running mean after its value number `count`, from 1."""
    return smaller(30 - do("NORM", count), most)


def averaged(mean: Word, value: Word, shift: Word | int) -> Word:
    return mean + (value - mean + (1 << shift >> 1) >> shift)


def wide_averaged(mean: Wide, value: Wide, shift: Word) -> Wide:
    """The shift is from 0 to 31."""
    return mean + (value - mean + Wide.of(1 << shift >> 1)).shifted_right(shift)
