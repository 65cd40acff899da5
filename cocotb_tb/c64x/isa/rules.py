"""Which instructions may issue in one cycle."""

from collections.abc import Sequence
from itertools import combinations

from cocotb_tb.c64x.isa.instruction import LOOP_ENDS, LOOP_MASKS, LOOP_STARTS, RESOURCES, Instruction
from cocotb_tb.c64x.isa.operands import Register

MAX_PACKET = 8
MAX_BODY_CYCLES = 48


def resource_clash(instructions: Sequence[Instruction]) -> str | None:
    """Say which unit or path these instructions cannot share. A false predicate frees nothing."""
    for one, other in combinations(instructions, 2):
        if shared := one.resources & other.resources:
            if shared >> 8 and not shared & 0xFF and (one.operation.unaligned or other.operation.unaligned):
                return f"{one.name} and {other.name} issue together, but an unaligned access takes both paths to memory"
            return f"{one.name} and {other.name} both use {RESOURCES[(shared & -shared).bit_length() - 1]}"
        if one.crossed and other.crossed and one.unit[1] == other.unit[1] and one.crossed != other.crossed:
            return f"the cross path {one.unit[1]}X cannot carry both {one.crossed} and {other.crossed}"
    return None


def packet_clash(instructions: Sequence[Instruction]) -> str | None:
    """Say why these instructions are no execute packet, if they are not."""
    if len(instructions) > MAX_PACKET:
        return f"an execute packet holds at most {MAX_PACKET} instructions"
    waiting = [one.name for one in instructions if one.idle_cycles]
    if len(waiting) > 1:
        return f"{waiting[0]} and {waiting[1]} both add idle cycles"
    for index, one in enumerate(instructions):
        if index and one.name in LOOP_STARTS + LOOP_ENDS + LOOP_MASKS:
            return f"{one.name} must be the first of its execute packet"
        if waiting and one.name in LOOP_STARTS + LOOP_ENDS:
            return f"{one.name} cannot issue with {waiting[0]}, which adds idle cycles"
        if one.name == "SPLOOPW" and not one.predicate:
            return "SPLOOPW needs a predicate"
    return resource_clash(instructions)


def write_clash(instructions: Sequence[Instruction]) -> str | None:
    """Say which register is written twice at once. Two different predicates may exclude each other."""
    for one, other in combinations(instructions, 2):
        if not (one.predicate and other.predicate) or one.predicate == other.predicate:
            for number, _ in set(one.writes) & set(other.writes):
                return f"{one.name} and {other.name} both write {Register(number)} in one cycle"
    return None
