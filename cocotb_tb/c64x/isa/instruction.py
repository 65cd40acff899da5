"""An instruction, whatever its encoding, and what it asks of the processor."""

from dataclasses import dataclass
from functools import cached_property

from cocotb_tb.c64x.isa.operands import (
    MODIFY,
    UNITS,
    Constant,
    Memory,
    Operand,
    Pair,
    Predicate,
    Register,
    Target,
)
from cocotb_tb.c64x.isa.table import Operation

RESOURCES = (*(f".{unit}" for unit in UNITS), "the path T1 to memory", "the path T2 to memory")
LOOP_STARTS = ("SPLOOP", "SPLOOPD", "SPLOOPW")
LOOP_ENDS = ("SPKERNEL", "SPKERNELR")
LOOP_MASKS = ("SPMASK", "SPMASKR")


@dataclass(frozen=True)
class Instruction:
    operation: Operation
    unit: str  # one of UNITS, or empty
    operands: tuple[Operand, ...]
    predicate: Predicate | None = None

    @property
    def name(self) -> str:
        return self.operation.name

    @cached_property
    def memory(self) -> Memory | None:
        return next((operand for operand in self.operands if isinstance(operand, Memory)), None)

    @cached_property
    def registers(self) -> list[Register | Pair]:
        """The operands that are registers, without those of an address."""
        return [operand for operand in self.operands if isinstance(operand, Register | Pair)]

    @cached_property
    def crossed(self) -> Register | None:
        """The register that comes over the cross path."""
        for operand in () if self.memory else self.registers:
            if operand.number >> 5 != int(self.unit[1]) - 1:
                return Register(operand.number)
        return None

    @cached_property
    def resources(self) -> int:
        """A bit for each of `RESOURCES` that it takes. BNOP to a label takes no unit."""
        if not self.unit or (self.name == "BNOP" and isinstance(self.operands[0], Target)):
            return 0
        paths = 3 if self.operation.unaligned else 1 << (self.registers[0].number >> 5) if self.memory else 0
        return 1 << UNITS.index(self.unit) | paths << len(UNITS)

    @cached_property
    def writes(self) -> list[tuple[int, int]]:
        """Each register that it writes, with the latency."""
        found = [(self.memory.base.number, 1)] if self.memory and self.memory.mode & MODIFY else []
        result = self.operands[1] if self.name == "ADDKPC" else self.operands[-1] if self.operands else None
        if isinstance(result, Register | Pair) and self.name not in ("B", "BPOS"):
            found += [
                (result.number + k, self.operation.latency) for k in range(1 + isinstance(result, Pair))
            ]
        return found

    @cached_property
    def reads(self) -> list[int]:
        """Each register that it reads, but for one that it also gives its result."""
        sources: list[Operand] = list(self.registers)
        if any(number == self.registers[-1].number for number, _ in self.writes if self.registers):
            sources.pop()
        sources += [self.memory.base, self.memory.offset] if self.memory else []
        sources += [self.predicate.register] if self.predicate else []
        words = (one for one in sources if isinstance(one, Register | Pair))
        return [one.number + k for one in words for k in range(1 + isinstance(one, Pair))]

    @cached_property
    def idle_cycles(self) -> int:
        """The cycles after its own in which nothing is fetched."""
        count = self.operands[-1] if self.name in ("NOP", "BNOP", "ADDKPC") else None
        if isinstance(count, Constant):
            return count.value - (self.name == "NOP")
        return 5 if self.name == "CALLP" else 0

    @property
    def count(self) -> int:
        """The first operand, where that is a number."""
        assert isinstance(self.operands[0], Constant)
        return self.operands[0].value


def kernel_field(stage: int, cycle: int, interval: int) -> int | None:
    """Return the six bits that hold SPKERNEL's delay: the stage, reversed, above the cycle."""
    low = (interval - 1).bit_length()
    if not (0 <= cycle < interval and 0 <= stage < 1 << (6 - low)):
        return None
    return int(f"{stage:0{6 - low}b}"[::-1], 2) << low | cycle


def kernel_delay(field: int, interval: int) -> tuple[int, int]:
    """Return the stage and the cycle that SPKERNEL's six bits hold."""
    low = (interval - 1).bit_length()
    return int(f"{field >> low:0{6 - low}b}"[::-1], 2), field & (1 << low) - 1
