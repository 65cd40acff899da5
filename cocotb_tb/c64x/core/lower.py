"""Turns the instruction table into the core's C, and execute packets into the numbers that it runs."""

from enum import IntEnum
from functools import cache

from cocotb_tb.c64x.isa.decode import Fetched
from cocotb_tb.c64x.isa.instruction import LOOP_ENDS, LOOP_MASKS, LOOP_STARTS
from cocotb_tb.c64x.isa.operands import (
    ADD,
    AFTER,
    MODIFY,
    READABLE,
    UNITS,
    WRITABLE,
    Constant,
    Control,
    Operand,
    Pair,
    Predicate,
    Register,
    Target,
    Units,
)
from cocotb_tb.c64x.isa.table import Operation, table

Stop = IntEnum(
    "Stop",
    "RUNNING NOT_DECODED NO_MEMORY OUTSIDE READ_ONLY MISALIGNED DOUBLE_WRITE M_PORTS DOUBLE_BRANCH ASLEEP EXCEPTION "
    "CLASH_IN_LOOP LOOP_BUSY LOOP_TOO_LONG LOOP_FORBIDS LATE_COUNT MULTICORE",
    start=0,
)
ZERO = 64
ISSUED, WROTE = 0, 1
_UNBUFFERED, _TO_CONTROL, _BRANCHES = 16, 32, 64
_LOOP_CONTROLS = {name: number for number, name in enumerate(LOOP_STARTS + LOOP_ENDS + LOOP_MASKS, 1)}


def generated_sources() -> dict[str, str]:
    """Return the headers that the core's C includes, by name."""
    names = {stop.name: stop.value for stop in Stop} | READABLE | _LOOP_CONTROLS
    names |= {"ISSUED": ISSUED, "WROTE": WROTE, "AFTER": AFTER, "MODIFY": MODIFY}
    names |= {"UNBUFFERED": _UNBUFFERED, "TO_CONTROL": _TO_CONTROL, "BRANCHES": _BRANCHES}
    cases = [f"kind_{number}: {{ {_case(*kind)} }} NEXT;\n" for kind, number in _kinds().items()]
    labels = ", ".join(["&&issued", "&&predicated", *(f"&&kind_{number}" for number in _kinds().values())])
    return {
        "generated.h": "".join(f"enum {{ {name} = {value} }};\n" for name, value in names.items()),
        "meanings.h": f"static const void *const kinds[] = {{{labels}}};\nNEXT;\n{''.join(cases)}",
    }


def packet_words(packet: list[Fetched], end: int) -> tuple[list[int], int]:
    """Return a legal execute packet as `c64x_add_packet` takes it, and how many of its instructions do work."""
    control, work = [0, 0, *_predicate(None)], []
    for fetched in packet:
        one = fetched.instruction
        assert one is not None
        if one.name in _LOOP_CONTROLS:
            first = one.operands[0] if one.operands else Constant(0)
            operand = first.mask if isinstance(first, Units) else one.count if one.operands else 0
            control = [_LOOP_CONTROLS[one.name], operand, *_predicate(one.predicate)]
        elif one.operation.meaning:
            work.append(_operation_words(fetched, end))
    head = [packet[0].address, end, max(fetched.idle_cycles for fetched in packet), *control]
    return [word & 0xFFFFFFFF for words in (head, *work) for word in words], len(work)


def _pairs(operation: Operation, flags: list[bool]) -> tuple[bool, bool, bool]:
    """Return whether the first source, the second source and the result are register pairs."""
    return (flags[0], len(flags) > 2 and flags[1], flags[-1]) if operation.computes else (False, False, False)


@cache
def _kinds() -> dict[tuple[Operation, tuple[bool, bool, bool]], int]:
    """Number the core's pieces of code: two of its own, then one for each mnemonic and shape of operands."""
    kinds = dict.fromkeys(
        (form.operation, _pairs(form.operation, [slot.kind == "P" for slot in form.slots]))
        for form in table().forms
        if form.operation.meaning
    )
    return {kind: number for number, kind in enumerate(kinds, 2)}


def _case(operation: Operation, pairs: tuple[bool, bool, bool]) -> str:
    sign = "u" if "unsigned" in operation.traits else ""
    wide = 40 if "long" in operation.traits else 64
    a, b = (
        f"({sign}int64_t)(PAIR({name}) << {64 - wide}) >> {64 - wide}"
        if pair
        else f"({sign}int32_t)WORD({name})"
        for name, pair in zip("ab", pairs, strict=False)
    )
    widths = f"enum {{ WIDTH = {wide if pairs[2] else 32}, SOURCE_WIDTH = {wide if pairs[0] else 32} }};"
    meaning = operation.meaning
    meaning = f"RESULT({meaning}, {1 + pairs[2]}, {operation.latency})" if operation.computes else meaning
    return f"{widths} int64_t a = {a}, b = {b}; (void)a, (void)b; {meaning};"


def _predicate(predicate: Predicate | None) -> tuple[int, int]:
    return (predicate.register.number, predicate.zero) if predicate else (ZERO, True)


def _source(operand: Operand, fetched: Fetched) -> tuple[int, int]:
    """Return the register and the constant whose sum is this operand."""
    match operand:
        case Register(number) | Pair(number):
            return number, 0
        case Target():
            return ZERO, fetched.target(operand)
        case Control(name):
            return ZERO, READABLE[name]
    assert isinstance(operand, Constant)
    return ZERO, operand.value


def _operation_words(fetched: Fetched, end: int) -> list[int]:
    one = fetched.instruction
    assert one is not None
    operation, operands = one.operation, list(one.operands)
    kind = _kinds()[operation, _pairs(operation, [isinstance(operand, Pair) for operand in operands])]
    flags = _UNBUFFERED if one.name in ("ADDKPC", "MVC") else 0
    if "branch" in operation.traits:
        flags = _UNBUFFERED | _BRANCHES
    result = one.registers[-1].number if one.registers else ZERO
    if memory := one.memory:
        step = (operation.access_bytes if memory.scaled else 1) * (1 if memory.mode & ADD else -1)
        a, b = (memory.base.number, step), _source(memory.offset, fetched)
        flags |= memory.mode & (AFTER | MODIFY)
    else:
        match one.name, operands:
            case _, [source, Constant(low), Constant(high), _]:  # a bit field, as its register form packs it
                operands = [source, Constant(low << 5 | high)]
            case "CALLP", [target, _]:
                operands = [target, Constant(end)]
            case "MVC", [source, Control(name)]:
                operands, result, flags = [source], WRITABLE[name], flags | _TO_CONTROL
            case "B", [Control()]:
                kind = _kinds()[
                    table().operations["SWE"], (False, False, False)
                ]  # a return from an interrupt
        a, b = [*(_source(operand, fetched) for operand in operands[:2]), (ZERO, 0), (ZERO, 0)][:2]
    unit, crossed = UNITS.index(one.unit) if one.unit else 0, one.crossed.number if one.crossed else ZERO
    sources = a[0], b[0], result, a[1], b[1]
    return [kind, fetched.address, *sources, *_predicate(one.predicate), unit, one.resources, crossed, flags]
