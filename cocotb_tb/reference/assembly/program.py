"""A block's four entry points as assembly text: its stack frame, its loops in order, and its tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count

import numpy as np

from cocotb_tb.reference.assembly.loop import LANES, Loop, Operation, Start, require
from cocotb_tb.reference.assembly.schedule import Schedule, schedule
from fixedpoint import Fixed
from golden.plumbing.arrays import Array

_ARGUMENTS = ("A4", "B4", "A6", "B6", "A8", "B8", "A10", "B10")
# What the caller keeps, by its word of the frame. Word 0 is not ours.
_SAVED = {"B3": 1, "A11:A10": 2, "A13:A12": 4, "B11:B10": 6, "B13:B12": 8, "A14": 10, "B14": 11}


def packed(words: Fixed) -> Array:
    """Return complex 16-bit words as the core multiplies them, with the real part in the upper half."""
    return np.asarray((words.re.astype(np.int64) << 16 | words.imag.astype(np.int64) & 0xFFFF) & 0xFFFFFFFF)


class Program:
    """`arguments` has the pointers that the frame function is given, by name."""

    def __init__(self, prefix: str, ports: Sequence[str]) -> None:
        self.prefix, self._words, self._scratch_bytes = prefix, max(_SAVED.values()) + 1, 0
        names = ["state", "scratch", *ports]
        require(len(names) <= len(_ARGUMENTS), f"at most {len(_ARGUMENTS) - 2} ports")
        first = self.on_stack(len(names)).offset // 4
        self.arguments = {name: Start(word=first + index) for index, name in enumerate(names)}
        self._code: list[str] = []
        self._tables: list[str] = []
        self._labels = count(1)
        self._public: Callable[[str], str] = str
        self._scratch_peak = 0

    @contextmanager
    def part(self, ports: Mapping[str, Start], public: Callable[[str], str]) -> Iterator[None]:
        """Write one block of a pipeline, with its own pointers and labels. The next one takes over its scratch."""
        outer, reserved = self.arguments, self._scratch_bytes
        own = {name: self.variable(start) for name, start in ports.items()}
        self.arguments, self._public = {name: outer[name] for name in ("state", "scratch")} | own, public
        yield
        self.arguments, self._public, self._scratch_bytes = outer, str, reserved

    def on_stack(self, words: int) -> Start:
        """Reserve words of the stack frame, aligned to 8 bytes."""
        start = Start(4 * self._words, on_stack=True)
        self._words += words + words % 2
        return start

    def in_scratch(self, words: int) -> Start:
        """Reserve words of the caller's scratch, aligned to 8 bytes."""
        start = self.arguments["scratch"] + self._scratch_bytes
        self._scratch_bytes += 4 * (words + words % 2)
        self._scratch_peak = max(self._scratch_peak, self._scratch_bytes)
        return start

    def table(self, name: str, values: Array, size: int = 4) -> Start:
        """Add a constant table of words or halves."""
        label, items = (
            f"{self.prefix}_{self._public(name)}",
            [f"0x{value:0{2 * size}x}" for value in values.flat],
        )
        self._tables += [_line(".align", "8"), f"{label}:"]
        for at in range(0, len(items), 8):
            self._tables.append(_line(".word" if size == 4 else ".short", ", ".join(items[at : at + 8])))
        return Start(table=label)

    def run(self, *loops: Loop) -> None:
        """Schedule loops and append them, or none if one does not fit. A loop's label starts with its stage."""
        plans = [schedule(tuple(loop.operations), tuple(loop.held), loop.trips > 1) for loop in loops]
        for loop, plan in zip(loops, plans, strict=True):
            self._append(loop, plan)

    def _append(self, loop: Loop, plan: Schedule) -> None:
        packets = [[_text(plan, lane, *one) for one in cycle for lane in LANES] for cycle in plan.cycles]
        starts = {
            _register(lane, plan.registers[value]): start
            for value, both in loop.held.items()
            for lane, start in enumerate(both)
        }
        self._code += ["", f"; {loop.purpose}", f"{self._public(loop.stage)}_{next(self._labels)}:"]
        if loop.trips == 1:
            self._code += _lines(_set_up(starts, None) + packets)
            return
        # Whatever follows waits for the last trip. SPKERNEL has six bits to say how long.
        epilog = max(len(packets) - plan.interval, 0)
        delay = min(epilog, (64 >> (plan.interval - 1).bit_length()) * plan.interval - 1)
        packets[-1].insert(0, _line("SPKERNEL", "{}, {}".format(*divmod(delay, plan.interval))))
        opening = [*_set_up(starts, loop.trips), [_line("SPLOOP", str(plan.interval))]]
        self._code += _lines(opening + packets + [[]] * (epilog - delay))

    def variable(self, start: Start) -> Start:
        """Keep a constant or a table's address in the stack frame, so that `repeat` can move it on."""
        word = self.on_stack(1).offset // 4
        self._code += _lines([*_set_up({"B0": start}, None), [_store("B0", word)]])
        return Start(word=word)

    @contextmanager
    def repeat(self, times: int, steps: dict[Start, int]) -> Iterator[None]:
        """Repeat the loops inside, and after each time move arguments or variables on by their steps."""
        left, label = self.variable(Start(times)), f"again_{next(self._labels)}"
        self._code.append(f"{label}:")
        yield
        moved = {
            f"B{index}": start + step for index, (start, step) in enumerate([(left, -1), *steps.items()])
        }
        stores = [[_store(register, start.word)] for register, start in moved.items()]
        branch = [[_line("B .S1", label).replace("        ", "   [B0] ", 1)], *[[]] * 5]
        self._code += ["", *_lines(_set_up(moved, None) + stores + branch)]

    def text(self, heading: Iterable[str]) -> str:
        """Return the whole source."""
        state, scratch, reset, frame = (
            f"{self.prefix}_{name}" for name in ("state_bytes", "scratch_bytes", "reset", "frame")
        )
        saved = list(_SAVED.items())
        given = list(zip(_ARGUMENTS, (start.word for start in self.arguments.values()), strict=False))
        # A register is written again while an older result is on its way, which an interrupt would upset.
        enter = [[_line("DINT", "")], [_line("ADDK .S2", f"{-4 * self._words}, B15")]]
        enter += [[_store(register, word)] for register, word in saved + given[1:]]
        leave = [[_load(word, register)] for register, word in saved]
        leave[-1] += [_line("ADDK .S2", f"{4 * self._words}, B15")]
        leave[-2] += [_line("B .S2", "B3")]
        leave += [[], [], [], [_line("RINT", "")]]
        lines = [f"; {line}" for line in heading]
        lines += [_line(".global", name) for name in (state, scratch, reset, frame)]
        lines += ["", _line(".text", ""), f"{reset}:", _line("BNOP .S2", "B3, 5"), "", f"{frame}:"]
        lines += [*_lines(enter), *self._code, "", *_lines(leave), "", _line(".sect", '".const"')]
        lines += [_line(".align", "8"), f"{state}:", _line(".word", "0")]
        lines += [f"{scratch}:", _line(".word", str(self._scratch_peak)), *self._tables]
        return "\n".join(lines) + "\n"


