"""Reads and writes ELF for the C6000."""

import re
import struct
from collections import namedtuple

from cocotb_tb.c64x.link.elf_relocations import from_elf, to_elf
from cocotb_tb.c64x.link.module import Kind, Module, Reader, Relocation, Section, Symbol
from golden.plumbing.errors import InputError

MAGIC = b"\x7fELF"
_C6000 = 140
_MACHINES = {3: "x86", 8: "MIPS", 20: "PowerPC", 40: "ARM", 62: "x86-64", 105: "MSP430", 141: "TI C2000",
             142: "TI C5500", 144: "TI PRU", 145: "TI C7000", 183: "AArch64", 243: "RISC-V"}  # fmt: skip
_HEADER, _SECTION, _SYMBOL = "<16sHHIIIIIHHHHHH", "<10I", "<IIIBBH"
_Header = namedtuple("_Header", "name type flags address offset size link info alignment entry_size")
_PROGBITS, _SYMTAB, _STRTAB, _RELA, _NOBITS, _REL, _UNWIND, _ATTRIBUTES = (
    1,
    2,
    3,
    4,
    8,
    9,
    0x70000001,
    0x70000003,
)
_WRITE, _ALLOC, _EXECUTE, _GROUP = 1, 2, 4, 0x200
_NEAR_COMMON, _ABSOLUTE, _COMMON = 0xFF00, 0xFFF1, 0xFFF2
_FUNCTION, _SECTION_SYMBOL, _FILE = 2, 3, 4
_MARKERS = (0, 253, 254, 255)  # relocations that change nothing
_FIXED_POINT_ISAS, _C66X_ISA = (1, 6, 7), 10


def read_elf(file: Reader) -> Module:
    """Return an object or a linked image."""
    ident, kind, machine, _, _, _, table, _, _, _, _, entry_size, count, names_index = file.rows(
        _HEADER, 0, 1, "the header"
    )[0]
    machine = machine if ident[5] != 2 else machine >> 8 | (machine & 255) << 8
    if machine != _C6000:
        raise file.refuse(
            f"is for {_MACHINES.get(machine, f'ELF machine {machine}')}, not the C64x+ (build it for that)"
        )
    if ident[5] == 2:
        raise file.refuse("is big-endian, and the simulator is little-endian (build it so)")
    if kind not in (1, 2):
        raise file.refuse("is neither an object nor a statically linked image (link it statically)")
    if ident[4:6] != b"\1\1" or entry_size != struct.calcsize(_SECTION) or names_index >= count:
        raise file.broken("its header describes no table of sections")
    headers = [_Header(*row) for row in file.rows(_SECTION, table, count, "the table of sections")]
    names = _contents(file, headers, names_index)
    module, sections = Module(file.name, linked=kind == 2), {}
    for index, header in enumerate(headers):
        name = file.string(names, header.name)
        if header.type == _ATTRIBUTES:
            module.fixed_point = _fixed_point(file, _contents(file, headers, index))
        elif (
            header.flags & _ALLOC
            and header.type != _UNWIND
            and not name.startswith((".c6xabi.ex", ".eh_frame"))
        ):
            data = (
                file.zeros(header.size, name)
                if header.type == _NOBITS
                else file.take(header.offset, header.size, name)
            )
            use: Kind = "code" if header.flags & _EXECUTE else "data" if header.flags & _WRITE else "constant"
            sections[index] = Section(
                name, use, bytearray(data), header.alignment or 1, header.address * module.linked
            )
    module.sections = list(sections.values())
    tables = [index for index, header in enumerate(headers) if header.type == _SYMTAB]
    if not tables:
        raise file.refuse("has no symbols, so its functions cannot be found (do not strip it)")
    symbols = _symbols(file, module, headers, tables[0], sections)
    for header in headers:
        if header.type in (_REL, _RELA) and header.info in sections and not module.linked:
            _relocations(file, header, sections[header.info], symbols)
    return module


def _contents(file: Reader, headers: list[_Header], index: int) -> bytes:
    if index >= len(headers):
        raise file.broken(f"it has no section {index}")
    return file.take(headers[index].offset, headers[index].size, f"section {index}")


def _fixed_point(file: Reader, attributes: bytes) -> bool:
    """Read the processor from the build attributes, where it follows at most the ABI's version."""
    found = re.search(rb"c6xabi\0\x01....(?:C[^\0]*\0)?\x04(.)", attributes, re.DOTALL)
    if found and found[1][0] == _C66X_ISA:
        raise file.refuse("is for the C66x, not the C64x+ (build it with -mv6400+)")
    return found is not None and found[1][0] in _FIXED_POINT_ISAS


