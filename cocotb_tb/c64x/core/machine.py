"""One simulated processor with a program in its memory."""

import ctypes
import weakref
from dataclasses import dataclass, replace
from functools import cache
from typing import TextIO

import numpy as np

from cocotb_tb.c64x.core.build import State, library
from cocotb_tb.c64x.core.code import instruction_text, packet_at, why_illegal
from cocotb_tb.c64x.core.faults import TargetFault, explain
from cocotb_tb.c64x.core.lower import ISSUED, Stop, packet_words
from cocotb_tb.c64x.isa.decode import Fetched
from cocotb_tb.c64x.isa.operands import READABLE, Register
from cocotb_tb.c64x.link.program import Program, Segment, refuse_foreign
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError

CYCLE_LIMIT = 300_000_000
TRACE_LINES = 1_000_000
STACK_BYTES = 1 << 20
_RETURN = 0xFFFFFFE0
_SLICE_CYCLES = 1 << 24  # between chances for an interrupt from the keyboard
_GAP = 1 << 20  # between buffers. It is whole cache ways, so to the cache model they lie end to end.
_A4, _B3, _DP, _SP = 4, 35, 46, 47
_ARGUMENTS = (4, 36, 6, 38, 8, 40, 10, 42, 12, 44)
_PRESERVED = (*range(10, 16), *range(42, 48))
_AT_RESET = {"CSR": 0x10000100, "GFPGFR": 0x0700001D}
_WORD, _GIE = 0xFFFFFFFF, 1


@dataclass(frozen=True)
class Stalls:
    """Memory stalls in cycles. They are modelled, and the model has been checked against nothing."""

    banks: int
    l1d: int
    l1p: int

    @property
    def total(self) -> int:
        return self.banks + self.l1d + self.l1p


@dataclass(frozen=True)
class Call:
    """A finished call. `cycles` run from its first packet to its return's last delay slot, without memory stalls."""

    value: int  # A4, signed
    cycles: int
    cross_path_stalls: int  # among `cycles`
    memory_stalls: Stalls


