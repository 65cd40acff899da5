"""The cocotb ends of a stream. They play a script as `hdl/ofdmfx_port.sv` does, cycle for cycle.

Each is driven while the clock is low, and sampled before it rises.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from cocotb.triggers import FallingEdge, ReadOnly

from cocotb_tb.bench.job import HANG_CYCLES, Pattern, Run, Until
from cocotb_tb.bench.scoreboard import Fault, Scoreboard
from cocotb_tb.bench.script import Script, script
from cocotb_tb.bench.trace import Event, Progress, Trace
from cocotb_tb.bench.wiring import Port
from cocotb_tb.dut.pins import signal_name
from golden.plumbing.errors import InputError

_WEAK = str.maketrans("LHlh", "0101")
_NO_STEP = (0, Until.ELAPSED, 0xFFFFFFFF, 0, 0)


def pin_of(dut: Any, name: str | None) -> Any:
    """Return the design's pin of that name, or None."""
    if name is None:
        return None
    pin = dut._get(signal_name(name))
    return dut._get(name) if pin is None else pin


def bits_of(pin: Any) -> str:
    """Return a pin's value as binary digits, of which some may be unknown."""
    return str(pin.value).translate(_WEAK)


class _End:
    """The pins of one port, and its place in a script. Without a `plan`, it stalls at random, seeded by `stalls`."""

    def __init__(self, dut: Any, port: Port, stalls: int | None, plan: Script | None) -> None:
        if missing := [name for name in port.pins() if pin_of(dut, name) is None]:
            raise AttributeError(f"the design has no port {missing[0]}")
        self.port = port
        self._fields = [(pin_of(dut, name), low, bits) for name, (low, bits) in port.fields.items()]
        self._valid, self._ready, self._enable, self._user = (
            pin_of(dut, name) for name in (port.valid, port.ready, port.enable, port.user)
        )
        self.records: list[str] = []
        self.active: bool | None = None  # an input's valid, or an output's ready
        if plan is None:
            pauses = (
                (port.valid or port.enable) and port.gaps != "never" if port.kind == "input" else port.ready
            )
            seed = (stalls or 1, *(port.follows or port.name).encode()) if pauses else None
            plan = script(
                port,
                Run(port.frames),
                Pattern((), seed, port.gaps == "between-frames"),
                late=bool(port.valid),
            )
        self.begin(plan)

    def begin(self, plan: Script) -> None:
        """Start a run. Nothing is assumed of the pins, which others may have driven."""
        self.active, self._driven = None, [-1] * len(self._fields)
        self._plan, self._steps = plan, map(np.ndarray.tolist, plan.steps)
        self.moved = self._grants = 0
        self.pending = self.pausing = False
        self._longest, self._taken_before = Progress(0), 0
        self._next_step()
        self._activate(False)

    @property
    def done(self) -> bool:
        """Whether every beat has moved."""
        return self.moved >= self._plan.needed

    @property
    def progress(self) -> Progress:
        """How far the run has gone."""
        return replace(self._longest, moved=self.moved)

    @property
    def about_to_move(self) -> bool:
        """Whether the pins, as they stand after an edge, let a beat move at the next."""
        source = self.port.kind == "input"
        pins = (self._ready,) if source else (self._enable, self._valid)
        return not (source and self._pause) and all(bits_of(pin) == "1" for pin in pins if pin is not None)

    def _activate(self, active: bool) -> None:
        if active != self.active and not self.port.follows:
            for pin in (self._valid, self._enable) if self.port.kind == "input" else (self._ready,):
                if pin is not None:
                    pin.value = int(active)
        self.active = active

    @property
    def _granted(self) -> bool:
        """Whether ready was high `ready_latency` cycles ago. `_grants` holds its last levels, the latest lowest."""
        return bool((self._grants << 1 | 1) >> self.port.ready_latency & 1)

    def _next_step(self) -> None:
        step: Sequence[int] = next(self._steps, _NO_STEP)
        self._pause, self._ending, self._mask, self._left, self._position = step
        self._paused = 0

    def _record(self, event: Event, cycle: int, payload: str | None = None) -> None:
        self.records.append(f"{event:x}{cycle:011x}{payload or '0' * (self.port.payload_bits // 4)}\n")

    def _advance(self, moves: bool, offered: bool, still: int, taken: int, blocked: bool) -> None:
        if self.port.ready_latency:
            self._grants = (self._grants << 1 | (bits_of(self._ready) == "1")) & 0xFFFF
        self._mask = self._mask >> 1 | (self._mask & 1) << 31
        self.pausing = self._pause > 0 and (self._ending != Until.OFFERED or offered)
        if self.pausing:
            self._taken_before = self._taken_before if self._paused else taken
            self._paused += 1
            if self._ending != Until.STILL:
                self._pause -= 1
            elif still >= self._pause:
                self._pause = 0
            if not self._pause and self._paused > self._longest.pause:
                self._longest = Progress(0, self._paused, taken - self._taken_before, int(blocked))
        if moves:
            self.moved += 1
            self._left -= 1
            self._position += 1
            if not self._left:
                self._next_step()

    def _read(self) -> str:
        digits, high = "", 0
        for pin, low, bits in self._fields:
            digits, high = bits_of(pin) + "0" * (low - high) + digits, low + bits
        return digits.zfill(self.port.payload_bits)

    def word(self) -> int | None:
        """Return the stream word of the first element on the data pins, or None if a bit is unknown."""
        port, trace = self.port, Trace.parse(self.port, f"{0:012x}{hex_of(self._read())}\n".encode())
        parts = trace.words[0, np.argsort(port.places[0], kind="stable")[: port.parts]].tolist()
        bits = port.word_bits // port.parts
        return (
            None
            if trace.unknown.any()
            else sum(part % (1 << bits) << bits * k for k, part in enumerate(parts))
        )

    def handed_over(self) -> Trace | None:
        """Return the events since the last call, if there were any."""
        text, self.records = "".join(self.records), []
        return Trace.parse(self.port, text.encode()) if text else None


