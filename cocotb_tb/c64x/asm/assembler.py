"""Lays out a source's sections and symbols, and then encodes what is in them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from cocotb_tb.c64x.asm.expressions import NAME, Mistake, Value, evaluate, split_operands
from cocotb_tb.c64x.asm.packets import Loop, choose, follow
from cocotb_tb.c64x.asm.source import Expander, Line, lines_of, located
from cocotb_tb.c64x.asm.statements import CALLS, Choice, Statement, choices, parse, register_number
from cocotb_tb.c64x.isa.decode import FETCH_BYTES
from cocotb_tb.c64x.isa.instruction import kernel_field
from cocotb_tb.c64x.isa.rules import MAX_PACKET
from cocotb_tb.c64x.link.module import PATCHES, Kind, Module, Patch, Relocation, Section, Symbol
from golden.plumbing.errors import InputError

_MAX_BYTES = 1 << 26
_DATA = {
    **dict.fromkeys((".word", ".uword", ".int", ".uint", ".long", ".ulong", ".4byte"), PATCHES[1]),
    **dict.fromkeys((".half", ".uhalf", ".short", ".ushort", ".2byte"), PATCHES[2]),
    **dict.fromkeys((".byte", ".ubyte", ".char", ".uchar", ".string", ".cstring"), PATCHES[3]),
}
_VISIBLE = (".global", ".globl", ".def", ".ref", ".weak")
_IGNORED = re.compile(
    r"\.(title|list|nolist|option|page|length|width|tab|[mf]c?(no)?list|ss(no)?list|dr(no)?list|[mw]msg|asmfunc|"
    r"endasmfunc|clink|retain(refs)?|nocmp|compiler_opts|dw\w+|file|ident|type|size|hidden|c6xabi_attribute)"
)


def assemble(
    text: str,
    name: str = "source",
    defines: Mapping[str, int | str] | None = None,
    includes: Sequence[Path] = (),
) -> Module:
    """Return the object of a source in TI's syntax. `defines` are substitution symbols, as `.asg` makes them."""
    assembler = _Assembler(name)
    texts = {key: str(value) for key, value in (defines or {}).items()}
    for line in Expander(texts, includes, assembler.number, assembler.knows).expand(lines_of(text, name)):
        with located(line.place):
            assembler.take(line)
    return assembler.finish()


@dataclass(frozen=True)
class _Placed:
    place: str
    statement: Statement
    section: Section
    offset: int


