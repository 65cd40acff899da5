"""A recorded program as one source: its entry points under the EABI, its code, and its tables."""

from collections.abc import Iterable, Iterator

from cocotb_tb.reference.assembly.compiler.code import Function, Loop, Straight, Touch
from cocotb_tb.reference.assembly.compiler.listing import Packet, line, lines
from cocotb_tb.reference.assembly.compiler.loops import loop_packets
from cocotb_tb.reference.assembly.compiler.operations import Operation, require
from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.straight import Scheduler

_ARGUMENTS = ("A4", "B4", "A6", "B6", "A8", "B8", "A10", "B10", "A12", "B12")
_SAVED = {"B3": 1, "A11:A10": 2, "A13:A12": 4, "B11:B10": 6, "B13:B12": 8}
"""What the caller keeps, by its word of the frame. Word 0 belongs to whatever is called, or interrupts."""


def source_text(program: Program, heading: Iterable[str]) -> str:
    """Return the whole source, under comment lines."""
    writer, prefix = _Writer(program), program.prefix
    bodies = [writer.body(function) for function in program.functions]
    text = [f"; {comment}".rstrip() for comment in heading]
    text += [
        line(".global", f"{prefix}_{name}") for name in ("state_bytes", "scratch_bytes", "reset", "frame")
    ]
    text += ["", line(".text")]
    for function, body in zip(program.functions, bodies, strict=True):
        enter, leave = writer.ends(function)
        text += ["", f"{function.name}:", *lines(enter), *body, *lines(leave)]
    text += ["", line(".sect", '".const"'), line(".align", "8")]
    text += [f"{prefix}_state_bytes:", line(".word", str(program.state_bytes))]
    text += [f"{prefix}_scratch_bytes:", line(".word", str(program.scratch_bytes))]
    return "\n".join([*text, *_tables(program, writer.labels())]) + "\n"


def _tables(program: Program, used: set[str | None]) -> Iterator[str]:
    for label, (values, size) in program.tables.items():
        if label in used:
            items = [f"0x{value:0{2 * size}x}" for value in values.tolist()]
            yield from (line(".align", "8"), f"{label}:")
            for at in range(0, len(items), 8):
                yield line(".word" if size == 4 else ".short", ", ".join(items[at : at + 8]))
    yield line(".align", "8")


class _Writer:
    """All functions have one layout of the stack frame: the caller's registers, the locals, and then values."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._slots: dict[int, int] = {}
        items = [item for function in program.functions for item in function.items]
        self._needed = _needed(items)
        self._exported: set[int] = set()
        for item in items:
            steps = self._steps(item) if isinstance(item, Straight) else []
            made = {value for one, _ in steps for value in one.writes}
            self._exported |= {*_demands(item), *(value for one, _ in steps for value in one.reads)} - made

    def labels(self) -> set[str | None]:
        """Return the tables that the code reads."""
        return {known.label for value, known in self._program.known.items() if value in self._needed}

    def body(self, function: Function) -> list[str]:
        known, text = self._program.known, []
        for value in function.arguments or [-1 - self._program.functions.index(function)]:
            self._slot(value)
        for item in function.items:
            if isinstance(item, Loop):
                text += [
                    "",
                    f"; {item.purpose}",
                    f"{item.label}:",
                    *lines(loop_packets(item, known, self._slot)),
                ]
            else:
                packets = Scheduler(known, self._exported, self._slot).packets(self._steps(item), item.jump)
                text += [f"{item.label}:", *lines(packets)]
        return text

    def ends(self, function: Function) -> tuple[list[Packet], list[Packet]]:
        """Return a function's first and last packets. Call it when every body is written."""
        if not function.arguments:
            word = self._slot(-1 - self._program.functions.index(function))
            return [[_access("ST", "B3", word)]], [
                [_access("LD", "B3", word)],
                [],
                [],
                [],
                [],
                [line("BNOP .S2", "B3, 5")],
            ]
        require(len(function.arguments) <= len(_ARGUMENTS), f"at most {len(_ARGUMENTS) - 2} ports")
        frame_bytes = 8 * -(-(self._program.stack_words + len(self._slots)) // 2)
        given = zip(_ARGUMENTS, map(self._slot, function.arguments), strict=False)
        enter = [[line("ADDK .S2", f"{-frame_bytes}, B15")]]
        enter += [[_access("ST", name, word)] for name, word in (*_SAVED.items(), *given)]
        leave = [[_access("LD", name, word)] for name, word in _SAVED.items()]
        leave.append([line("ADDK .S2", f"{frame_bytes}, B15")])
        return enter, [*leave, [line("BNOP .S2", "B3, 5")]]

    def _steps(self, item: Straight) -> list[tuple[Operation, Touch | None]]:
        return [
            step for step in item.steps if not step[0].writes or self._needed.intersection(step[0].writes)
        ]

    def _slot(self, value: int) -> int:
        return self._slots.setdefault(value, self._program.stack_words + len(self._slots))


def _demands(item: Straight | Loop) -> list[int]:
    """Return the values that a branch or a loop takes."""
    if isinstance(item, Straight):
        return [item.jump.condition] if item.jump and item.jump.condition is not None else []
    starts = [*item.starts.values(), *(result.pointer for result in item.results)]
    return [item.trips, *(start.value for start in starts)]


def _needed(items: list[Straight | Loop]) -> set[int]:
    """Return the values that lead to a store, a branch or a loop."""
    operations = [one for item in items if isinstance(item, Straight) for one, _ in item.steps]
    makers = {value: one for one in operations for value in one.writes}
    pending = [value for item in items for value in _demands(item)]
    pending += [value for one in operations if not one.writes for value in one.reads]
    needed: set[int] = set()
    while pending:
        if (value := pending.pop()) not in needed:
            needed.add(value)
            pending += makers[value].reads if value in makers else ()
    return needed


def _access(kind: str, name: str, word: int) -> str:
    """Return the load or store of a register or a pair, at a word of the frame."""
    width, index = ("DW", word // 2) if ":" in name else ("W", word)
    head, address = f"{kind}{width} .D2T{'AB'.index(name[0]) + 1}", f"*+B15[{index}]"
    return line(head, f"{name}, {address}" if kind == "ST" else f"{address}, {name}")
