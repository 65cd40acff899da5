"""One written instruction, and the ways in which it can be encoded."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache, lru_cache

from cocotb_tb.c64x.asm.expressions import Mistake, Value, split_operands
from cocotb_tb.c64x.isa import operands as kinds
from cocotb_tb.c64x.isa.decode import FETCH_BYTES, PREDICATES
from cocotb_tb.c64x.isa.encode import encodings, forms_of, synopsis
from cocotb_tb.c64x.isa.instruction import Instruction
from cocotb_tb.c64x.isa.operands import (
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
from cocotb_tb.c64x.isa.table import Form, table
from cocotb_tb.c64x.link.module import DATA_POINTERS, PATCHES, Patch, Section, Symbol

# Other spellings, by mnemonic and number of operands. A letter is an operand, in the order written.
_SPELLINGS = {
    ("MV", 2): "OR 0,a,b | ADD 0,a,b", ("NEG", 2): "SUB 0,a,b", ("NOT", 2): "XOR -1,a,b", ("SWAP2", 2): "PACKLH2 a,a,b",
    ("ZERO", 1): "MVK 0,a | SUB A0,A0,a | SUB B0,B0,a", ("NOP", 0): "NOP 1",
    ("SUB", 3): "ADD -b,a,c", ("ADD", 3): "SUB a,-b,c | SUB b,-a,c", ("SSUB", 3): "SADD -b,a,c",
    ("MVKL", 2): "MVK a,b", ("MVKLH", 2): "MVKH a,b", ("BNOP", 1): "BNOP a,0", ("ADDKPC", 2): "ADDKPC a,b,0",
    ("CALL", 1): "B a", ("RET", 1): "B a", ("CALLRET", 1): "B a", ("RETP", 2): "CALLP a,b",
    ("CALLNOP", 2): "BNOP a,b", ("RETNOP", 2): "BNOP a,b", ("CALLP", 1): "CALLP a,B3",
    **{(name, 3): f"{mirror} b,a,c" for name, mirror in (
        ("CMPGT", "CMPLT"), ("CMPLT", "CMPGT"), ("CMPGTU", "CMPLTU"), ("CMPLTU", "CMPGTU"), ("CMPLT2", "CMPGT2"),
        ("CMPLTU4", "CMPGTU4"), ("MPYIH", "MPYHI"), ("MPYIL", "MPYLI"), ("MPYIHR", "MPYHIR"), ("MPYILR", "MPYLIR"),
        ("MPYUS4", "MPYSU4"), ("DOTPUS4", "DOTPSU4"), ("DOTPRUS2", "DOTPRSU2"), ("DOTPNRUS2", "DOTPNRSU2"),
        ("SADDSU2", "SADDUS2"),
    )},
}  # fmt: skip
_STATEMENT = re.compile(
    r"(\|\|\s*\^?)?\s*(?:\[\s*(!?)\s*(\w+)\s*\])?\s*(\^?)\s*(\w+)\s*(?:\.([LSMD])([12]?)(X|T[12])?\b)?(.*)",
    re.I | re.A,
)
_ADDRESS = re.compile(r"\*\s*(\+\+|--|\+|-|)\s*(\w+)\s*(\+\+|--|)\s*(?:\[(.*)\]|\((.*)\))?", re.ASCII)
_BRANCH_PATCHES = {21: 4, 12: 5, 10: 6, 7: 7}
_CONSTANT_PATCHES = {
    "MVK": 8,
    "ADDK": 8,
    "MVKL": 9,
    "MVKH": 10,
    "MVKLH": 9,
    "ADDAB": 11,
    "ADDAH": 12,
    "ADDAW": 13,
}
CALLS = ("CALL", "CALLP", "CALLNOP", "CALLRET")


@dataclass(frozen=True)
class Statement:
    name: str
    operands: tuple[str, ...]
    predicate: Predicate | None
    unit: str  # as much as was written: "", "L" or "L1"
    path: str  # "", "X", "T1" or "T2"
    parallel: bool
    masked: bool


@dataclass(frozen=True)
class Choice:
    """One encoding of a statement. `pending` is the part that the linker fills in."""

    instruction: Instruction
    word: int
    pending: tuple[Patch, Value] | None


@dataclass(frozen=True)
class _Far:
    """A load's or a store's offset from B14 to a symbol."""

    memory: Memory
    value: Value
    scaled: bool


_Written = Operand | Value | _Far


@cache
def _mnemonics() -> set[str]:
    return {*table().operations, *(name for name, _ in _SPELLINGS)}


def is_mnemonic(word: str) -> bool:
    return word.upper().partition(".")[0] in _mnemonics()


def register_number(text: str) -> int | None:
    found = re.fullmatch(r"([AB])([12]?\d|3[01])", {"SP": "B15", "DP": "B14"}.get(text, text), re.I | re.A)
    return int(found[2]) + 32 * (found[1] in "Bb") if found else None


@lru_cache(maxsize=4096)
def parse(text: str) -> Statement:
    found = _STATEMENT.fullmatch(text)
    if not found:
        raise Mistake(f"cannot read {text[:60]!r} as an instruction")
    bars, negated, condition, caret, name, unit, side, path, rest = (part or "" for part in found.groups())
    name, number = name.upper(), register_number(condition)
    if name not in _mnemonics():
        if any(form.operation.name == name for form in table().floating):
            raise Mistake(f"{name} is a floating-point instruction, which the C64x+ lacks")
        close = get_close_matches(name, _mnemonics(), 1, 0.75)
        raise Mistake(
            f"{name} is not an instruction of the C64x+" + f" (did you mean {''.join(close)}?)" * len(close)
        )
    if condition and (number is None or number not in PREDICATES):
        raise Mistake(f"{condition} cannot be a predicate (use A0, A1, A2, B0, B1 or B2)")
    predicate = None if number is None else Predicate(Register(number), bool(negated))
    operands = tuple(split_operands(rest))
    return Statement(
        name, operands, predicate, unit.upper() + side, path.upper(), bool(bars), "^" in bars + caret
    )


def choices(
    statement: Statement, value_of: Callable[[str], Value], section: Section, offset: int
) -> list[Choice]:
    """Return one encoding for each unit and cross path that can do what is written, the most literal first."""
    if statement.name.startswith("SPMASK"):
        written: list[_Written] = [Units(unit_mask(statement.operands))]
    else:
        written = [_operand(text, value_of) for text in statement.operands]
    found: dict[tuple[str, Register | None], Choice] = {}
    tried = []
    for name, operands in _spellings(statement.name, written):
        for form in forms_of(name):
            if statement.unit[:1] in ("", form.unit[0]):
                if name == statement.name or not forms_of(statement.name):
                    tried.append(form)
                fitted = _fitted(statement.name, form, operands, section, offset)
                for instruction, word in encodings(form, fitted[0], statement.predicate) if fitted else ():
                    if fitted and _as_written(statement, instruction):
                        found.setdefault(
                            (instruction.unit, instruction.crossed), Choice(instruction, word, fitted[1])
                        )
    if not found:
        raise Mistake(_refusal(statement, written, tried))
    return sorted(found.values(), key=lambda choice: choice.instruction.crossed is not None)


def unit_mask(names: tuple[str, ...]) -> int:
    units = {name.upper().removeprefix(".") for name in names}
    if not units <= set(kinds.UNITS):
        raise Mistake(f"SPMASK takes units, of {', '.join(kinds.UNITS)}")
    return sum(1 << kinds.UNITS.index(unit) for unit in units)


def _operand(text: str, value_of: Callable[[str], Value]) -> _Written:
    numbers = [register_number(part.strip()) for part in text.split(":")]
    match numbers:
        case [int(number)]:
            return Register(number)
        case [int(odd), int(even)]:
            if even % 2 or odd != even + 1:
                raise Mistake(
                    f"{text} is not a register pair (write an odd register, then the even one below it)"
                )
            return Pair(even)
    if text.upper() in kinds.READABLE | kinds.WRITABLE:
        return Control(text.upper())
    if not text.startswith("*"):
        return value_of(text)
    found = _ADDRESS.fullmatch(text)
    base = register_number(found[2]) if found else None
    if not found or base is None or (found[1] and found[3]):
        raise Mistake(f"cannot read {text!r} as an address")
    sign, index = found[1] or found[3] or "+", found[4] if found[5] is None else found[5]
    mode = kinds.ADD * (sign[0] == "+") | kinds.MODIFY * (len(sign) == 2) | kinds.AFTER * bool(found[3])
    if index is not None and (step := register_number(index.strip())) is not None:
        return Memory(mode | kinds.BY_REGISTER, Register(base), Register(step), found[5] is None)
    value = Value(len(sign) - 1) if index is None else value_of(index)
    if value.symbol:
        return _Far(Memory(mode, Register(base), Constant(0)), value, found[5] is None)
    mode ^= kinds.ADD * (value.constant < 0)
    return Memory(mode, Register(base), Constant(abs(value.constant)), found[5] is None)


def _spellings(name: str, written: list[_Written]) -> Iterator[tuple[str, list[_Written]]]:
    spelt = [(name, written)]
    for other, letters in map(str.split, filter(None, _SPELLINGS.get((name, len(written)), "").split("|"))):
        operands: list[_Written] = []
        for letter in letters.split(","):
            operand = (
                written[ord(letter[-1]) - ord("a")]
                if letter.islower()
                else _operand(letter, lambda n: Value(int(n)))
            )
            if letter[0] == "-" and letter.islower():
                if not isinstance(operand, Value) or operand.symbol:
                    break
                operand = Value(-operand.number)
            operands.append(operand)
        else:
            spelt.append((other, operands))
    for other, operands in spelt:
        yield other, operands
        if len(operands) == 3 and forms_of(other) and "commutes" in table().operations[other].traits:
            yield other, [operands[1], operands[0], operands[2]]


def _fitted(
    name: str, form: Form, written: list[_Written], section: Section, offset: int
) -> tuple[tuple[Operand, ...], tuple[Patch, Value] | None] | None:
    """Turn values into what this form's slots hold. Return None if it cannot hold an address that is written."""
    operands: list[Operand] = []
    pending, size = None, form.operation.access_bytes
    if len(written) != len(form.slots):
        return None
    for slot, operand in zip(form.slots, written, strict=True):
        if isinstance(operand, _Far):
            if not form.address or len(form.address[2].bits) != 15:
                return None
            pending = _patch(10 + size.bit_length(), operand.value, operand.scaled), operand.value
            operand = operand.memory
        elif isinstance(operand, Memory) and not operand.scaled and size and len(form.address) < 4:
            if isinstance(operand.offset, Register) and size > 1:
                return None
            if isinstance(operand.offset, Constant) and operand.offset.value % size:
                raise Mistake(f"an offset of {operand.offset} bytes is not a multiple of {size}")
            count = (
                Constant(operand.offset.value // size)
                if isinstance(operand.offset, Constant)
                else operand.offset
            )
            operand = replace(operand, offset=count, scaled=True)
        elif isinstance(operand, Memory) and isinstance(operand.offset, Constant) and not operand.scaled:
            if operand.offset.value > 31 and operand.offset.value % 8 == 0:
                operand = replace(operand, offset=Constant(operand.offset.value // 8), scaled=True)
        elif isinstance(operand, Value) and slot.kind == "T":
            if operand.symbol is None or operand.formula:
                return None
            if operand.symbol.section is section:
                operand = Target(operand.symbol.value + operand.offset - (offset & -FETCH_BYTES))
            else:
                pending = PATCHES[_BRANCH_PATCHES[len(slot.bits)]], operand
                operand = Target(0)
        elif isinstance(operand, Value) and operand.symbol:
            if name not in _CONSTANT_PATCHES or len(slot.bits) < 15:
                return None
            pending = _patch(_CONSTANT_PATCHES[name], operand, True), operand
            operand = Constant(0)
        elif isinstance(operand, Value):
            if not -(1 << 31) <= (number := operand.constant) < 1 << 32 or (
                name == "MVKL" and len(slot.bits) < 16
            ):
                return None
            halves = {
                "MVKL": (number + 0x8000 & 0xFFFF) - 0x8000,
                "MVKH": number & 0xFFFF0000,
                "MVKLH": (number & 0xFFFF) << 16,
            }
            operand = Constant(halves.get(name, number))
        operands.append(operand)
    return tuple(operands), pending


def _patch(number: int, value: Value, scaled: bool) -> Patch:
    """A plain symbol beside B14 is counted from it and scaled. A value that does so itself is taken as it is."""
    patch = PATCHES[number]
    counted = any(isinstance(term, Symbol) and term.name in DATA_POINTERS for term in value.formula)
    if counted and patch.origin == "data pointer":
        return replace(patch, origin="zero", shift=0 if scaled else patch.shift)
    return patch


def _as_written(statement: Statement, instruction: Instruction) -> bool:
    data_path = f"T{(instruction.registers[0].number >> 5) + 1}" if instruction.memory else None
    return instruction.unit.startswith(statement.unit) and statement.path in (
        "",
        data_path,
        instruction.crossed and "X",
    )


def _refusal(statement: Statement, written: list[_Written], tried: list[Form]) -> str:
    name = statement.name
    unit = f" .{statement.unit}{statement.path}" if statement.unit else ""
    for operand in written:
        if (
            isinstance(operand, Value)
            and operand.symbol
            and not operand.symbol.defined
            and name not in _CONSTANT_PATCHES
        ):
            return f"{operand.symbol.name} is not a register, and {name} cannot take an address"
    if not tried:
        return f"{name} cannot run on{unit}" if unit else f"{name} cannot take {len(written)} operands"
    if statement.predicate and not any("c" in form.fields for form in tried):
        return f"{name} cannot have a predicate"
    ways = " | ".join(dict.fromkeys(synopsis(form) or "nothing" for form in tried))
    notes = {
        "xreg": "only an xreg may be on the other side",
        "address": "the base and an offset register are on the unit's side, and a constant offset is 0 to 31 elements",
        "label": "the label must be within reach",
    }
    note = "".join(f"; {text}" for word, text in notes.items() if word in ways)
    return f"{name}{unit} cannot take {', '.join(statement.operands) or 'nothing'} (it takes {ways}{note})"
