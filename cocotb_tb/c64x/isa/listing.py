"""The disassembler. Its text is what the assembler reads."""

from collections.abc import Callable, Iterable, Iterator

from cocotb_tb.c64x.isa.decode import Fetched, foreign
from cocotb_tb.c64x.isa.instruction import LOOP_STARTS, kernel_delay
from cocotb_tb.c64x.isa.operands import Target

Namer = Callable[[int], str]


def text_of(fetched: Fetched, name: Namer = hex, interval: int = 1) -> str:
    """Return one instruction. `name` spells an address, and `interval` is that of the loop that it is in."""
    one = fetched.instruction
    if one is None:
        kind = fetched.size == 4 and foreign(fetched.word)
        data = f".word 0x{fetched.word:08x}" if fetched.size == 4 else f".half 0x{fetched.word:04x}"
        return f"{'':6}{data}" + (f"  ; {kind}" if kind else "")
    unit = f".{one.unit}" if one.unit else ""
    unit += f"T{(one.registers[0].number >> 5) + 1}" if one.memory else "X" if one.crossed else ""
    operands = [name(fetched.target(o)) if isinstance(o, Target) else str(o) for o in one.operands]
    if one.name == "SPKERNEL":
        operands = [str(number) for number in kernel_delay(one.count, interval)]
    protected = "  ; then 4 idle cycles" if fetched.idle_cycles > one.idle_cycles else ""
    return f"{one.predicate or ''!s:6}{one.name:9} {unit:6}{', '.join(operands)}{protected}".rstrip()


def lines_of(code: Iterable[Fetched], name: Namer = hex) -> Iterator[tuple[Fetched, str]]:
    """Yield each instruction with its line: the address, the word, the bars and the text."""
    parallel, interval = False, 1
    for fetched in code:
        if fetched.instruction and fetched.instruction.name in LOOP_STARTS:
            interval = fetched.instruction.count
        word = f"{fetched.word:0{2 * fetched.size}x}"
        yield (
            fetched,
            f"{fetched.address:08x}  {word:8}  {'||' if parallel else '':2} {text_of(fetched, name, interval)}",
        )
        parallel = fetched.parallel
