"""Takes a source's directives and instructions in turn, and encodes the packets once every label is known."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from cocotb_tb.c64x.asm.expressions import Mistake, located, split_operands
from cocotb_tb.c64x.asm.packets import Loop, choose, follow
from cocotb_tb.c64x.asm.sections import Sections
from cocotb_tb.c64x.asm.source import Expander, Line, lines_of
from cocotb_tb.c64x.asm.statements import CALLS, Choice, Statement, choices, parse
from cocotb_tb.c64x.asm.structures import DATA_BYTES, ENDS, Declaring, Structure
from cocotb_tb.c64x.asm.symbols import LOCAL_LABEL, Symbols
from cocotb_tb.c64x.isa.decode import FETCH_BYTES
from cocotb_tb.c64x.isa.instruction import kernel_field
from cocotb_tb.c64x.isa.rules import MAX_PACKET
from cocotb_tb.c64x.link.module import Module, Relocation, Section, Symbol
from golden.plumbing.errors import InputError

_COMMON = {".common": ".far", ".farcommon": ".far", ".nearcommon": ".bss"}
_VISIBLE = (".global", ".globl", ".def", ".ref", ".weak")
_LINEAR = (".cproc", ".proc", ".reg")
_DEBUG = re.compile(r"\.(dw\w+|file|func|endfunc|line|sym|[seu]tag|member|eos|block|endblock)")
_IGNORED = re.compile(
    r"\.(title|list|nolist|option|page|length|width|tab|[mf]c?(no)?list|ss(no)?list|dr(no)?list|[mw]msg|asmfunc|"
    r"endasmfunc|clink|retain(refs)?|nocmp|ident|type|size|hidden|c6xabi_attribute|battr|elfsym|symdepend|"
    r"(no)?remark|group|endgroup|import|export|protected|localalias)"
)


def assemble(
    text: str,
    name: str = "source",
    defines: Mapping[str, int | str] | None = None,
    includes: Sequence[Path] = (),
) -> Module:
    """Return the object of a source in TI's syntax. `defines` are substitution symbols, as `.asg` makes them."""
    texts = {key: str(value) for key, value in (defines or {}).items()}
    assembler = _Assembler(name, eabi=texts.get("__TI_EABI__") != "0")
    expander = Expander(
        texts, includes, assembler.number, assembler.symbols.knows, assembler.symbols.structures
    )
    for line in expander.expand(lines_of(text, name)):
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
    def __init__(self, name: str, eabi: bool) -> None:
        self.module = Module(name, fixed_point=True)
        self.symbols = Symbols(eabi)
        self.sections = Sections(self.symbols)
        self.structures = Declaring(
            self.symbols.structures, self.number, lambda name, value: self.symbols.define(name, None, value)
        )
        self.packets: list[list[_Placed]] = []
        self.shared: set[str] = set()  # the sections of which every file may bring a copy

    @property
    def section(self) -> Section:
        return self.sections.current

    def number(self, text: str) -> int:
        return self.symbols.value(text, self.section, len(self.section.data)).constant

    def take(self, line: Line) -> None:
        word, operands, here = line.word, split_operands(line.rest), len(self.section.data)
        if word in (".set", ".equ"):
            name, *rest = [line.label, *operands] if line.label else operands or [""]
            self.symbols.equate(name, ",".join(rest), line.place, self.section, here)
        elif word in ENDS:
            start = self.number(line.rest) if operands else 0
            self.structures.open.append(Structure(line.label, word, line.place, start))
        elif self.structures.open:
            self.structures.member(line.label, word, line.rest)
        elif word == ".tag":
            self.symbols.tags[line.label] = self.structures.named(line.rest)
        elif word == ".usect" and operands:
            self._reserve(line.label, self.sections.named(operands[0].strip('"')), operands[1:])
        elif word in (".bss", *_COMMON) and operands:
            symbol = self._reserve(operands[0], self.sections.named(_COMMON.get(word, ".bss")), operands[1:])
            symbol.binding = "weak" if word in _COMMON else symbol.binding
        elif not _DEBUG.fullmatch(word):
            if line.label:
                self.sections.label(line.label)
            if word.startswith("."):
                self._directive(line, operands)
            elif line.text:
                self._instruction(line)

    def finish(self) -> Module:
        for structure in self.structures.open:
            raise InputError(f"{structure.place}: {structure.kind} has no {ENDS[structure.kind]}")
        self.symbols.settle()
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
                one.section.places[one.offset] = one.place
                if choice.pending:
                    patch, value = choice.pending
                    one.section.relocations.append(Relocation(one.offset, patch, value.terms))
        if loop:
            raise InputError(f"{loop.place}: the loop has no SPKERNEL")
        self.module.sections = self.sections.finish()
        for symbol in self.symbols.table.values():
            if symbol.binding == "local" and not symbol.defined:
                symbol.binding = "global"
            elif symbol.binding == "global" and symbol.section and symbol.section.name in self.shared:
                symbol.binding = "weak"
            symbol.name = re.sub(LOCAL_LABEL, r"\1", symbol.name)
            self.module.symbols.append(symbol)
        return self.module

    def _reserve(self, name: str, section: Section, operands: list[str]) -> Symbol:
        """The operands are a size or a structure, an alignment, and an offset from that alignment."""
        size_text, alignment_text, offset_text = [*operands, "", "", ""][:3]
        structure = self.symbols.structures.get(size_text)
        size = structure.size if structure else self.number(size_text)
        alignment = self.number(alignment_text) if alignment_text else min(size & -size or 1, 8)
        offset = self.number(offset_text) if offset_text else 0
        if min(size, offset) < 0:
            raise Mistake("a size or an offset is negative")
        return self.symbols.define(
            name, section, self.sections.grow(section, offset + size, alignment) + offset
        )

    def _directive(self, line: Line, operands: list[str]) -> None:
        word = line.word
        if word in (".text", ".data", ".bss") or (word in (".sect", ".section") and operands):
            name = operands[0].strip('"') if word.startswith(".sect") else word
            self.sections.current, self.sections.labels = self.sections.named(name), []
        elif word in _VISIBLE:
            for name in operands:
                symbol = self.symbols.symbol(name)
                symbol.binding = "weak" if word == ".weak" or symbol.binding == "weak" else "global"
        elif word == ".label":
            self.sections.label(line.rest)
        elif word == ".gmember":
            self.shared.add(line.rest.strip('"'))
        elif word in (".align", ".balign"):
            self.sections.grow(self.section, 0, self.number(operands[0]) if operands else 1)
            self.sections.labels = []
        elif word in (".space", ".bes"):
            labels, size = list(self.sections.labels), self.number(line.rest)
            self.sections.emit(size, 1)
            for label in labels if word == ".bes" else ():
                label.value += size - 1
        elif word in DATA_BYTES:
            self.sections.data(line, operands)
        elif word in (".field", ".bits") and len(operands) in (1, 2):
            self.sections.field(line, operands[0], self.number(operands[1]) if operands[1:] else 32)
        elif word == ".compiler_opts":
            if "--endian=big" in line.rest:
                raise Mistake(
                    "it was compiled for big-endian, and the simulator is little-endian (build it so)"
                )
            self.symbols.choose_abi("--abi=eabi" in line.rest)
        elif word in _LINEAR:
            raise Mistake(
                f"{word} is linear assembly, which only TI's optimiser schedules (give the object that it makes)"
            )
        elif word == ".mlib":
            raise Mistake("a library of macros is not read (extract its files, and .include them)")
        elif not _IGNORED.fullmatch(word):
            raise Mistake(f"the directive {word} is not known, or lacks its operands")

    def _instruction(self, line: Line) -> None:
        statement = parse(line.text)
        last = self.packets[-1][-1] if self.packets else None
        if not statement.parallel:
            self.packets.append([])
        elif self.sections.labels:
            raise Mistake("a label cannot stand inside an execute packet")
        elif not last or last.section is not self.section or last.offset + 4 != len(self.section.data):
            raise Mistake("|| follows no instruction")
        elif len(self.packets[-1]) == MAX_PACKET:
            raise Mistake(f"an illegal packet: an execute packet holds at most {MAX_PACKET} instructions")
        self.section.kind, self.section.alignment = "code", max(self.section.alignment, FETCH_BYTES)
        self.packets[-1].append(_Placed(line.place, statement, self.section, self.sections.emit(4, 4)))

    def _choices(self, one: _Placed, loop: Loop | None) -> list[Choice]:
        statement, value_of = (
            one.statement,
            partial(self.symbols.value, section=one.section, offset=one.offset),
        )
        if statement.name in CALLS and statement.operands[:1] and statement.operands[0] in self.symbols.table:
            self.symbols.table[statement.operands[0]].function = True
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
