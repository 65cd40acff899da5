"""Between our relocations, which are formulas, and those of the C6000 ELF ABI, which have one symbol each."""

from collections import Counter
from dataclasses import replace

from cocotb_tb.c64x.isa.decode import FETCH_BYTES
from cocotb_tb.c64x.link.module import DATA_POINTERS, PATCHES, Relocation, Section, Symbol

_PC_RELATIVE = {29: PATCHES[10], 30: PATCHES[9]}
"""The halves of a symbol's distance from a fetch packet, which lies the addend before the instruction's own."""
_TYPES = {patch: number for number, patch in PATCHES.items()}
_SHIFTS: dict[tuple[object, ...], int] = {(1, ">>"): 1, (2, ">>"): 2, (2, "/"): 1, (4, "/"): 2}


def from_elf(
    kind: int, section: Section, offset: int, symbol: Symbol, addend: int | None
) -> Relocation | None:
    """Return a relocation of a file, or None if its type is not supported."""
    if kind in _PC_RELATIVE and addend is not None:
        base = Symbol("", section, (offset & -FETCH_BYTES) - addend & -FETCH_BYTES, "local")
        return Relocation(offset, _PC_RELATIVE[kind], (symbol, base, "-"))
    if (patch := PATCHES.get(kind)) is None:
        return None
    return Relocation(
        offset, patch, (symbol, patch.stored(section.data, offset) if addend is None else addend, "+")
    )


def to_elf(relocation: Relocation, section: Section) -> tuple[int, Symbol, int] | None:
    """Return the type, the symbol and the addend that do the same, if there are any."""
    formula, patch = relocation.formula, relocation.patch
    shift = _SHIFTS.get(formula[-2:], 0)
    terms = _sum(formula[:-2] if shift else formula)
    number = terms.pop(None, 0)
    symbols = {count: symbol for symbol, count in terms.items() if symbol and count}
    if symbols.keys() - {-1} != {1} or len(symbols) < sum(map(bool, terms.values())):
        return None
    symbol, base = symbols[1], symbols.get(-1)
    if base and base.name in DATA_POINTERS and patch.origin == "zero":
        patch, base, shift = replace(patch, origin="data pointer", shift=patch.shift + shift), None, 0
    if shift:
        return None
    if base is None:
        return (_TYPES[patch], symbol, number) if patch in _TYPES else None
    kind = next((kind for kind, half in _PC_RELATIVE.items() if half == patch), None)
    # The addend is taken, so a symbol of its own holds the rest of the sum.
    rest = number - base.value % FETCH_BYTES
    if kind is None or base.section is not section or (rest and not symbol.section):
        return None
    target = Symbol("", symbol.section, symbol.value + rest, "local") if rest else symbol
    return kind, target, (relocation.offset & -FETCH_BYTES) - (base.value & -FETCH_BYTES)


def _sum(formula: tuple[Symbol | int | str, ...]) -> Counter[Symbol | None]:
    """Count each symbol of a sum, with its number under None. A formula that is no sum has no terms."""
    stack: list[Counter[Symbol | None]] = []
    for term in formula:
        if term in ("+", "-"):
            last = stack.pop()
            stack[-1].update({key: count if term == "+" else -count for key, count in last.items()})
        elif isinstance(term, str):
            return Counter()
        else:
            stack.append(Counter({term: 1} if isinstance(term, Symbol) else {None: term}))
    return stack[0]
