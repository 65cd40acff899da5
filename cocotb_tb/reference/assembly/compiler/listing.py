"""Lines of assembly, in TI's syntax."""

from collections.abc import Iterable, Sequence

from cocotb_tb.reference.assembly.compiler.operations import Operation

Packet = list[str]
"""The lines that issue in one cycle."""


def line(head: str, operands: str = "") -> str:
    """Return a line from a mnemonic or a directive, with any predicate before it and any unit after it."""
    words = head.split()
    predicate = words.pop(0) if words[0].startswith("[") else ""
    return f"{predicate:>7} {words[0]:<9}{' '.join(words[1:]):<7}{operands}".rstrip()


def register(lane: int, number: int) -> str:
    return f"{'AB'[lane]}{number}"


def instruction(one: Operation, unit: str, lane: int, sources: Sequence[int], targets: Sequence[int]) -> str:
    """Return the line of an operation on one side of the core."""
    reads, writes = ([register(lane, number) for number in numbers] for numbers in (sources, targets))
    path = f"T{lane + 1}" if one.name.startswith(("LD", "ST")) else ""
    return line(
        f"{one.mnemonic} .{unit}{lane + 1}{path}", dict(one.spellings)[unit].format(r=reads, w=writes)
    )


def lines(packets: Iterable[Packet]) -> list[str]:
    """Join the instructions of each cycle with bars, and fill empty cycles with NOPs."""
    text: list[str] = []
    idle = 0
    for packet in packets:
        idle = 0 if packet else idle % 9 + 1
        if packet:
            text += [packet[0], *(f"||{other[2:]}" for other in packet[1:])]
        elif idle == 1:
            text.append(line("NOP", "1"))
        else:
            text[-1] = line("NOP", str(idle))
    return text
