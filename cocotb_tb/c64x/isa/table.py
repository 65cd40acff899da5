"""Reads instructions.txt, whose first lines explain it."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path


@dataclass(frozen=True)
class Operation:
    """What a mnemonic does. Its result can be read `latency` cycles after it issues."""

    name: str
    latency: int
    traits: frozenset[str]
    meaning: str

    @cached_property
    def computes(self) -> bool:
        """Whether the meaning is an expression, whose value goes to the last operand."""
        return not self.traits & {"load", "store", "branch", "control"}

    @cached_property
    def access_bytes(self) -> int:
        """The size of a load or a store, or else 0."""
        found = re.match(r"(?:LOAD|STORE)\(u?int(\d+)", self.meaning)
        return int(found[1]) // 8 if found else 0

    @property
    def unaligned(self) -> bool:
        """Whether it is a load or store that takes any address, and so both paths to memory."""
        return "ANYWHERE" in self.meaning


@dataclass(frozen=True)
class Slot:
    """Where one operand is held: its value is `scale` times the number in `bits`, plus `offset`."""

    kind: str
    bits: tuple[int, ...]
    scale: int
    offset: int


@dataclass(frozen=True, eq=False)
class Form:
    """One encoding. A word is of this form if `word & mask == match`."""

    operation: Operation
    unit: str  # L, S, M or D, perhaps with its only side; * for the one that field u names; - for none
    compact: bool
    mask: int
    match: int
    fields: dict[str, tuple[int, ...]]  # bit positions, from the top
    slots: tuple[Slot, ...]
    address: tuple[Slot, ...]  # mode, base, offset, and perhaps whether it is scaled


@dataclass(frozen=True)
class Table:
    operations: dict[str, Operation]
    forms: list[Form]
    floating: list[Form]


def gather(word: int, bits: tuple[int, ...]) -> int:
    """Return the number that these bits of a word hold."""
    value = 0
    for bit in bits:
        value = value << 1 | word >> bit & 1
    return value


def scatter(value: int, bits: tuple[int, ...]) -> int:
    """Return the word that holds a number in these bits."""
    return sum((value >> index & 1) << bit for index, bit in enumerate(reversed(bits)))


@cache
def table() -> Table:
    """Return the instruction set."""
    formats: dict[str, list[str]] = {}
    found = Table({}, [], [])
    for line in (Path(__file__).parent / "instructions.txt").read_text().splitlines():
        first, *words = line.split() or ["#"]
        if first == "format":
            formats[words[0]] = words[1:]
        elif first == "float":
            for name, *codes in map(str.split, " ".join(words).split("|")):
                foreign = Operation(name, 0, frozenset(), "")
                found.floating.extend(_form(foreign, formats, code, "Xab,Rd") for code in codes)
        elif line.startswith(" "):
            operation = next(reversed(found.operations.values()))
            for codes in map(str.split, line.split("|")):
                operands = "" if codes[-1].partition(":")[0] in formats else codes.pop()
                found.forms.extend(_form(operation, formats, code, operands) for code in codes)
        elif not first.startswith("#"):
            traits = frozenset(words[1 : words.index("=")])
            found.operations[first] = Operation(first, int(words[0]), traits, line.partition("=")[2].strip())
    return found


def _form(operation: Operation, formats: dict[str, list[str]], code: str, operands: str) -> Form:
    name, _, opcode = code.partition(":")
    unit, *groups = formats[name]
    address = groups.pop() if "/" in groups[-1] else ""
    pattern = "".join(groups)
    if opcode:
        digits = iter(opcode[1:] if opcode[0] == "%" else f"{int(opcode, 16):0{pattern.count('o')}b}")
        pattern = re.sub("o", lambda _: next(digits), pattern)
    places: dict[str, tuple[int, ...]] = {}
    for index, letter in enumerate(pattern):
        places[letter] = (*places.get(letter, ()), len(pattern) - 1 - index)
    used = set(f"{operands}{address}cqzstu.{'x' if 'X' in operands else ''}") - set("0123456789")
    mask = sum(scatter(-1, bits) for letter, bits in places.items() if letter not in used)
    fields = {letter: bits for letter, bits in places.items() if letter in used}
    slots, parts = (
        tuple(_slot(text, fields) for text in re.findall(r"[^,/]+", row)) for row in (operands, address)
    )
    return Form(
        operation, unit, len(pattern) < 32, mask, scatter(-1, places.get("1", ())), fields, slots, parts
    )


def _slot(text: str, fields: dict[str, tuple[int, ...]]) -> Slot:
    found = re.fullmatch(r"([A-Z])([a-z]*)(?:\*(\d+))?(?:\+(-?\d+))?", text)
    assert found, text
    bits = tuple(bit for letter in found[2] for bit in fields.get(letter, ()))
    return Slot(found[1], bits, int(found[3] or 1), int(found[4] or 0))
