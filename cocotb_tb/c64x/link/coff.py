"""Reads TI's COFF, version 2."""

import re
from dataclasses import replace

from cocotb_tb.c64x.link.module import (
    PATCHES,
    Kind,
    Module,
    Patch,
    Reader,
    Relocation,
    Section,
    Symbol,
    printable,
)

MAGICS = (b"\xc2\x00", b"\x00\xc2", b"\xc1\x00", b"\x00\xc1")
_C6000 = 0x99
_TARGETS = {
    0x97: "ARM",
    0x98: "TI C5400",
    0x9C: "TI C5500",
    0x9D: "TI C2800",
    0xA0: "MSP430",
    0xA1: "TI C5500+",
}
_EXECUTABLE, _BIG_ENDIAN = 0x2, 0x200
_DUMMY, _COPY, _TEXT, _BSS = 0x1, 0x10, 0x20, 0x80
_EXTERNAL = (2, 5, 19)  # storage classes
_CONSTANT = (".const", ".switch", ".cinit", ".pinit")
_AS_IN_ELF = {0x0F: 3, 0x10: 2, 0x11: 1, 0x52: 4, 0x53: 6, 0x54: 9, 0x55: 10, 0x57: 8, 0x70: 7, 0x71: 5}
_FROM_DATA_POINTER, _LONG_OFFSET, _HIGH_HALF = 0x50, 0x51, 0x55
_ACCESS_SHIFTS = (1, 0, 0, 0, 1, 1, 2, 2)  # by a load's or a store's opcode
# A relocation can also be a step of a stack machine.
_OPERATORS = {0x4000: "+", 0x4001: "-", 0x4002: "negate", 0x4003: "*", 0x4004: "/", 0x4005: "%", 0x4006: ">>>",
              0x4007: ">>", 0x4008: "<<", 0x4009: "&", 0x400A: "|", 0x400B: "^", 0x400C: "~"}  # fmt: skip
_PUSH_SYMBOL, _PUSH_NUMBER, _PUSH_PLACE = 0x4011, (0x4012, 0x4013), 0x4014
_STORE_UNSIGNED, _STORE_SIGNED, _STORE = 0x400F, 0x4010, 0x4016


def read_coff(file: Reader) -> Module:
    """Return an object or a linked image."""
    version, count, _, table, symbol_count, optional, flags, target = file.rows(
        "<HHIIIHHH", 0, 1, "the header"
    )[0]
    swapped = version > 255
    target = target >> 8 | (target & 255) << 8 if swapped else target
    if target != _C6000:
        raise file.refuse(
            f"is for {_TARGETS.get(target, f'COFF target {target:#x}')}, not the C64x+ (build it for that)"
        )
    if swapped or flags & _BIG_ENDIAN:
        raise file.refuse("is big-endian, and the simulator is little-endian (build it so)")
    if version != 0xC2:
        raise file.refuse("is in version 1 of TI's COFF (build it with tools that write version 2)")
    if not symbol_count:
        raise file.refuse("has no symbols, so its functions cannot be found (do not strip it)")
    rows = file.rows("<8sIhHBB", table, symbol_count, "the symbols")
    start = table + 18 * symbol_count
    strings = (
        file.take(start, file.rows("<I", start, 1, "the names")[0][0], "the names")
        if file.data[start:]
        else b""
    )

    def name_of(field: bytes) -> str:
        if field[:4] == bytes(4) and any(field):
            return file.string(strings, int.from_bytes(field[4:], "little"))
        return printable(field.partition(b"\0")[0])

    module = Module(file.name, linked=bool(flags & _EXECUTABLE), coff=True)
    headers = file.rows("<8s9IHH", 22 + optional, count, "the table of sections")
    sections: dict[int, Section] = {}
    for number, (field, address, _, size, offset, _, _, _, _, bits, _, _) in enumerate(headers, 1):
        name = name_of(field)
        if name == "$build.attributes":
            module.fixed_point = _fixed_point(file, file.take(offset, size, name))
        elif not bits & (_DUMMY | _COPY) or name == ".cinit":
            data = file.zeros(size, name) if bits & _BSS or not offset else file.take(offset, size, name)
            kind: Kind = "code" if bits & _TEXT else "constant" if name.startswith(_CONSTANT) else "data"
            sections[number] = Section(name, kind, bytearray(data), 1 << (bits >> 8 & 15), address)
    module.sections = list(sections.values())

    symbols: dict[int, Symbol] = {}
    index = 0
    while index < len(rows):
        field, value, where, _, storage, extra = rows[index]
        symbol = Symbol(
            name_of(field), sections.get(where), value, "global" if storage in _EXTERNAL else "local"
        )
        if where > count:
            raise file.broken(f"the symbol {symbol.name} is in section {where}, of {count}")
        if symbol.section:
            symbol.value -= symbol.section.address
            symbol.function = symbol.section.kind == "code" and symbol.name.startswith("_")
        elif where == 0 and value and storage in _EXTERNAL:
            symbol.section = Section(".bss", "data", bytearray(file.zeros(value, symbol.name)), 8)
            symbol.value, symbol.binding = 0, "common"
        symbol.defined = bool(where or symbol.section)
        if symbol.section or where in (0, -1):
            symbols[index] = symbol
            module.symbols += [symbol] if storage in _EXTERNAL or not symbol.name.startswith(".") else []
        index += 1 + extra
    for number, section in () if module.linked else sections.items():
        _relocations(file, section, headers[number - 1][5], headers[number - 1][7], symbols, module)
    return module