def _line(instruction: str, operands: str) -> str:
    name, _, unit = instruction.partition(" ")
    return f"        {name:<9}{unit:<7}{operands}".rstrip()


def _lines(packets: Iterable[list[str]]) -> list[str]:
    """Join the instructions of each cycle with bars, and fill empty cycles with NOPs."""
    lines: list[str] = []
    idle = 0
    for packet in packets:
        idle = 0 if packet else idle % 9 + 1
        if packet:
            lines += [packet[0], *(f"||{line[2:]}" for line in packet[1:])]
        else:
            lines[len(lines) - (idle > 1) :] = [_line("NOP", str(idle))]
    return lines


def _register(lane: int, number: int) -> str:
    return f"{'AB'[lane]}{number}"


def _side(register: str) -> int:
    return "AB".index(register[0]) + 1


def _slot(register: str, word: int | None) -> tuple[str, str]:
    """Return the width and unit of an access to the stack frame, and its address."""
    width, index = ("DW", (word or 0) // 2) if ":" in register else ("W", word)
    return f"{width} .D2T{_side(register)}", f"*+B15[{index}]"


def _load(word: int | None, register: str) -> str:
    kind, address = _slot(register, word)
    return _line(f"LD{kind}", f"{address}, {register}")


def _store(register: str, word: int | None) -> str:
    kind, address = _slot(register, word)
    return _line(f"ST{kind}", f"{register}, {address}")


def _text(plan: Schedule, lane: int, unit: str, one: Operation) -> str:
    reads, writes = (
        [_register(lane, plan.registers[v]) for v in values] for values in (one.reads, one.writes)
    )
    operands = one.operands.format(r=reads, w=writes).split(", ")
    if one.name == "ADD" and operands[1].isdigit() and unit != "D":
        operands[:2] = operands[1::-1]  # L and S take a constant first, and D takes it second
    path = f"T{lane + 1}" * one.name.startswith(("LD", "ST"))
    return _line(f"{one.name} .{unit}{lane + 1}{path}", ", ".join(operands))


def _set_up(starts: dict[str, Start], trips: int | None) -> list[list[str]]:
    """Return the packets that give registers their starts, and the loop buffer its count."""
    packets: dict[int, dict[str, str]] = defaultdict(dict)
    ends = [0]

    def issue(unit: str, line: str, earliest: int = 0, latency: int = 1) -> int:
        cycle = next(cycle for cycle in count(earliest) if unit not in packets[cycle])
        packets[cycle][unit] = line
        ends.append(cycle + latency)
        return ends[-1]

    def constant(register: str, value: int | str, earliest: int = 0) -> int:
        unit = f"S{_side(register)}"
        if value == 0:
            return issue(f"L{unit[1]}", _line(f"MVK .L{unit[1]}", f"0, {register}"), earliest)
        for name in ["MVK"] if isinstance(value, int) and abs(value) < 1 << 15 else ["MVKL", "MVKH"]:
            earliest = issue(unit, _line(f"{name} .{unit}", f"{value}, {register}"), earliest)
        return earliest

    if trips:  # No loop holds B31, since none could do without a register to work in.
        issue("S2", _line("MVC .S2", "B31, ILC"), constant("B31", trips), 4)
    # Each word of the frame is loaded once, into the first register that wants it. The others take it from there.
    sharing: dict[int, list[str]] = defaultdict(list)
    for register, start in starts.items():
        if start.word is not None:
            sharing[start.word].append(register)
    for word, (first, *others) in sorted(sharing.items(), key=lambda item: -len(item[1])):
        read = loaded = issue("D2", _load(word, first), latency=5)
        for register in others:
            unit, cross = f"L{_side(register)}", "X" * (register[0] != first[0])
            if offset := starts[register].offset:
                line = _line(f"ADD .{unit}{cross}", f"{register}, {first}, {register}")
                read = max(read, issue(unit, line, max(loaded, constant(register, offset))) - 1)
            else:
                read = max(read, issue(unit, _line(f"MV .{unit}{cross}", f"{first}, {register}"), loaded) - 1)
        offset, unit = starts[first].offset, f"S{_side(first)}"
        while step := max(min(offset, 32767), -32768):
            read, offset = issue(unit, _line(f"ADDK .{unit}", f"{step}, {first}"), read), offset - step
    for register, start in starts.items():
        if start.on_stack:
            unit = f"D{_side(register)}"
            cross = "X" * (unit == "D1")
            issue(unit, _line(f"ADDAW .{unit}{cross}", f"B15, {start.offset // 4}, {register}"))
        elif start.word is None:
            constant(register, f"{start.table} + {start.offset}" if start.table else start.offset)
    return [list(packets[cycle].values()) for cycle in range(max(ends))]
