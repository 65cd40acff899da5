"""From instructions to 32-bit words."""

from collections.abc import Iterator
from functools import cache

from cocotb_tb.c64x.isa.decode import PREDICATES, in_range
from cocotb_tb.c64x.isa.instruction import Instruction
from cocotb_tb.c64x.isa.operands import (
    READABLE,
    WRITABLE,
    Constant,
    Control,
    Memory,
    Operand,
    Pair,
    Predicate,
    Register,
    Target,
    Units,
)
from cocotb_tb.c64x.isa.table import Form, Slot, scatter, table

_WORDS = {"R": "reg", "X": "xreg", "P": "pair", "D": "reg", "Q": "pair", "M": "*address", "T": "label",
          "C": "control", "W": "control", "F": "units", "B": "B14 or B15"}  # fmt: skip


@cache
def forms_of(name: str) -> list[Form]:
    """Return the 32-bit encodings of a mnemonic."""
    return [form for form in table().forms if form.operation.name == name and not form.compact]


def synopsis(form: Form) -> str:
    """Return the operands that a form takes, for an error message."""
    return ", ".join(_WORDS.get(slot.kind) or "{}..{}".format(*_limits(slot)) for slot in form.slots)


def encodings(
    form: Form, operands: tuple[Operand, ...], predicate: Predicate | None
) -> Iterator[tuple[Instruction, int]]:
    """Yield the instruction and its word for each side on which this form can hold these operands."""
    if len(operands) != len(form.slots) or (predicate and "c" not in form.fields):
        return
    for side in (0, 1) if "s" in form.fields else (1,):
        word = form.match | scatter(side, form.fields.get("s", ()))
        if predicate:
            word |= scatter(
                2 * PREDICATES.index(predicate.register.number) + predicate.zero, form.fields["c"]
            )
        parts = [_bits(form, slot, operand, side) for slot, operand in zip(form.slots, operands, strict=True)]
        if None not in parts:
            unit = "" if form.unit == "-" else f"{form.unit[0]}{side + 1}"
            instruction = Instruction(form.operation, unit, operands, predicate)
            if in_range(instruction):
                yield instruction, word | sum(filter(None, parts))


def _limits(slot: Slot) -> tuple[int, int]:
    span = 1 << len(slot.bits)
    low = -(span // 2) if slot.kind in "ST" else 0
    return low * slot.scale + slot.offset, (low + span - 1) * slot.scale + slot.offset


def _number(slot: Slot, value: int | None) -> int | None:
    low, high = _limits(slot)
    if value is None or not low <= value <= high or (value - slot.offset) % slot.scale:
        return None
    return scatter((value - slot.offset) // slot.scale, slot.bits)


def _bits(form: Form, slot: Slot, operand: Operand, side: int) -> int | None:
    match operand:
        case Register(number) | Pair(number) if slot.kind in ("PQ" if isinstance(operand, Pair) else "RXDB"):
            bits, own = _number(slot, number & 31), number >> 5
            if bits is not None and slot.kind in "DQ":
                return bits | scatter(own, form.fields["t"])
            if bits is not None and slot.kind == "X":
                return bits | scatter(own ^ side, form.fields["x"])
            return bits if own == (1 if slot.kind == "B" else side) else None
        case Constant(value) if slot.kind in "SU":
            return _number(slot, value - (1 << 32) if slot.kind == "S" and value >> 31 == 1 else value)
        case Target(offset) if slot.kind == "T":
            return _number(slot, offset)
        case Control(name) if slot.kind in "CW":
            return _number(slot, (READABLE if slot.kind == "C" else WRITABLE).get(name))
        case Units(mask) if slot.kind == "F":
            return _number(slot, mask)
        case Memory() if slot.kind == "M":
            return _address_bits(form, operand, side)
    return None


def _address_bits(form: Form, memory: Memory, side: int) -> int | None:
    mode, base, offset, *scaled = form.address
    count = memory.offset.number - 32 * side if isinstance(memory.offset, Register) else memory.offset.value
    parts = [_number(mode, memory.mode), _bits(form, base, memory.base, side), _number(offset, count)]
    parts.append(_number(scaled[0], memory.scaled) if scaled else 0 if memory.scaled else None)
    return None if None in parts else sum(filter(None, parts))
