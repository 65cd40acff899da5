"""What the names of a source stand for: labels, constants, members of structures, and TI's predefined symbols."""

import re
from collections import defaultdict

from cocotb_tb.c64x.asm.expressions import NAME, Mistake, Value, evaluate, located
from cocotb_tb.c64x.asm.statements import register_number
from cocotb_tb.c64x.asm.structures import Structure
from cocotb_tb.c64x.link.module import Section, Symbol

_VERSION = 7_004_024  # the last of TI's assemblers that had both COFF and the EABI
_PREDEFINED = {
    ".ASSEMBLER_VERSION": _VERSION,
    "__TI_ASSEMBLER_VERSION__": _VERSION,
    **dict.fromkeys((".TMS320C6X", ".TMS320C6400", ".TMS320C6400_PLUS", ".LITTLE_ENDIAN", ".LARGE_MODEL"), 1),
    **dict.fromkeys((".TMS320C6200", ".TMS320C6600", ".TMS320C6700", ".TMS320C6700_PLUS", ".TMS320C6740"), 0),
    **dict.fromkeys((".BIG_ENDIAN", ".SMALL_MODEL"), 0),
}
_MAX_FORWARD = 32
LOCAL_LABEL = r"^(.+\$\d+)\$in\d+$"
"""A local label as the source's expansion spells it: its name and its block, then its stretch of one section."""


class Symbols:
    """A source's own definition of a name comes before a predefined one."""

    def __init__(self, eabi: bool) -> None:
        self.table: dict[str, Symbol] = {}
        self.structures: dict[str, Structure] = {}
        self.tags: dict[str, Structure] = {}  # the labels that have a structure's members
        self._values: dict[str, Value] = {}  # what no object file has a symbol for, such as a float
        self._waiting: dict[str, tuple[str, str, Section, int]] = {}
        self._locals: dict[str, list[str]] = defaultdict(list)
        self._settled = False
        self.choose_abi(eabi)

    def choose_abi(self, eabi: bool) -> None:
        self._predefined = _PREDEFINED | {"__TI_EABI__": int(eabi)} | ({"__TI_ELFABI__": 1} if eabi else {})

    def knows(self, name: str) -> bool:
        """Whether the source has defined a name by now."""
        others = self._values, self._waiting, self.structures, self._predefined
        return (name in self.table and self.table[name].defined) or any(name in names for names in others)

    def symbol(self, name: str) -> Symbol:
        if not re.fullmatch(NAME, name, re.ASCII) or register_number(name) is not None:
            raise Mistake(f"{name!r} cannot be the name of a symbol")
        return self.table.setdefault(name, Symbol(name, binding="local", defined=False))

    def define(self, name: str, section: Section | None, value: int) -> Symbol:
        symbol = self._new(name)
        symbol.section, symbol.value, symbol.defined = section, value, True
        if found := re.match(LOCAL_LABEL, name):
            self._locals[found[1]].append(name)
        return symbol

    def equate(self, name: str, text: str, place: str, section: Section, offset: int) -> None:
        """Give a name an expression's value, or wait for the end of the source if it has none yet."""
        self._new(name)
        value = self.value(text, section, offset)
        if value.symbol is None and isinstance(value.number, float):
            self._values[name] = value
        elif value.symbol is None:
            self.define(name, None, value.constant)
        elif value.symbol.section and not value.formula:
            self.define(name, value.symbol.section, value.symbol.value + value.offset)
        else:
            self._waiting[name] = text, place, section, offset

    def settle(self) -> None:
        """Work out what waited for later lines. What is left stands for an address that only the linker knows."""
        names, self._settled = list(self._waiting), True
        for _ in range(_MAX_FORWARD):
            count = len(self._waiting)
            for name in reversed(list(self._waiting)):
                waiting = self._waiting.pop(name)
                with located(waiting[1]):
                    self.equate(name, *waiting)
            if len(self._waiting) == count:
                break
        for name in (name for name in names if name in self._waiting):
            text, place, section, offset = self._waiting[name]
            with located(place):
                self._values[name] = self.value(text, section, offset)
                if self.table[name].binding != "local":
                    raise Mistake(f"{name} is global, so it must be a number or a place in this file")

    def value(self, text: str, section: Section, offset: int) -> Value:
        """Return the value of an expression that stands at `offset` in `section`."""

        def look_up(name: str) -> Value:
            if name == "$":
                name = f"$C${section.name}${offset}"
                return Value(0, self.table.setdefault(name, Symbol(name, section, offset, "local")))
            head, _, member = name.partition(".")
            if member and head in self.structures:
                return Value(self.structures[head].offset_of(member))
            if member and head in self.tags:
                base = look_up(head)
                return Value(base.offset + self.tags[head].offset_of(member), base.symbol)
            own = name in self.table and self.table[name].defined
            spelt = name.upper() if name.startswith(".") else name
            if name in self._values:
                return self._values[name]
            if spelt in self._predefined and not own:
                return Value(self._predefined[spelt])
            symbol = self.symbol(name if own else self._local_twin(name))
            return Value(symbol.value) if symbol.defined and not symbol.section else Value(0, symbol)

        def size_of(found: re.Match[str]) -> str:
            if (structure := self.tags.get(found[1], self.structures.get(found[1]))) is None:
                raise Mistake(f"{found[1]} is not a structure, so it has no size")
            return str(structure.size)

        return evaluate(re.sub(r"(?i)\$(?:sizeof|structsz)\(\s*([\w$]+)\s*\)", size_of, text), look_up)

    def _local_twin(self, name: str) -> str:
        """A local label that its own section lacks is found in another, if only one has it."""
        twins = self._locals.get(name.rpartition("$")[0], []) if self._settled else []
        return twins[0] if len(twins) == 1 else name

    def _new(self, name: str) -> Symbol:
        symbol = self.symbol(name)
        if symbol.defined or name in self._values or name in self._waiting:
            raise Mistake(f"{name} is defined twice")
        return symbol
