"""Chooses modules, gives their sections addresses, and relocates them."""

import operator
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from cocotb_tb.c64x.isa.decode import FETCH_BYTES, fetch
from cocotb_tb.c64x.link.module import DATA_POINTERS, MAX_BYTES, Library, Module, Relocation, Section, Symbol
from cocotb_tb.c64x.link.program import Label, Program, Segment, refuse_foreign
from cocotb_tb.c64x.link.startup import prepare
from golden.plumbing.errors import InputError

L2_START = 0x00800000
_NEAR = (".bss", ".neardata", ".rodata")
_EMPTY_TABLE = (
    "__exidx_start",
    "__exidx_end",
)  # GCC's library names the tables for unwinding, which are not loaded
_FAR_GAP = 1 << 15  # It is whole cache ways, so to the cache model the sections lie end to end.
_STRENGTH = {"weak": 0, "common": 1, "global": 2}
_WORD = 0xFFFFFFFF
_UNARY: dict[str, Callable[[int], int]] = {"negate": operator.neg, "~": operator.invert}
_BINARY: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: int(a / b),
    "%": lambda a, b: a - b * int(a / b),
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": lambda a, b: a << (b & 63),
    ">>": lambda a, b: a >> (b & 63),
    ">>>": lambda a, b: (a & _WORD) >> (b & 63),
}

Supplier = Callable[[str], Module | None]
"""Returns a module that defines a symbol which the user's files do not."""


def link(inputs: Sequence[Module | Library], wanted: Iterable[str], supply: Supplier) -> Program:
    """Link every module, and what they and the `wanted` names need from the libraries and from `supply`."""
    modules = [one for one in inputs if isinstance(one, Module)]
    if len(inputs) > 1 and (image := next((module for module in modules if module.linked), None)):
        raise InputError(f"{image.name} is a linked image, so nothing can be linked with it (give it alone)")
    members = [member for one in inputs if isinstance(one, Library) for member in one.members]
    definitions, helpers = _choose(modules, members, wanted, supply)
    owners = {section: module for module in modules for section in module.sections}
    owners |= {s.section: m for m in modules for s in m.symbols if s.section and definitions.get(s.name) is s}
    addresses, data_pointer = _place(owners, definitions)

    def address_of(symbol: Symbol) -> int:
        symbol = symbol if symbol.binding == "local" else definitions.get(symbol.name, symbol)
        if not symbol.defined:
            return data_pointer if symbol.name in DATA_POINTERS else 0
        return symbol.value + (addresses[symbol.section] if symbol.section else 0) & _WORD

    segments = {
        section: Segment(
            f"{section.name} of {module.name}",
            addresses[section],
            bytearray(section.data),
            section.kind,
            section.places,
        )
        for section, module in owners.items()
    }
    for section, segment in segments.items():
        for relocation in section.relocations:
            _relocate(segment, relocation, address_of, data_pointer)
    labels = {
        Label(address_of(s), (s.function or s.binding != "local") and s.name[:1] not in "$.", s.name)
        for module in modules
        for s in module.symbols
        if s.section and s.section.kind == "code" and not s.name.startswith(("$C$", ".L", "$P$"))
    }
    name = (
        " ".join(one.name for one in inputs if isinstance(one, Module))
        or (modules or members or [Module("")])[0].name
    )
    program = Program(
        name or "the library",
        sorted(
            (segment for segment in segments.values() if segment.data), key=lambda segment: segment.address
        ),
        {name: address_of(symbol) for name, symbol in definitions.items()},
        sorted(labels),
        data_pointer,
        helpers,
    )
    _check(program, [segments[section] for section, module in owners.items() if not module.fixed_point])
    prepare(program, any(module.coff or not module.linked for module in modules))
    return program


def _choose(
    modules: list[Module], members: list[Module], wanted: Iterable[str], supply: Supplier
) -> tuple[dict[str, Symbol], list[str]]:
    """Add to `modules` those that are needed. Return each global's definition, and the functions supplied."""
    offers = {s.name: m for m in reversed(members) for s in m.symbols if s.defined and s.binding != "local"}
    definitions: dict[str, Symbol] = {}
    needs: list[tuple[str, Module | None]] = [(name, None) for base in wanted for name in (base, f"_{base}")]
    helpers, missing = [], {}

    def add(module: Module) -> None:
        for symbol in module.symbols:
            rival = definitions.get(symbol.name)
            if symbol.binding == "local" or not symbol.defined:
                if symbol.binding == "global" and not module.linked:
                    needs.append((symbol.name, module))
            elif rival and rival.binding == symbol.binding == "global" and not module.linked:
                raise InputError(
                    f"{symbol.name} is defined twice, the second time in {module.name} (leave one out)"
                )
            elif not rival or _strength(symbol) > _strength(rival):
                definitions[symbol.name] = symbol

    for module in modules:
        add(module)
    for name, user in needs:
        if name in definitions or name in DATA_POINTERS + _EMPTY_TABLE:
            continue
        if found := offers.get(name) or (user and supply(name)):
            if name not in offers and any(section.kind == "code" for section in found.sections):
                helpers.append(name)
            modules.append(found)
            add(found)
        elif user and any(isinstance(term, Symbol) and term.name == name for term in _terms(user)):
            missing[name] = user.name
    if missing := {name: user for name, user in missing.items() if name not in definitions}:
        names = ", ".join(list(missing)[:20])
        if len(missing) > 20:
            names += f" and {len(missing) - 20} more"
        raise InputError(
            f"nothing defines {names}, which {next(iter(missing.values()))} needs (add the object or library)"
        )
    return definitions, helpers