class Driver(_End):
    """Sends one input of a set. While valid is low, data and last carry junk."""

    junk = True

    def __init__(self, dut: Any, port: Port, stalls: int | None = None, plan: Script | None = None) -> None:
        self._payload, self._flip = 0, False
        self._frame, self._payloads = -1, [0]
        super().__init__(dut, port, stalls, plan)
        self._write(0)
        if self._user is not None:
            self._user.value = 0

    def _write(self, payload: int) -> None:
        for index, (pin, low, bits) in enumerate(self._fields):
            if (value := payload >> low & (1 << bits) - 1) != self._driven[index]:
                pin.value = self._driven[index] = value

    def _fetch(self) -> int:
        port = self.port
        frame, place = divmod(self._position, port.beats)
        if frame != self._frame:
            beats = port.sent(port.read(frame, 1) * (frame < port.frames))
            self._frame, self._payloads = (
                frame,
                [int.from_bytes(row.tobytes()) for row in port.payload(beats)],
            )
        return self._payloads[place]

    def idle(self) -> None:
        """Put junk on the pins, or else the next beat."""
        self._flip = not self._flip
        if not self.junk and self._left > 0:
            self._payload = self._fetch()
        junk = self.port.junk[not self._flip] if self.junk else 0
        self._write((self._payload ^ junk) & ~(1 << self.port.payload_bits - 8))

    def drive(self) -> None:
        """Set the pins for this cycle."""
        if not self.pending:
            self.pending = not self._pause and bool(self._mask & 1) and self._left > 0
            if self.pending:
                self._payload = self._fetch()
                self._write(self._payload)
            else:
                self.idle()
        self._activate(self.pending and self._granted)

    def watch(
        self, cycle: int, start: int = 0, still: int = 0, taken: int = 0, blocked: bool = False
    ) -> bool:
        """Write down this cycle, and say whether the coming clock edge moves a beat."""
        ready = "0" if not self.pending else "1" if self._ready is None else bits_of(self._ready)
        if ready not in "01":
            self._record(Event.UNKNOWN_READY, cycle)
        moves = bool(self.active) if self.port.ready_latency else ready == "1"
        self.pending &= not moves
        self._advance(moves, False, still, taken, blocked)
        return moves

    def sample(self, cycle: int) -> bool:
        """Say whether the coming clock edge moves a beat."""
        moves = self.watch(cycle)
        if self.records:
            raise Fault("unknown-ready", self.port.name, self.moved, cycle)
        return moves

    async def run(self, clock: Any) -> None:
        """Send every beat, on a clock that the caller drives."""
        cycle = 0
        while not self.done or self.active:
            await FallingEdge(clock)
            self.drive()
            await ReadOnly()
            self.sample(cycle)
            cycle += 1