def _symbols(
    file: Reader, module: Module, headers: list[_Header], index: int, sections: dict[int, Section]
) -> list[Symbol | None]:
    """Add the symbols to the module, and return them by number: None for one in a section that is not loaded."""
    strings, table = _contents(file, headers, headers[index].link), headers[index]
    numbered: list[Symbol | None] = []
    for name, value, size, info, _, where in file.rows(
        _SYMBOL, table.offset, table.size // 16, "the symbols"
    ):
        symbol = Symbol(
            file.string(strings, name), sections.get(where), value, function=info & 15 == _FUNCTION
        )
        symbol.binding = "local" if info >> 4 == 0 else "weak" if info >> 4 == 2 else "global"
        symbol.defined = where != 0 or not numbered
        if where in (_COMMON, _NEAR_COMMON):
            name = ".far" if where == _COMMON else ".bss"
            symbol.section = Section(name, "data", bytearray(file.zeros(size, symbol.name)), value or 1)
            symbol.value, symbol.binding = 0, "common"
        elif symbol.section:
            symbol.value -= symbol.section.address
            symbol.binding = "weak" if headers[where].flags & _GROUP and info >> 4 else symbol.binding
        elif where not in (0, _ABSOLUTE):
            if where >= len(headers):
                raise file.broken(f"the symbol {symbol.name} is in section {where}, of {len(headers)}")
            if not module.linked:
                numbered.append(None)
                continue
        numbered.append(symbol)
        module.symbols += [symbol] if symbol.name and info & 15 not in (_SECTION_SYMBOL, _FILE) else []
    return numbered


def _relocations(file: Reader, header: _Header, section: Section, symbols: list[Symbol | None]) -> None:
    layout = "<IIi" if header.type == _RELA else "<II"
    count = header.size // struct.calcsize(layout)
    for offset, info, *addend in file.rows(
        layout, header.offset, count, f"the relocations of {section.name}"
    ):
        if info & 255 in _MARKERS:
            continue
        symbol = symbols[info >> 8] if info >> 8 < len(symbols) else None
        relocation = from_elf(
            info & 255, section, offset, symbol or Symbol(""), addend[0] if addend else None
        )
        if relocation is None:
            raise file.refuse(
                f"has a relocation of type {info & 255}, which is not supported (build it without PIC)"
            )
        if symbol is None:
            raise file.broken(f"a relocation of {section.name} names no symbol that is loaded")
        section.relocations.append(relocation)


def _entry(module: Module, section: Section, relocation: Relocation) -> tuple[int, int, Symbol, int]:
    if entry := to_elf(relocation, section):
        return relocation.offset, *entry
    names = " and ".join(
        dict.fromkeys(t.name for t in relocation.formula if isinstance(t, Symbol) and t.name)
    )
    raise InputError(
        f"{module.name}: ELF has no relocation for the expression of {names} at {relocation.offset:#x} in "
        f"{section.name} (give the source itself to regress, which links it)"
    )


def write_elf(module: Module) -> bytes:
    """Return the object file of a module that the assembler made."""
    strings, body = bytearray(1), bytearray(struct.calcsize(_HEADER))
    headers = [bytes(struct.calcsize(_SECTION))]

    def string(text: str) -> int:
        strings.extend(text.encode() + b"\0")
        return len(strings) - len(text.encode()) - 1

    def add(name: int, kind: int, flags: int, data: bytes | bytearray, *rest: int) -> None:
        body.extend(bytes(-len(body) % 32))
        headers.append(struct.pack(_SECTION, name, kind, flags, 0, len(body), len(data), *rest))
        body.extend(data)

    entries = [[_entry(module, section, one) for one in section.relocations] for section in module.sections]
    named = dict.fromkeys([*module.symbols, *(entry[2] for rows in entries for entry in rows)])
    symbols = sorted(named, key=lambda symbol: symbol.binding != "local")
    numbers = {symbol: k for k, symbol in enumerate(symbols, 1)}
    table = bytearray(16)
    for symbol in symbols:
        where = module.sections.index(symbol.section) + 1 if symbol.section else _ABSOLUTE * symbol.defined
        info = ("local", "global", "weak").index(symbol.binding) << 4 | _FUNCTION * symbol.function
        table += struct.pack(_SYMBOL, string(symbol.name), symbol.value & 0xFFFFFFFF, 0, info, 0, where)
    for section in module.sections:
        flags = _ALLOC | {"code": _EXECUTE, "data": _WRITE, "constant": 0}[section.kind]
        add(string(section.name), _PROGBITS, flags, section.data, 0, 0, section.alignment, 0)
    symbol_table, first_global = len(headers), 1 + sum(symbol.binding == "local" for symbol in symbols)
    add(string(".symtab"), _SYMTAB, 0, table, symbol_table + 1, first_global, 4, 16)
    names = [string(f".rela{section.name}") for section in module.sections]
    attributes = string(".c6xabi.attributes")
    add(string(".strtab"), _STRTAB, 0, strings, 0, 0, 1, 0)
    add(attributes, _ATTRIBUTES, 0, b"A\x12\0\0\0c6xabi\0\x01\x07\0\0\0\x04\x07", 0, 0, 1, 0)
    for index, (name, own) in enumerate(zip(names, entries, strict=True), 1):
        rows = b"".join(
            struct.pack("<III", offset, numbers[symbol] << 8 | kind, addend & 0xFFFFFFFF)
            for offset, kind, symbol, addend in own
        )
        if rows:
            add(name, _RELA, 0, rows, symbol_table, index, 4, 12)
    body.extend(bytes(-len(body) % 4))
    sizes = struct.calcsize(_HEADER), 0, 0, struct.calcsize(_SECTION), len(headers), symbol_table + 1
    struct.pack_into(_HEADER, body, 0, MAGIC + b"\1\1\1", 1, _C6000, 1, 0, 0, len(body), 0, *sizes)
    return bytes(body) + b"".join(headers)
