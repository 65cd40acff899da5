"""Chooses a unit for each instruction of an execute packet, and holds packets and loops to the rules."""

from dataclasses import dataclass, field, replace

from cocotb_tb.c64x.asm.expressions import Mistake
from cocotb_tb.c64x.asm.statements import Choice, Statement
from cocotb_tb.c64x.isa.encode import encodings, forms_of
from cocotb_tb.c64x.isa.instruction import LOOP_ENDS, LOOP_MASKS, LOOP_STARTS, Instruction
from cocotb_tb.c64x.isa.operands import Register, Units
from cocotb_tb.c64x.isa.rules import MAX_BODY_CYCLES, packet_clash, resource_clash, write_clash


@dataclass
class Loop:
    """An SPLOOP whose body is being read."""

    place: str
    interval: int
    cycle: int = 0
    body: list[tuple[int, Instruction]] = field(default_factory=list)

    def beside(self) -> list[Instruction]:
        """Return what earlier trips issue in the present cycle."""
        return [one for cycle, one in self.body if (self.cycle - cycle) % self.interval == 0]

    def store(self, one: Instruction) -> None:
        if "branch" in one.operation.traits or one.name in ("MVC", "ADDKPC"):
            raise Mistake(f"the loop buffer cannot hold {one.name} (mask it with SPMASK)")
        if clash := resource_clash([*self.beside(), one]):
            raise Mistake(f"with the trips overlapped at an interval of {self.interval}, {clash}")
        for cycle, other in self.body if not one.predicate else ():
            for number, latency in () if other.predicate else other.writes:
                if any(
                    n == number and (self.cycle + late - cycle - latency) % self.interval == 0
                    for n, late in one.writes
                ):
                    raise Mistake(
                        f"with the trips overlapped at an interval of {self.interval}, {other.name} and {one.name} "
                        f"both write {Register(number)} in one cycle"
                    )
        self.body.append((self.cycle, one))


def choose(statements: list[Statement], options: list[list[Choice]], loop: Loop | None) -> list[Choice]:
    """Return a legal packet, with one of each statement's options."""
    first = options[0][0].instruction
    named = first.operands[0].mask if first.name in LOOP_MASKS and isinstance(first.operands[0], Units) else 0
    if any(statement.masked for statement in statements) and first.name not in LOOP_MASKS:
        raise Mistake("^ needs SPMASK first in its packet")
    # A unit that the assembler picks must not decide whether an instruction is masked.
    options = [
        [one for one in some if statement.masked or not one.instruction.resources & named] or some
        for statement, some in zip(statements, options, strict=True)
    ]
    beside = loop.beside() if loop else []
    free = [
        [one for one in some if not resource_clash([*beside, one.instruction])] or some for some in options
    ]
    packet = _search(free, []) or _search(options, []) or _nearest(options)
    instructions = [one.instruction for one in packet]
    if clash := packet_clash(instructions) or write_clash(instructions):
        raise Mistake(f"an illegal packet: {clash}")
    for statement, one in zip(statements, instructions, strict=True):
        named |= one.resources & 0xFF if statement.masked else 0
    if first.name in LOOP_MASKS:
        instruction, word = next(encodings(forms_of(first.name)[0], (Units(named),), None))
        packet[0] = replace(packet[0], instruction=instruction, word=word)
    return packet


def follow(loop: Loop | None, packet: list[Instruction], place: str) -> Loop | None:
    """Take a packet into the loop that is open, if any. Return the loop that is open after it."""
    first = packet[0]
    if first.name in LOOP_STARTS:
        if loop:
            raise Mistake(f"the loop at {loop.place} has no SPKERNEL")
        return Loop(place, first.count)
    if loop is None:
        if first.name in LOOP_ENDS:
            raise Mistake(f"{first.name} has no SPLOOP")
        return None
    masked = first.operands[0].mask if first.operands and isinstance(first.operands[0], Units) else 0
    for one in packet:
        if one.resources and not one.resources & masked:
            loop.store(one)
    loop.cycle += 1 + max(one.idle_cycles for one in packet)
    if loop.cycle > MAX_BODY_CYCLES:
        raise Mistake(f"the body of the loop at {loop.place} is longer than {MAX_BODY_CYCLES} cycles")
    return None if first.name in LOOP_ENDS else loop


def _search(options: list[list[Choice]], chosen: list[Choice]) -> list[Choice] | None:
    if len(chosen) == len(options):
        return chosen
    for one in options[len(chosen)]:
        fits = not any(resource_clash([other.instruction, one.instruction]) for other in chosen)
        if fits and (found := _search(options, [*chosen, one])):
            return found
    return None


def _nearest(options: list[list[Choice]]) -> list[Choice]:
    """Return a packet that fits as far as it can, so that the clash which is reported is a real one."""
    chosen: list[Choice] = []
    for some in options:
        taken = [one.instruction for one in chosen]
        chosen.append(next((one for one in some if not resource_clash([*taken, one.instruction])), some[0]))
    return chosen
