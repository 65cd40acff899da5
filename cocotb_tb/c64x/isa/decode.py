"""From bytes to instructions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

from cocotb_tb.c64x.isa.instruction import LOOP_STARTS, Instruction
from cocotb_tb.c64x.isa.operands import (
    AFTER,
    BY_REGISTER,
    MODIFY,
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
from cocotb_tb.c64x.isa.table import Form, Slot, gather, table

FETCH_BYTES = 32
PREDICATES = (None, 32, 33, 34, 1, 2, 0)
MAX_INTERVAL = 14
_PROTECTED, _HIGH_REGISTERS = 1 << 20, 1 << 19
_CONTROLS = {
    "C": {number: name for name, number in READABLE.items()},
    "W": {number: name for name, number in WRITABLE.items()},
}


@dataclass(frozen=True)
class Fetched:
    """An instruction at its address. `instruction` is None if the word is not one of the C64x+."""

    address: int
    size: int
    word: int
    instruction: Instruction | None
    parallel: bool  # with the next
    protected: bool = False  # a load is followed by four idle cycles

    @property
    def idle_cycles(self) -> int:
        if self.instruction is None:
            return 0
        return (
            4
            if self.protected and "load" in self.instruction.operation.traits
            else self.instruction.idle_cycles
        )

    def target(self, operand: Target) -> int:
        return (self.address & -FETCH_BYTES) + operand.offset & 0xFFFFFFFF


def fetch(code: bytes | bytearray, base: int, address: int) -> Iterator[Fetched]:
    """Yield the instructions from `address` to the end of `code`, which starts at `base`."""
    while address + 2 <= base + len(code):
        last = (address & -FETCH_BYTES) + 28 - base
        header = int.from_bytes(code[last : last + 4], "little")
        header, half = header if header >> 28 == 0xE else 0, address % FETCH_BYTES // 2
        if header and half >= 14:
            address = base + last + 4
            continue
        size = 2 if header >> (21 + half // 2) & 1 else 4
        word = int.from_bytes(code[address - base : address - base + size], "little")
        if address % size or address + size > base + len(code):
            instruction, size = None, 2
        else:
            instruction = decode(word, size, header & 0xF00FC000)
        parallel = header >> half & 1 if size == 2 else word & 1
        yield Fetched(address, size, word, instruction, bool(parallel), bool(header & _PROTECTED))
        address += size


@lru_cache(1 << 16)
def decode(word: int, size: int = 4, header: int = 0) -> Instruction | None:
    """Return the instruction in a word of 2 or 4 bytes, under the header of its fetch packet, if any."""
    word |= (header >> 14 & 31) << 16 if size == 2 else 0
    for mask, forms in _index(size == 2):
        for form in forms.get(word & mask, ()):
            if instruction := _instruction(form, word, header):
                return instruction
    return None


def foreign(word: int) -> str | None:
    """Say which other processor a 32-bit word is for, given that the C64x+ has no such instruction."""
    predicate = word >> 28
    if predicate == 1:  # The C66x put its additions where the predicate would be reserved.
        return "a C66x instruction" if word & 0x1C == 0x18 or word & 0x3C in (0x00, 0x20, 0x30) else None
    for form in table().floating if predicate < 14 else ():
        if word & form.mask == form.match:
            return f"the floating-point instruction {form.operation.name}"
    return None


@cache
def _index(compact: bool) -> list[tuple[int, dict[int, list[Form]]]]:
    """Return the forms by mask and match. The narrowest mask comes first, as it marks an exception."""
    masks: dict[int, dict[int, list[Form]]] = {}
    for form in table().forms:
        if form.compact == compact:
            masks.setdefault(form.mask, {}).setdefault(form.match, []).append(form)
    return sorted(masks.items(), key=lambda item: -item[0].bit_count())


def _instruction(form: Form, word: int, header: int) -> Instruction | None:
    field = {letter: gather(word, form.fields[letter]) for letter in "cqzstux" if letter in form.fields}
    side = field.get("s", 1)
    predicate = None
    if code := field.get("c"):
        if code == 1 or code >= 2 * len(PREDICATES):
            return None
        predicate = Predicate(Register(PREDICATES[code >> 1] or 0), bool(code & 1))
    elif "q" in field or "z" in field:
        predicate = Predicate(Register(32 * field.get("q", side)), bool(field.get("z")))
    if field.get("u") == 3:
        return None
    unit = "" if form.unit == "-" else f"{'LSD'[field['u']] if 'u' in field else form.unit[0]}{side + 1}"
    data = field.get("t", 0)
    sides = {"R": side, "H": side, "P": side, "X": side ^ field.get("x", 0), "D": data, "Q": data, "B": 1}
    operands = []
    for slot in form.slots:
        operand = (
            _memory(form, word, header, sides) if slot.kind == "M" else _operand(slot, word, header, sides)
        )
        if operand is None:
            return None
        operands.append(operand)
    if form.operation.name == "BNOP" and header and not form.compact and isinstance(operands[0], Target):
        operands[0] = Target(operands[0].offset // 2)  # Beside compact instructions it counts half-words.
    instruction = Instruction(form.operation, unit, tuple(operands), predicate)
    return instruction if in_range(instruction) else None


def in_range(instruction: Instruction) -> bool:
    """Whether the operands keep the limits that are narrower than their fields."""
    if instruction.name == "B" and isinstance(instruction.operands[0], Control):
        return instruction.operands[0].name in ("IRP", "NRP")
    if instruction.name in ("NOP", *LOOP_STARTS):
        return instruction.count <= (9 if instruction.name == "NOP" else MAX_INTERVAL)
    return True


def _operand(slot: Slot, word: int, header: int, sides: dict[str, int]) -> Operand | None:
    raw, width = gather(word, slot.bits), len(slot.bits)
    if slot.kind in "ST" and width:
        raw -= raw >> (width - 1) << width
    value = raw * slot.scale + slot.offset
    if slot.kind in sides:
        value += 32 * sides[slot.kind] + 16 * bool(
            header & _HIGH_REGISTERS and (slot.scale << width == 8 or slot.kind == "H")
        )
        return Register(value) if slot.kind not in "PQ" else None if value & 1 else Pair(value)
    if slot.kind in _CONTROLS:
        return Control(_CONTROLS[slot.kind][value]) if value in _CONTROLS[slot.kind] else None
    if slot.kind == "I":
        value = value - 16 if value >= 8 else value or 8
    elif slot.kind == "N":
        value = {0: 16, 7: 8}.get(value, value)
    return Target(value) if slot.kind in "TV" else Units(value) if slot.kind == "F" else Constant(value)


def _memory(form: Form, word: int, header: int, sides: dict[str, int]) -> Memory | None:
    mode, base, offset, *scaled = (_operand(slot, word, header, sides) for slot in form.address)
    assert (
        isinstance(mode, Constant) and isinstance(base, Register) and isinstance(offset, Register | Constant)
    )
    if mode.value & (MODIFY | AFTER) == AFTER:
        return None
    if mode.value & BY_REGISTER and isinstance(offset, Constant):
        offset = Register(offset.value + 32 * sides["R"])
    return Memory(mode.value, base, offset, scaled != [Constant(0)])
