"""Says what went wrong on the target, and where."""

from collections.abc import Sequence

from cocotb_tb.c64x.core.build import State
from cocotb_tb.c64x.core.code import instructions, packet_at, packet_text
from cocotb_tb.c64x.core.lower import Stop
from cocotb_tb.c64x.isa.operands import Register
from cocotb_tb.c64x.isa.rules import MAX_BODY_CYCLES, resource_clash
from cocotb_tb.c64x.link.program import Program, Segment

_NEARBY_BYTES = 1 << 19
_PLAIN = {
    Stop.M_PORTS: "more than two words leave one M unit in a cycle",
    Stop.DOUBLE_BRANCH: "two branches are taken in one cycle",
    Stop.ASLEEP: "IDLE waits for an interrupt, and none comes",
    Stop.EXCEPTION: "an exception, or a return from an interrupt, which are not simulated",
    Stop.MULTICORE: "LL, SL and CMTL are only on the multicore parts, and not on the C6455",
    Stop.LOOP_BUSY: "a loop starts while the loop buffer is busy (raise the delay of the SPKERNEL before it)",
    Stop.LOOP_TOO_LONG: f"no SPKERNEL within {MAX_BODY_CYCLES} cycles",
    Stop.LOOP_FORBIDS: "the loop buffer cannot hold this instruction (mask it with SPMASK)",
    Stop.LATE_COUNT: "SPLOOP comes less than 4 cycles after the write to ILC (wait, or use SPLOOPD)",
}


class TargetFault(Exception):
    """The program did what the processor or the calling convention forbids.

    `address` is the instruction's, `symbol` its place by name, `cycle` counts from the call's first, which
    is 0, and `packet` is what issued in that cycle. `kind` tells apart the faults that an option can allow.
    """

    def __init__(
        self,
        what: str,
        program: Program,
        address: int,
        cycle: int,
        issuing: Sequence[int] = (),
        kind: str = "forbidden",
    ) -> None:
        self.what, self.address, self.cycle, self.symbol = what, address, cycle, program.name_of(address)
        self.kind = kind
        self.packet = packet_text(
            program, list(issuing) or [one.address for one in packet_at(program, address)]
        )
        super().__init__(f"{what}, in cycle {cycle:,} at 0x{address:08x} <{self.symbol}>: {self.packet}")


def explain(stop: Stop, state: State, program: Program, memory: Sequence[Segment]) -> TargetFault:
    """Return the fault that stopped the core."""
    issuing = [address for address in state.issuing if address != 0xFFFFFFFF]
    kind = "forbidden"
    if stop in _PLAIN:
        what = _PLAIN[stop]
        issuing = issuing if state.fault_address in issuing else []
    elif stop == Stop.CLASH_IN_LOOP:
        fetched = [next(instructions(program, address)).instruction for address in issuing]
        clash = resource_clash([one for one in fetched if one]) or "too many instructions"
        what = f"a clash in the loop buffer: {clash}"
    elif stop == Stop.DOUBLE_WRITE:
        other = f"{packet_text(program, [state.fault_other])} at <{program.name_of(state.fault_other)}>"
        what = f"two writes to {Register(state.fault_detail)} land in one cycle (the other is {other})"
    else:
        one = next(instructions(program, state.fault_address)).instruction
        stores = one is not None and "store" in one.operation.traits
        access = f"{state.fault_other}-byte {'write to' if stores else 'read of'}"
        if stop == Stop.MISALIGNED or (stop == Stop.OUTSIDE and not stores):
            kind = "misaligned" if stop == Stop.MISALIGNED else "overread"
        place = _place(state.fault_detail, memory)
        what = {
            Stop.OUTSIDE: f"an access outside the buffers, tables and stack: a {access} {place}",
            Stop.MISALIGNED: f"a misaligned access: a {access} {place}",
            Stop.READ_ONLY: f"a write to {place}, which may only be read",
        }[stop].replace("a 8", "an 8")
    return TargetFault(what, program, state.fault_address, state.cycles, issuing, kind)


def _place(address: int, memory: Sequence[Segment]) -> str:
    def distance(segment: Segment) -> int:
        return max(segment.address - address, address + 1 - segment.end, 0)

    nearest = min(memory, key=distance)
    if nearest.holds(address):
        where = f"byte {address - nearest.address:,} of {nearest.name}"
    elif distance(nearest) > _NEARBY_BYTES:
        where = "near nothing"
    elif address < nearest.address:
        where = f"{distance(nearest):,} before the start of {nearest.name}"
    else:
        where = f"byte {address - nearest.address:,} of {nearest.name}, which has {len(nearest.data):,}"
    return f"0x{address:08x} ({where})"