class _Assembler:
    def __init__(self, name: str) -> None:
        self.module = Module(name, fixed_point=True)
        self.sections: dict[str, Section] = {}
        self.symbols: dict[str, Symbol] = {}
        self.section = self._section(".text")
        self.packets: list[list[_Placed]] = []
        self.later: list[tuple[str, Callable[[], None]]] = []
        self.labels: list[Symbol] = []  # that wait for what follows them to be aligned
        self.size = 0

    def knows(self, name: str) -> bool:
        return name in self.symbols and self.symbols[name].defined

    def number(self, text: str) -> int:
        return self._value(text, self.section, len(self.section.data)).constant

    def take(self, line: Line) -> None:
        operands = split_operands(line.rest)
        if line.word in (".set", ".equ"):
            name, *rest = [line.label, *operands] if line.label else operands or [""]
            value = self._value(",".join(rest), self.section, len(self.section.data))
            base = (
                value.symbol
                if value.symbol and value.symbol.section
                else Symbol("", value=value.constant - value.number)
            )
            self._define(name, base.section, base.value + value.number)
        elif line.word in (".usect", ".bss") and operands:
            section, name = (
                (operands[0].strip('"'), line.label) if line.word == ".usect" else (".bss", operands[0])
            )
            self._reserve(name, self._section(section), operands[1:])
        else:
            if line.label:
                self.labels.append(self._define(line.label, self.section, len(self.section.data)))
            if line.word.startswith("."):
                self._directive(line, operands)
            elif line.text:
                self._instruction(line)

    def finish(self) -> Module:
        loop: Loop | None = None
        for packet in self.packets:
            options = []
            for one in packet:
                with located(one.place):
                    options.append(self._choices(one, loop))
            with located(packet[0].place):
                chosen = choose([one.statement for one in packet], options, loop)
                loop = follow(loop, [choice.instruction for choice in chosen], packet[0].place)
            for one, choice in zip(packet, chosen, strict=True):
                word = choice.word | (one is not packet[-1])
                one.section.data[one.offset : one.offset + 4] = word.to_bytes(4, "little")
                if choice.pending:
                    self._relocate(one.section, one.offset, *choice.pending)
        if loop:
            raise InputError(f"{loop.place}: the loop has no SPKERNEL")
        for place, step in self.later:
            with located(place):
                step()
        for section in self.sections.values():
            section.data.extend(bytes(-len(section.data) % FETCH_BYTES * (section.kind == "code")))
        self.module.sections = list(self.sections.values())
        for symbol in self.symbols.values():
            symbol.binding = "global" if symbol.binding == "local" and not symbol.defined else symbol.binding
            self.module.symbols.append(symbol)
        return self.module

    def _section(self, name: str) -> Section:
        kind: Kind = "constant" if name.startswith((".const", ".rodata", ".switch")) else "data"
        return self.sections.setdefault(name, Section(name, "code" if name.startswith(".text") else kind))

    def _symbol(self, name: str) -> Symbol:
        if not re.fullmatch(NAME, name, re.ASCII) or register_number(name) is not None:
            raise Mistake(f"{name!r} cannot be the name of a symbol")
        return self.symbols.setdefault(name, Symbol(name, binding="local", defined=False))

    def _define(self, name: str, section: Section | None, value: int) -> Symbol:
        symbol = self._symbol(name)
        if symbol.defined:
            raise Mistake(f"{name} is defined twice")
        symbol.section, symbol.value, symbol.defined = section, value, True
        return symbol

    def _value(self, text: str, section: Section, offset: int) -> Value:
        def look_up(name: str) -> Value:
            if name == "$":
                name = f"$C${section.name}${offset}"
                return Value(0, self.symbols.setdefault(name, Symbol(name, section, offset, "local")))
            symbol = self._symbol(name)
            return Value(symbol.value) if symbol.defined and not symbol.section else Value(0, symbol)

        return evaluate(text, look_up)

    def _grow(self, section: Section, size: int, alignment: int = 1) -> int:
        """Add zeros to a section, after aligning it. Return where they start."""
        if alignment < 1 or alignment & (alignment - 1) or alignment > 1 << 15:
            raise Mistake(f"an alignment is a power of two up to 32768 bytes, not {alignment}")
        start = len(section.data) + -len(section.data) % alignment
        self.size += start + size - len(section.data)
        if size < 0 or self.size > _MAX_BYTES:
            raise Mistake(f"a size is negative, or the program has more than {_MAX_BYTES >> 20} MB")
        section.alignment = max(section.alignment, alignment)
        section.data.extend(bytes(start + size - len(section.data)))
        return start

    def _emit(self, size: int, alignment: int) -> int:
        start = self._grow(self.section, size, alignment)
        while self.labels:
            self.labels.pop().value = start
        return start

    def _reserve(self, name: str, section: Section, operands: list[str]) -> None:
        size = self.number(operands[0] if operands else "")
        alignment = self.number(operands[1]) if operands[1:2] not in ([], [""]) else min(size & -size or 1, 8)
        self._define(name, section, self._grow(section, size, alignment))

    def _directive(self, line: Line, operands: list[str]) -> None:
        word = line.word
        if word in (".text", ".data", ".bss") or (word in (".sect", ".section") and operands):
            self.section, self.labels = (
                self._section(operands[0].strip('"') if word.startswith(".sect") else word),
                [],
            )
        elif word in _VISIBLE:
            for name in operands:
                self._symbol(name).binding = "weak" if word == ".weak" else "global"
        elif word in (".align", ".balign"):
            self._grow(self.section, 0, self.number(operands[0]) if operands else 1)
            self.labels = []
        elif word == ".space":
            self._emit(self.number(line.rest), 1)
        elif word in _DATA:
            patch = _DATA[word]
            for text in [*operands, *["0"] * (word == ".cstring")]:
                for item in map(str, text[1:-1].encode()) if text.startswith('"') else [text]:
                    offset = self._emit(patch.container_bytes, patch.container_bytes)
                    self.later.append((line.place, partial(self._datum, item, self.section, offset, patch)))
        elif word in (".cproc", ".proc", ".reg"):
            raise Mistake(
                f"{word} is linear assembly, which only TI's optimiser schedules (give the object that it makes)"
            )
        elif not _IGNORED.fullmatch(word):
            raise Mistake(f"the directive {word} is not known, or lacks its operands")

    def _datum(self, text: str, section: Section, offset: int, patch: Patch) -> None:
        value, size = self._value(text, section, offset), patch.container_bytes
        if value.symbol:
            self._relocate(section, offset, patch, value)
        elif -(1 << patch.bits - 1) <= value.number < 1 << patch.bits:
            section.data[offset : offset + size] = (value.number % (1 << patch.bits)).to_bytes(size, "little")
        else:
            raise Mistake(f"{value.number} does not fit in {patch.bits} bits")

    def _relocate(self, section: Section, offset: int, patch: Patch, value: Value) -> None:
        assert value.symbol is not None
        section.relocations.append(Relocation(offset, patch, (value.symbol, value.number, "+")))

    def _instruction(self, line: Line) -> None:
        statement = parse(line.text)
        last = self.packets[-1][-1] if self.packets else None
        if not statement.parallel:
            self.packets.append([])
        elif self.labels:
            raise Mistake("a label cannot stand inside an execute packet")
        elif not last or last.section is not self.section or last.offset + 4 != len(self.section.data):
            raise Mistake("|| follows no instruction")
        elif len(self.packets[-1]) == MAX_PACKET:
            raise Mistake(f"an illegal packet: an execute packet holds at most {MAX_PACKET} instructions")
        self.section.kind, self.section.alignment = "code", max(self.section.alignment, FETCH_BYTES)
        self.packets[-1].append(_Placed(line.place, statement, self.section, self._emit(4, 4)))

    def _choices(self, one: _Placed, loop: Loop | None) -> list[Choice]:
        statement, value_of = one.statement, partial(self._value, section=one.section, offset=one.offset)
        if statement.name in CALLS and statement.operands[:1] and statement.operands[0] in self.symbols:
            self.symbols[statement.operands[0]].function = True
        if statement.name == "SPKERNEL":
            if loop is None:
                raise Mistake("SPKERNEL has no SPLOOP")
            delay = [value_of(text).constant for text in statement.operands or ("0", "0")]
            field = kernel_field(delay[0], delay[1], loop.interval) if len(delay) == 2 else None
            if field is None:
                stages = 1 << 6 - (loop.interval - 1).bit_length()
                raise Mistake(f"SPKERNEL takes a stage below {stages} and a cycle below {loop.interval} here")
            statement = replace(statement, operands=(str(field),))
        return choices(statement, value_of, one.section, one.offset)
