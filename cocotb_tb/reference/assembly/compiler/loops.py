"""The packets of a loop: its set-up, its body for the loop buffer, and the stores of its running sums."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import count

from cocotb_tb.reference.assembly.compiler.code import Known, Loop, Start
from cocotb_tb.reference.assembly.compiler.listing import Packet, instruction, line, register
from cocotb_tb.reference.assembly.compiler.operations import require
from cocotb_tb.reference.assembly.compiler.schedule import REGISTERS

LANES = (0, 1)
_LOAD_CYCLES, _ILC_CYCLES = 5, 4


def loop_packets(loop: Loop, known: Mapping[int, Known], slot: Callable[[int], int]) -> list[Packet]:
    """Return the packets, by the end of which the last trip is over."""
    plan = loop.plan
    body = [
        [
            instruction(
                one, unit, lane, *([plan.registers[v] for v in values] for values in (one.reads, one.writes))
            )
            for unit, one in cycle
            for lane in LANES
        ]
        for cycle in plan.cycles
    ]
    if len(body[-1]) == 8:
        body.append([])
    # Whatever follows waits for the last trip. SPKERNEL has six bits to say how long.
    epilog = max(len(body) - plan.interval, 0)
    delay = min(epilog, (64 >> (plan.interval - 1).bit_length()) * plan.interval - 1)
    body[-1].insert(0, line("SPKERNEL", "{}, {}".format(*divmod(delay, plan.interval))))
    before = _SetUp(known, slot)
    before.count(loop.trips)
    before.hold(loop.starts)
    packets = [*before.packets(), [line("SPLOOP", str(plan.interval))], *body]
    landed = max(time + one.latency for time, cycle in enumerate(plan.cycles) for _, one in cycle)
    waits = epilog - delay + max(landed - len(body), 0)
    return packets + [[] for _ in range(waits)] + _results(loop, _SetUp(known, slot))


def _results(loop: Loop, after: "_SetUp") -> list[Packet]:
    sums = {result.register for result in loop.results}
    free = (number for number in REGISTERS if number not in sums)
    pointers = dict(zip(dict.fromkeys(result.pointer for result in loop.results), free, strict=False))
    after.hold({number: start for start, number in pointers.items()})
    require(all(result.words < 32 for result in loop.results), "running sums that lie close together")
    return after.packets() + [
        [
            line(
                f"STW .D{lane + 1}T{lane + 1}",
                f"{register(lane, result.register)}, *+{register(lane, pointers[result.pointer])}[{result.words}]",
            )
            for lane in LANES
        ]
        for result in loop.results
    ]


class _SetUp:
    """Gives registers their starts. The sides work apart, but only D2 can load from the stack frame."""

    def __init__(self, known: Mapping[int, Known], slot: Callable[[int], int]) -> None:
        self._known, self._slot = known, slot
        self._cycles: dict[int, dict[str, str]] = defaultdict(dict)
        self._end = 0

    def packets(self) -> list[Packet]:
        return [list(self._cycles[cycle].values()) for cycle in range(self._end)]

    def count(self, trips: int) -> None:
        """Set the loop buffer's count, by way of a register that no loop holds."""
        known = self._known.get(trips)
        ready = self._constant(1, "B31", known, 0) if known else self._load(1, "B31", trips)
        self._issue("S", 1, "MVC", "B31, ILC", ready, _ILC_CYCLES)

    def hold(self, starts: Mapping[int, Start]) -> None:
        """Each value is loaded once on each side, into one of the registers that start from it."""
        sharing: dict[int, list[tuple[int, Start]]] = defaultdict(list)
        for number, start in starts.items():
            sharing[start.value].append((number, start))
        for value, wanted in sorted(
            sharing.items(), key=lambda item: (item[0] in self._known, -len(item[1]))
        ):
            for lane in LANES:
                offsets = {
                    register(lane, number): start.offset + lane * start.per_lane for number, start in wanted
                }
                if value in self._known:
                    for name, offset in offsets.items():
                        self._constant(lane, name, self._known[value], offset)
                else:
                    self._from_frame(lane, value, offsets)

    def _from_frame(self, lane: int, value: int, offsets: dict[str, int]) -> None:
        first = min(offsets, key=lambda name: abs(offsets[name]))
        read = loaded = self._load(lane, first, value)
        rest = offsets.pop(first)
        for name, offset in offsets.items():
            if -16 <= offset < 16:
                done = self._issue("LS", lane, "ADD", f"{offset}, {first}, {name}", loaded)
            else:
                ready = max(loaded, self._constant(lane, name, Known(0), offset))
                done = self._issue("LD", lane, "ADD", f"{name}, {first}, {name}", ready)
            read = max(read, done - 1)
        while step := max(min(rest, 32767), -32768):
            read, rest = self._issue("S", lane, "ADDK", f"{step}, {first}", read), rest - step

    def _load(self, lane: int, name: str, value: int) -> int:
        return self._issue(
            "D", 1, "LDW", f"*+B15[{self._slot(value)}], {name}", 0, _LOAD_CYCLES, f"T{lane + 1}"
        )

    def _constant(self, lane: int, name: str, known: Known, more: int) -> int:
        offset = known.offset + more
        if known.on_stack:
            size = "W" if offset % 4 == 0 else "H"
            operands = f"B15, {offset // (4 if size == 'W' else 2)}, {name}"
            return self._issue("D", lane, f"ADDA{size}", operands, path="" if lane else "X")
        if not known.label and -(1 << 15) <= offset < 1 << 15:
            return self._issue("LS" if -16 <= offset < 16 else "S", lane, "MVK", f"{offset}, {name}")
        operands = f"{known.label} + {offset}, {name}" if known.label else f"{offset}, {name}"
        return self._issue("S", lane, "MVKH", operands, self._issue("S", lane, "MVKL", operands))

    def _issue(
        self,
        kinds: str,
        lane: int,
        name: str,
        operands: str,
        earliest: int = 0,
        latency: int = 1,
        path: str = "",
    ) -> int:
        """Put an instruction in the first cycle that has one of its units free. Return when its result is there."""
        units = [f"{kind}{lane + 1}" for kind in kinds]
        cycle, unit = next(
            (c, unit) for c in count(earliest) for unit in units if unit not in self._cycles[c]
        )
        self._cycles[cycle][unit] = line(f"{name} .{unit}{path}", operands)
        self._end = max(self._end, cycle + latency)
        return cycle + latency