def _strength(symbol: Symbol) -> tuple[int, int]:
    return _STRENGTH[symbol.binding], len(
        symbol.section.data
    ) if symbol.binding == "common" and symbol.section else 0


def _terms(module: Module) -> Iterable[Symbol | int | str]:
    return (term for section in module.sections for one in section.relocations for term in one.formula)


def _place(owners: dict[Section, Module], definitions: dict[str, Symbol]) -> tuple[dict[Section, int], int]:
    """Return each section's address, and B14. Gaps between sections make a stray access a fault."""
    if sum(len(section.data) for section in owners) > MAX_BYTES:
        raise InputError(f"the program asks for more than {MAX_BYTES >> 20} MB")
    near = [section for section in owners if section.kind != "code" and section.name.startswith(_NEAR)]
    if any(module.linked for module in owners.values()):
        named = [definitions[name] for name in DATA_POINTERS if name in definitions]
        pointers = [s.value + (s.section.address if s.section else 0) & _WORD for s in named]
        lowest = min((section.address for section in near if section.data), default=0)
        return {section: section.address for section in owners}, pointers[0] if pointers else lowest
    addresses: dict[Section, int] = {}
    free = L2_START
    for section in sorted(owners, key=lambda section: (section.kind != "code", section not in near)):
        if section.alignment & (section.alignment - 1) or section.alignment > 1 << 20:
            raise InputError(
                f"{owners[section].name} is inconsistent: {section.name} is aligned to {section.alignment}"
            )
        close = section.kind == "code" or section in near
        free += (FETCH_BYTES if close else _FAR_GAP) * bool(addresses and section.data)
        addresses[section] = free = free + -free % max(
            section.alignment, FETCH_BYTES if section.kind == "code" else 8
        )
        free += len(section.data)
    return addresses, addresses[near[0]] if near else free + _FAR_GAP & -8


def _relocate(
    segment: Segment, relocation: Relocation, address_of: Callable[[Symbol], int], data_pointer: int
) -> None:
    patch, offset = relocation.patch, relocation.offset
    stack: list[int] = []
    try:
        for term in relocation.formula:
            if isinstance(term, str):
                last = stack.pop()
                value = _UNARY[term](last) if term in _UNARY else _BINARY[term](stack.pop(), last)
            else:
                value = address_of(term) if isinstance(term, Symbol) else term
            stack.append(_signed(value))
        (value,) = stack
    except (IndexError, ValueError, ZeroDivisionError):
        raise InputError(
            f"{segment.name} is inconsistent: a relocation has no value (build it again)"
        ) from None
    if not 0 <= offset <= len(segment.data) - patch.container_bytes:
        raise InputError(f"{segment.name} is inconsistent: a relocation lies outside it (build it again)")
    origins = {
        "zero": 0,
        "fetch packet": segment.address + offset & -FETCH_BYTES,
        "data pointer": data_pointer,
    }
    symbol = next((term for term in relocation.formula if isinstance(term, Symbol)), Symbol("a number"))
    value, half = _signed(value - origins[patch.origin]), 1 << (patch.bits - 1)
    low, high = {"signed": (-half, half), "unsigned": (0, 2 * half)}.get(patch.fits, (-half, 2 * half))
    fits = low <= value >> patch.shift < high and not value % (1 << patch.shift)
    absent = symbol.binding == "weak" and not address_of(symbol)  # so the code will not use it
    if not (fits or absent or patch.fits == "cut" or patch.bits == 32):
        raise InputError(
            f"{symbol.name or 'a section'} is out of reach or misaligned for the {patch.bits}-bit field at "
            f"{offset:#x} in {segment.name} (address it as far)"
        )
    place = slice(offset, offset + patch.container_bytes)
    mask = (2 * half - 1) << patch.position
    word = (
        int.from_bytes(segment.data[place], "little") & ~mask | value >> patch.shift << patch.position & mask
    )
    segment.data[place] = word.to_bytes(patch.container_bytes, "little")


def _signed(value: int) -> int:
    return (value + (1 << 31) & _WORD) - (1 << 31)


def _check(program: Program, of_any_processor: list[Segment]) -> None:
    # COFF may keep .cinit outside the memory map, for a loader to read.
    placed = [segment for segment in program.segments if not segment.name.startswith(".cinit")]
    for one, other in pairwise([*placed, Segment("the end of memory", 0xFFFFFF00, bytearray(), "data")]):
        if one.end > other.address:
            raise InputError(f"{one.name} overlaps {other.name} (overlays are not supported)")
    for segment in of_any_processor:
        for fetched in (
            fetch(segment.data, segment.address, segment.address) if segment.kind == "code" else ()
        ):
            refuse_foreign(program, fetched)