class Machine:
    """Memory keeps its contents, and the caches theirs, from call to call.

    `trace` takes a line for each event. With `misaligned`, such an access drops its low address bits, as on the chip.
    """

    def __init__(
        self,
        program: Program,
        *,
        stack_bytes: int = STACK_BYTES,
        trace: TextIO | None = None,
        misaligned: bool = False,
    ) -> None:
        self.program, self.trace, self._core = program, trace, library()
        self._handle = self._core.c64x_new()
        if not self._handle:
            raise MemoryError
        weakref.finalize(self, self._core.c64x_free, self._handle)
        self.state = State.from_address(self._handle)
        self.state.may_misalign = misaligned
        self.packets: dict[int, list[Fetched]] = {}
        self.memory: list[Segment] = []
        self._views: list[Array] = []  # They pin the bytes that the core points into.
        self._junk = np.random.default_rng(0)
        self._free, self._trace_lines = 0x80000000, 0
        self._text = cache(
            lambda address: f"{program.name_of(address):28} {instruction_text(program, address)}"
        )
        for segment in program.segments:
            self._map(replace(segment, data=bytearray(segment.data)))
        self.stack = self.allocate("the stack", stack_bytes)
        self._fresh_stack = bytes(self.stack.data)
        for name, value in _AT_RESET.items():
            self.state.control[READABLE[name]] = value
        for address, arguments in program.startup:
            self.call(address, *arguments)

    def allow_interrupts(self) -> None:
        """From now on, call with interrupts enabled, and overwrite the free stack wherever one could be taken."""
        state = self.state
        state.stack_base, state.stack_size, state.stack_low = (
            self.stack.address,
            len(self.stack.data),
            self.stack.end,
        )
        for name in "CSR", "TSR":
            state.control[READABLE[name]] |= _GIE

    def interrupt_hazards(self) -> list[tuple[int, Register]]:
        """Return each instruction that has read a register whose next value an interrupt would have let land."""
        return [
            (one.address, Register(number))
            for start, packet in self.packets.items()
            for one in packet
            if one.instruction and (exposed := self._core.c64x_exposed(self._handle, start, one.address))
            for number in one.instruction.reads
            if exposed >> number & 1
        ]

    def allocate(self, name: str, size: int, writable: bool = True, overread: int = 0) -> Segment:
        """Return a new buffer full of junk, aligned to 8 bytes. Loads may stray `overread` bytes from it."""
        address = self._free + _GAP
        for other in sorted(self.memory, key=lambda segment: segment.address):
            if other.address < address + size + _GAP and address < other.end + _GAP:
                address = other.end + 2 * _GAP & -_GAP
        if not 0 <= overread <= _GAP // 2 or address + size + _GAP > _RETURN:
            raise InputError(
                f"{name} does not fit in the address space ({size:,} bytes, and {overread:,} around it)"
            )
        self._free = address + size + 7 & -8
        for start in (address - overread, address + size) if overread else ():
            self._map(
                Segment(f"the margin of {name}", start, bytearray(self._junk.bytes(overread)), "constant")
            )
        return self._map(
            Segment(name, address, bytearray(self._junk.bytes(size)), "data" if writable else "constant")
        )

    def fill(self, buffer: Segment, data: bytes | None = None) -> None:
        """Put bytes, or else junk, in a buffer. Bytes arrive as if by DMA: not in L1D."""
        memoryview(buffer.data)[:] = self._junk.bytes(len(buffer.data)) if data is None else data
        if data:
            self._core.c64x_evict(self._handle, buffer.address, len(data))

    def read(self, address: int, size: int) -> bytes:
        """Return memory that lies within one buffer or section."""
        for segment in self.memory:
            if segment.holds(address) and address + size <= segment.end:
                return bytes(segment.data[address - segment.address :][:size])
        raise InputError(f"nothing is loaded at 0x{address:08x} <{self.program.name_of(address)}>")

    def call(self, function: str | int, *arguments: int | Segment | Array, limit: int = CYCLE_LIMIT) -> Call:
        """Call a function as C would, or raise `TargetFault`.

        An array is copied to a new buffer and back. If numpy marks it read-only, so is the buffer.
        """
        buffers = [self._buffer(f"argument {k}", argument) for k, argument in enumerate(arguments, 1)]
        words = [int(one.address if isinstance(one, Segment) else one) & _WORD for one in buffers]
        state, stacked = self.state, np.array(words[len(_ARGUMENTS) :], "<u4").tobytes()
        state.tracing = False
        self._core.c64x_settle(self._handle)
        # The word at SP is the callee's, and the arguments beyond the tenth follow it.
        top = len(self.stack.data) - (len(stacked) + 11 & -8)
        self.stack.data[top + 4 : top + 4 + len(stacked)] = stacked
        state.r[:64] = self._junk.integers(1, _WORD, 64).tolist()
        given = {_B3: _RETURN, _DP: self.program.data_pointer, _SP: self.stack.address + top}
        for number, word in (given | dict(zip(_ARGUMENTS, words, strict=False))).items():
            state.r[number] = word
        state.pc = self.program.address_of(function) if isinstance(function, str) else function
        state.control[READABLE["AMR"]] = state.cross_stalls = 0
        before, stalls = state.r[:64], state.stall_sixths[:]
        self._run(limit)
        cycles = state.cycles
        self._core.c64x_settle(self._handle)
        self._write_trace()
        self._check_preserved(before, cycles)
        for argument, buffer in zip(arguments, buffers, strict=True):
            if isinstance(argument, np.ndarray) and isinstance(buffer, Segment) and argument.flags.writeable:
                argument[...] = np.frombuffer(buffer.data, argument.dtype).reshape(argument.shape)
        modelled = Stalls(
            *((now - then + 3) // 6 for now, then in zip(state.stall_sixths, stalls, strict=True))
        )
        return Call(ctypes.c_int32(state.r[_A4]).value, cycles, state.cross_stalls, modelled)

    @property
    def stack_used(self) -> int:
        """The bytes of stack, from its top to the deepest that any call has changed."""
        changed = np.frombuffer(self.stack.data, np.uint8) != np.frombuffer(self._fresh_stack, np.uint8)
        return len(changed) - int(changed.argmax()) + 7 & -8 if changed.any() else 0

    def watch(self, address: int, size: int) -> None:
        """Note from now on what stores to these bytes."""
        self.state.watch_start, self.state.watch_size, self.state.watch_cycle = address, size, -1

    @property
    def watched_store(self) -> tuple[int, int] | None:
        """The address and the cycle of the last instruction that stored to what is watched."""
        return None if self.state.watch_cycle < 0 else (self.state.watch_writer, self.state.watch_cycle)

    def counters(self, address: int) -> list[int]:
        """Return what `c64x_counters` says of one of `packets`."""
        numbers = (ctypes.c_uint64 * 1024)()
        return list(numbers[: self._core.c64x_counters(self._handle, address, numbers, len(numbers))])

    def _buffer(self, name: str, argument: int | Segment | Array) -> int | Segment:
        if not isinstance(argument, np.ndarray):
            return argument
        buffer = self.allocate(name, argument.nbytes, argument.flags.writeable)
        self.fill(buffer, argument.tobytes())
        return buffer

    def _map(self, segment: Segment) -> Segment:
        view = np.frombuffer(segment.data, np.uint8)
        self._views.append(view)
        if self._core.c64x_add_region(
            self._handle, segment.address, len(view), segment.kind == "data", view.ctypes.data
        ):
            raise MemoryError
        self.memory.append(segment)
        return segment

    def _run(self, limit: int) -> None:
        state = self.state
        state.tracing = self.trace is not None
        if self.trace:
            self.trace.write(f"; a call of {self.program.name_of(state.pc)}\n")
        while True:
            stop = Stop(self._core.c64x_run(self._handle, min(limit + 1, state.cycles + _SLICE_CYCLES)))
            self._write_trace()
            if stop == Stop.NOT_DECODED and state.pc == _RETURN:
                return
            if stop == Stop.NOT_DECODED:
                self._decode(state.pc)
            elif stop == Stop.NO_MEMORY:
                raise MemoryError
            elif stop != Stop.RUNNING:
                raise explain(stop, state, self.program, self.memory)
            elif state.cycles > limit:
                what = f"no return within the limit of {limit:,} cycles"
                raise TargetFault(what, self.program, state.fault_address, limit, kind="no-return")

    def _decode(self, address: int) -> None:
        packet = packet_at(self.program, address)
        if not packet:
            what = f"execution leaves the code for 0x{address:08x}"
            raise TargetFault(what, self.program, self.state.fault_address, self.state.cycles)
        if cause := why_illegal(packet):
            refuse_foreign(self.program, packet[-1])
            raise TargetFault(cause, self.program, address, self.state.cycles)
        words, count = packet_words(packet, packet[-1].address + packet[-1].size)
        words[0] = address  # which may be that of the header before its first instruction
        if self._core.c64x_add_packet(self._handle, (ctypes.c_uint32 * len(words))(*words), count):
            raise MemoryError
        self.packets[address] = packet

    def _check_preserved(self, before: list[int], cycles: int) -> None:
        state = self.state
        if state.stack_size and not state.control[READABLE["CSR"]] & _GIE:
            what = "it returns with interrupts disabled, and was called with them enabled"
            raise TargetFault(what, self.program, state.fault_address, cycles - 1)
        changed = [str(Register(number)) for number in _PRESERVED if state.r[number] != before[number]]
        if state.control[READABLE["AMR"]] & 0xFFFF:
            changed.append("AMR")
        if changed:
            # Name the last instruction in the code that ran and writes the first of them, or else the return.
            writers = [
                (address, [one.address for one in packet])
                for address, packet in self.packets.items()
                for one in packet
                if one.instruction
                and changed[0] in (str(Register(number)) for number, _ in one.instruction.writes)
            ]
            what = f"a clobbered callee-saved register: {', '.join(changed)} changed by the return"
            what += (
                f" ({changed[0]} is written at <{self.program.name_of(writers[-1][0])}>: " if writers else ""
            )
            what += (
                f"{' || '.join(instruction_text(self.program, at) for at in writers[-1][1])})"
                if writers
                else ""
            )
            raise TargetFault(what, self.program, state.fault_address, cycles - 1)

    def _write_trace(self) -> None:
        rows, self.state.traced = self.state.trace[: self.state.traced], 0
        if self.trace is None:
            return
        for cycle, what, which, value in rows:
            if what == ISSUED:
                self.trace.write(
                    f"{cycle:9}  {which:08x}  {self._text(which)}{'' if value else '  ; not executed'}\n"
                )
            else:
                self.trace.write(f"{cycle:9}  {'':41}{Register(which)} = 0x{value:08x}\n")
        self._trace_lines += len(rows)
        if self._trace_lines > TRACE_LINES:
            self.trace.write(f"; the trace stops after {TRACE_LINES:,} lines\n")
            self.trace, self.state.tracing = None, False