def _fixed_point(file: Reader, attributes: bytes) -> bool:
    """Read the processor from TI's own build attributes, whose tag 256 numbers it as the ELF ABI does."""
    found = re.search(rb"\x80\x02(.)", attributes, re.DOTALL)
    if found and found[1][0] == 10:
        raise file.refuse("is for the C66x, not the C64x+ (build it with -mv6400+)")
    return found is not None and found[1][0] in (1, 6, 7)


def _relocations(
    file: Reader, section: Section, table: int, count: int, symbols: dict[int, Symbol], module: Module
) -> None:
    """A plain relocation's field already holds its value as of the addresses in this file, so take those off."""
    own = Symbol(section.name, section, binding="local")
    steps: list[Symbol | int | str] = []
    for address, index, low_half, kind in file.rows(
        "<IiHH", table, count, f"the relocations of {section.name}"
    ):
        offset, symbol = address - section.address, own if index == -1 else symbols.get(index)
        if kind in _OPERATORS:
            steps.append(_OPERATORS[kind])
        elif kind in _PUSH_NUMBER:
            steps.append(index)
        elif kind == _PUSH_PLACE:
            steps += [own, offset, "+"]
        elif kind in (_STORE_UNSIGNED, _STORE_SIGNED, _STORE):
            position, bits, container = index & 255, index >> 8 & 255, index >> 16
            if container not in (8, 16, 32) or not 0 < bits <= container - position:
                raise file.broken(f"a relocation of {section.name} has no field")
            patch = Patch("zero", 0, position, bits, "cut", container // 8)
            patch = (
                patch
                if kind == _STORE
                else replace(patch, fits="signed" if kind == _STORE_SIGNED else "unsigned")
            )
            section.relocations.append(Relocation(offset, patch, tuple(steps)))
            steps = []
        elif kind not in (*_AS_IN_ELF, _FROM_DATA_POINTER, _LONG_OFFSET, _PUSH_SYMBOL):
            raise file.refuse(
                f"has a relocation of type {kind:#x}, which is not supported (link it with TI's linker)"
            )
        elif symbol is None or not 0 <= offset < len(section.data):
            raise file.broken(f"a relocation of {section.name} names no symbol or no place")
        elif kind == _PUSH_SYMBOL:
            steps.append(symbol)
        else:
            patch = PATCHES[_AS_IN_ELF.get(kind) or 11 + _ACCESS_SHIFTS[section.data[offset] >> 4 & 7]]
            patch = replace(patch, origin="zero") if kind == _LONG_OFFSET else patch
            addend = patch.stored(section.data, offset) + low_half * (kind == _HIGH_HALF)
            addend += address & -32 if patch.origin == "fetch packet" else 0
            addend += sum(
                s.address for s in module.sections if s.name == ".bss" and kind == _FROM_DATA_POINTER
            )
            addend -= symbol.value + (symbol.section.address if symbol.section else 0)
            section.relocations.append(Relocation(offset, patch, (symbol, addend, "+")))
    if steps:
        raise file.broken(f"a relocation of {section.name} is never stored")