class Monitor(_End):
    """Takes one output or stage tap, and hands each beat to its `scoreboard`."""

    holdable = True  # `drive(held=True)` refuses any beat

    def __init__(self, dut: Any, port: Port, stalls: int | None = None, plan: Script | None = None) -> None:
        if plan is None and (port.shift or port.pin_bits > port.word_bits // port.parts):
            raise InputError(f"a Monitor is bit-exact, so {port.name} must have the model's bits and frac")
        self._shown = ""
        super().__init__(dut, port, stalls, plan)
        self.scoreboard = Scoreboard(port)

    @property
    def ready(self) -> bool:
        """Whether a beat that is offered in this cycle is taken."""
        return self._ready is None or (
            bits_of(self._ready) == "1" if self.port.follows else bool(self.active)
        )

    def drive(self, held: bool = False) -> None:
        """Set ready for this cycle. It stays low if `held`."""
        self._activate(not held and (self.port.scheduled or (not self._pause and bool(self._mask & 1))))

    def valid(self, since: int = 0) -> int | None:
        """Return whether a beat is on offer, or None if that is unknown. `since` is -1 before any input beat."""
        port = self.port
        if port.scheduled:
            return int(since >= 0)
        levels = [bits_of(pin) for pin in (self._enable, self._valid) if pin is not None]
        if port.framed and self.moved % port.beats == 0:
            levels.append(bits_of(self._fields[list(port.fields).index(port.first or "")][0]))
        return 0 if "0" in levels else None if "".join(levels).strip("1") else 1

    def in_reset(self, cycle: int) -> None:
        """Write down a cycle of a reset in which valid must be low."""
        if self.valid() != 0:
            self._record(Event.VALID_IN_RESET, cycle)

    def watch(
        self, cycle: int, start: int = 0, still: int = 0, taken: int = 0, blocked: bool = False
    ) -> bool:
        """Write down this cycle, and say whether the coming clock edge moves a beat."""
        moves, offered = False, self.valid(start) if self.moved < self._plan.limit else 0
        if offered is None:
            self._record(Event.UNKNOWN_VALID, cycle)
        elif not offered:
            if self.pending:
                self._record(Event.DROPPED, cycle)
            self.pending = False
        elif not self._granted:
            self._record(Event.UNREADY, cycle)
        elif not (self.port.scheduled and self._pause):
            payload = self._read()
            shown = payload + ("" if self._user is None else bits_of(self._user))
            if not self.pending or shown != self._shown:
                self._record(Event.UNSTABLE if self.pending else Event.BEAT, cycle, hex_of(payload))
            moves = self.port.ready_latency > 0 or self.ready
            self.pending, self._shown = not moves, shown
        self._advance(moves, bool(offered), still, taken, blocked)
        return moves

    def sample(self, cycle: int, since: int = 0) -> bool:
        """Check this cycle, and say whether the coming clock edge moves a beat."""
        moves = self.watch(cycle, since)
        if trace := self.handed_over():
            self.scoreboard.take(trace, cycle - since)
        self.scoreboard.waiting = self.pending
        return moves

    async def run(self, clock: Any, hang_cycles: int = HANG_CYCLES, drain: int = 1024) -> None:
        """Check every beat, then `drain` more cycles for extra ones, on a clock that the caller drives."""
        cycle = quiet = 0
        while quiet < (drain if self.scoreboard.done else hang_cycles):
            await FallingEdge(clock)
            self.drive()
            await ReadOnly()
            quiet = 0 if self.sample(cycle) else quiet + (not self.pausing)
            cycle += 1
        if not self.scoreboard.done:
            raise self.scoreboard.fault("missing", cycle)


def hex_of(bits: str) -> str:
    """Return binary digits in hex, with an x for each group of four that holds an unknown one."""
    if not bits.strip("01"):
        return f"{int(bits, 2):0{len(bits) // 4}x}"
    return "".join("x" if group.strip("01") else f"{int(group, 2):x}" for group in re.findall("....", bits))
