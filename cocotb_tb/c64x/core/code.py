"""A program's code, as execute packets and as text."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from cocotb_tb.c64x.isa.decode import Fetched, fetch
from cocotb_tb.c64x.isa.listing import lines_of, text_of
from cocotb_tb.c64x.isa.rules import MAX_PACKET, packet_clash
from cocotb_tb.c64x.link.module import Library, Module, Symbol
from cocotb_tb.c64x.link.program import Program


def instructions(program: Program, address: int) -> Iterator[Fetched]:
    """Yield the instructions from an address to the end of its section; none if that is not code."""
    for segment in program.segments:
        if segment.kind == "code" and segment.holds(address):
            yield from fetch(segment.data, segment.address, address)


def packet_at(program: Program, address: int) -> list[Fetched]:
    """Return the execute packet that starts at an address. It may be illegal, or cut short."""
    packet = []
    for fetched in islice(instructions(program, address), MAX_PACKET + 1):
        packet.append(fetched)
        if not fetched.parallel or fetched.instruction is None:
            break
    return packet


def why_illegal(packet: list[Fetched]) -> str | None:
    """Say why a packet cannot issue, if it cannot."""
    if packet[-1].instruction is None:
        return f"an illegal opcode, 0x{packet[-1].word:0{2 * packet[-1].size}x}"
    clash = packet_clash([fetched.instruction for fetched in packet if fetched.instruction])
    clash = clash or ("it runs past the end of the code" if packet[-1].parallel else None)
    return clash and f"an illegal packet: {clash}"


def instruction_text(program: Program, address: int) -> str:
    """Return one instruction, with single spaces."""
    fetched = next(instructions(program, address))
    if fetched.instruction and fetched.instruction.name == "SPKERNEL":
        return "SPKERNEL"  # Its operands can be read only with its loop.
    return " ".join(text_of(fetched, program.name_of).partition(";")[0].split())


def packet_text(program: Program, addresses: list[int]) -> str:
    """Return, on one line, the instructions that issue together."""
    return " || ".join(instruction_text(program, address) for address in addresses)


def disassemble(file: Module | Library) -> Iterator[str]:
    """Yield a listing of the code as it is in the file, with the symbol that each relocation names."""
    for module in file.members if isinstance(file, Library) else [file]:
        for section in module.sections:
            if section.kind != "code" or not section.data:
                continue
            yield f"; {section.name} of {module.name}"
            labels = {section.address + s.value: s.name for s in module.symbols if s.section is section}
            needs = {
                one.offset: term.name
                for one in section.relocations
                for term in one.formula
                if isinstance(term, Symbol)
            }
            code = fetch(section.data, section.address, section.address)
            for fetched, line in lines_of(code, partial(_label, labels)):
                if fetched.address in labels:
                    yield f"{labels[fetched.address]}:"
                need = needs.get(fetched.address - section.address)
                yield line if need is None else f"{line}  ; to be linked with {need or 'a section'}"


def _label(labels: dict[int, str], address: int) -> str:
    return labels.get(address, hex(address))
