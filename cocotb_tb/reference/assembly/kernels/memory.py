"""Values that change while the code runs: variables in memory, and sums over a loop."""

from functools import reduce

from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.values import Buffer, Index, Operand, Word, do
from cocotb_tb.reference.assembly.kernels.wide import Wide


class Variable:
    """A word in memory."""

    def __init__(self, place: Buffer) -> None:
        self._place = place

    @staticmethod
    def kept(program: Program, after_reset: int = 0) -> "Variable":
        """Return a variable of the state."""
        variable = Variable(program.state(1))
        with program.resetting():
            variable.set(after_reset)
        return variable

    def get(self) -> Word:
        return self._place[0]

    def set(self, value: Operand) -> Word:
        self._place[0] = value
        return self.get()


class WideVariable:
    """A 64-bit value in memory."""

    def __init__(self, place: Buffer) -> None:
        self._place = place.pairs

    @staticmethod
    def kept(program: Program) -> "WideVariable":
        """Return a variable of the state, which is zero after a reset."""
        variable = WideVariable(program.state(2))
        with program.resetting():
            variable.clear()
        return variable

    def clear(self) -> None:
        self._place[0] = 0, 0

    def get(self) -> Wide:
        return Wide(*self._place[0])

    def set(self, value: Wide) -> Wide:
        self._place[0] = value.parts
        return value


class Total:
    """The wrapping sum, or the OR, of words that loops and straight code add to it."""

    def __init__(self, program: Program, name: str = "ADD") -> None:
        self._program, self._name = program, name
        self._terms: list[Word] = []
        self._lanes: list[Buffer] = []

    def add(self, term: Word) -> None:
        if self._program.in_loop:
            self._lanes.append(self._program.local(2))
            self._program.accumulate(self._name, term, self._lanes[-1], Index(per_lane=1))
        else:
            self._terms.append(term)

    def get(self) -> Word:
        terms = self._terms + [sums[lane] for sums in self._lanes for lane in (0, 1)]
        return reduce(lambda a, b: do(self._name, a, b), terms)


class WideTotal:
    """The exact sum of fewer than 2^16 words. That of their upper halves tells how often the plain sum wrapped."""

    def __init__(self, program: Program, signed: bool = False) -> None:
        self._signed, self._whole, self._upper = signed, Total(program), Total(program)

    def add(self, term: Word) -> None:
        self._whole.add(term)
        self._upper.add(term >> 16 if self._signed else do("SHRU", term, 16))

    def get(self) -> Wide:
        whole, upper = self._whole.get(), self._upper.get()
        high = upper >> 16 if self._signed else do("SHRU", upper, 16)
        return Wide(high + do("CMPLTU", whole, upper << 16), whole)
