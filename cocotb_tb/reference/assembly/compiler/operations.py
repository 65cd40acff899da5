"""An instruction before it has a cycle, a unit or registers. What it may use comes from the simulator's table."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from cocotb_tb.c64x.isa.encode import encodings, forms_of
from cocotb_tb.c64x.isa.operands import Constant, Operand, Pair, Register
from cocotb_tb.c64x.isa.table import table

Spellings = tuple[tuple[str, str], ...]
"""Each unit that can run an instruction, with its operands there. {r[i]} is a read, and {w[i]} a write."""

HALVE = "HALVE"
"""MPYLIR by 2^14, which rounds one bit away. It has a name of its own so that two other units can stand in."""

_SUMS_AND_DIFFERENCES = {
    "ADDSUB": ("ADD", "SUB"),
    "SADDSUB": ("SADD", "SSUB"),
    "SADDSUB2": ("SADD2", "SSUB2"),
}


class UncoveredError(Exception):
    """What the reference assembly would need of a config, and does not get."""


def require(holds: object, what: str) -> None:
    """Refuse a config unless it has `what`."""
    if not holds:
        raise UncoveredError(what)


class Operation(NamedTuple):
    """Values are numbers, and each is written once. A pair has its upper word first."""

    name: str
    spellings: Spellings
    reads: tuple[int, ...]
    writes: tuple[int, ...]

    @property
    def mnemonic(self) -> str:
        return "MPYLIR" if self.name == HALVE else self.name

    @property
    def units(self) -> str:
        return _units(self.spellings)

    @property
    def latency(self) -> int:
        return _latency(self.mnemonic)

    def renamed(self, names: Mapping[int, int]) -> "Operation":
        return self._replace(
            reads=tuple(names[value] for value in self.reads),
            writes=tuple(names[value] for value in self.writes),
        )


@cache
def _units(spellings: Spellings) -> str:
    return "".join(unit for unit, _ in spellings)


@cache
def _latency(mnemonic: str) -> int:
    return table().operations["MVK" if mnemonic == "MVKL" else mnemonic].latency


@cache
def spellings(name: str, constants: tuple[int | None, ...], pair: bool = False) -> Spellings:
    """Return the ways to write an instruction whose sources are these constants, or registers for None."""
    if name == "MV":
        return tuple((unit, "{r[0]}, {w[0]}") for unit in "LSD")
    mnemonic = "MPYLIR" if name == HALVE else name
    reads = iter(range(len(constants)))
    sources: list[tuple[Operand, str]] = [
        (Register(0), f"{{r[{next(reads)}]}}") if number is None else (Constant(number), str(number))
        for number in constants
    ]
    result: tuple[Operand, str] = (Pair(2), "{w[0]}:{w[1]}") if pair else (Register(2), "{w[0]}")
    orders = [sources, sources[::-1]] if "commutes" in table().operations[mnemonic].traits else [sources]
    found: dict[str, str] = {}
    for order in orders:
        operands, texts = zip(*order, result, strict=True)
        for form in forms_of(mnemonic):
            if any(encodings(form, operands, None)):
                found.setdefault(form.unit[0], ", ".join(texts))
    return tuple((unit, found[unit]) for unit in "LSDM" if unit in found)


def plain(name: str, reads: tuple[int, ...], result: int, by: int | None = None) -> Operation:
    """Return an instruction on registers, with perhaps a last constant."""
    constants = (None,) * len(reads) + (() if by is None else (by,))
    return Operation(name, spellings(name, constants), reads, (result,))


def access(size: int, address: str, reads: tuple[int, ...], data: tuple[int, ...], store: bool) -> Operation:
    """Return a load or a store. `address` has {0} and {1} for what it reads."""
    width = {2: "H", 4: "W", 8: "DW"}[size]
    first = len(data) if store else 0
    place = address.format(*(f"{{r[{first + index}]}}" for index in range(len(reads))))
    registers = ":".join(f"{{{'r' if store else 'w'}[{index}]}}" for index in range(len(data)))
    if store:
        return Operation(f"ST{width}", (("D", f"{registers}, {place}"),), data + reads, ())
    return Operation(f"LD{width}", (("D", f"{place}, {registers}"),), reads, data)


def is_divisible(one: Operation) -> bool:
    """Whether two instructions of other units can do its work."""
    return one.name == HALVE or one.name in _SUMS_AND_DIFFERENCES


def divided(one: Operation, fresh: Iterator[int]) -> list[Operation]:
    """Return those two."""
    if one.name == HALVE:
        word, half = one.reads[1], next(fresh)
        return [plain("SHR", (word,), half, by=1), plain("SUB", (word, half), one.writes[0])]
    names = _SUMS_AND_DIFFERENCES[one.name]
    return [plain(name, one.reads, result) for name, result in zip(names, one.writes, strict=True)]


def numbering(operations: Iterable[Operation]) -> dict[int, int]:
    """Number the values as they first appear, so that loops of one shape compare equal."""
    names: dict[int, int] = {}
    for one in operations:
        for value in one.reads + one.writes:
            names.setdefault(value, len(names))
    return names
