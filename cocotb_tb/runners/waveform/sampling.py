"""Samples a design's pins at each clock edge, as the bench's engines do, and writes the beats to files."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import numpy as np

from cocotb_tb.bench.driver import hex_of
from cocotb_tb.bench.script import free_running
from cocotb_tb.bench.trace import Event, Trace
from cocotb_tb.bench.wiring import Port
from cocotb_tb.runners.waveform.nets import Design, bits_of
from vectors.readers.vcd import Waveform

_CHUNK = 1 << 13


@dataclass
class Flow:
    """One port in one stretch: its lines in the port's file, and the beats that moved."""

    first: int
    lines: int = 0
    moved: int = 0
    pending: bool = False  # a beat is on offer, and has not moved
    unknown_ready: int | None = None  # the first cycle in which an input's ready is X
    rests: int = (
        0  # an input's idle cycles between the first beat and its own last; an output's cycles without ready
    )


@dataclass
class Stretch:
    """A reset and what follows it. `start` is the cycle in which the first input beat was taken, or -1."""

    flows: dict[str, Flow]
    after_reset: bool
    start: int = -1
    end: int = 0
    offered: bool = False  # whether any input has had a beat on offer
    last: bool = False


@dataclass
class Samples:
    """What a waveform holds. The beats are in `folder`, so memory does not grow with them."""

    folder: Path
    stretches: list[Stretch] = field(default_factory=list)

    def traces(self, port: Port, stretch: Stretch, limit: int | None = None) -> Iterator[Trace]:
        """Yield a port's events in a stretch, or the first `limit` of them."""
        flow, line = stretch.flows[port.name], 13 + port.payload_bits // 4
        count = flow.lines if limit is None else min(flow.lines, limit)
        with (self.folder / f"{port.name}.beats").open("rb") as file:
            file.seek(flow.first * line)
            for done in range(0, count, _CHUNK):
                yield Trace.parse(port, file.read(min(_CHUNK, count - done) * line))

    def time(self, cycle: int) -> int:
        """Return the time of a cycle's clock edge."""
        times = np.fromfile(self.folder / "times", np.int64, 1, offset=8 * max(cycle, 0))
        return int(times[0]) if len(times) else 0


def event_line(port: Port, event: Event, cycle: int, payload: str = "") -> bytes:
    """Return a line of a trace."""
    return f"{event:x}{cycle:011x}{payload or '0' * (port.payload_bits // 4)}\n".encode()


class _Probe:
    """Watches one port."""

    def __init__(self, design: Design, port: Port, file: IO[bytes]) -> None:
        self.port, self._file, self._nets = port, file, design.nets
        self._fields = [(design.nets[pin], low, bits) for pin, (low, bits) in port.fields.items()]
        self._marks = [design.nets[pin] for pin in (port.enable, port.valid) if pin]
        self._framed = bool(port.first) and not port.valid and (port.kind != "input" or not port.enable)
        self._late = int(not free_running(design.job) and not port.ready)
        self.flow, self._shown, self._rest, self._idle = Flow(0), "", 0, 0

    def begin(self) -> Flow:
        self.flow, self._rest, self._idle = Flow(self.flow.first + self.flow.lines), self._late, 0
        return self.flow

    def record(self, event: Event, cycle: int, payload: str = "") -> None:
        self._file.write(event_line(self.port, event, cycle, payload and hex_of(payload)))
        self.flow.lines += 1

    def level(self, values: Mapping[str, str], pin: str | None) -> str:
        return bits_of(self._nets[pin], values, 1) if pin else "1"

    def valid(self, values: Mapping[str, str]) -> str:
        levels = [bits_of(net, values, 1) for net in self._marks]
        if self._framed and self.flow.moved % self.port.beats == 0:
            levels.append(self.level(values, self.port.first))
        return "0" if "0" in levels else "x" if "x" in levels else "1"

    def _payload(self, values: Mapping[str, str]) -> str:
        digits, high = "", 0
        for net, low, bits in self._fields:
            digits, high = bits_of(net, values, bits) + "0" * (low - high) + digits, low + bits
        return digits.zfill(self.port.payload_bits)

    def source(self, values: Mapping[str, str], cycle: int, stretch: Stretch) -> None:
        """Take a cycle of an input. One that no pin marks is paced as the bench paces it."""
        port, flow = self.port, self.flow
        paced = not (self._marks or self._framed)
        if (paced and self._rest) or self.valid(values) != "1":
            self._rest, self._idle, flow.pending = max(self._rest - 1, 0), self._idle + stretch.offered, False
            return
        ready, stretch.offered = self.level(values, port.ready), True
        flow.rests, flow.pending = self._idle, ready != "1"
        if ready == "x" and flow.unknown_ready is None:
            flow.unknown_ready = cycle
        if ready == "1":
            self.record(Event.BEAT, cycle, self._payload(values))
            flow.moved += 1
            self._rest = port.idle * (flow.moved % port.beats == 0)
            stretch.start = cycle if stretch.start < 0 else stretch.start

    def sink(self, values: Mapping[str, str], cycle: int, stretch: Stretch, waking: bool) -> None:
        """Take a cycle of an output or a tap. While the design is `waking`, valid may be unknown."""
        port, flow = self.port, self.flow
        valid, ready = self.valid(values), self.level(values, port.ready) == "1"
        flow.rests += not ready and stretch.offered
        if port.scheduled:
            frame, place = divmod(flow.moved, port.beats)
            due = (port.latency or 0) + frame * (port.interval or 0) + (port.offsets or (0,))[place]
            valid = "1" if stretch.start >= 0 and cycle - stretch.start >= due else "0"
        if valid == "1":
            payload = self._payload(values)
            shown = payload + "".join(values[bit.code] for bit in self._nets.get(port.user or "", ()))
            if not flow.pending or shown != self._shown:
                self.record(Event.UNSTABLE if flow.pending else Event.BEAT, cycle, payload)
            flow.moved, flow.pending, self._shown = flow.moved + ready, not ready, shown
        elif valid == "x" and not (waking and not stretch.offered and not flow.lines):
            self.record(Event.UNKNOWN_VALID, cycle)
        elif flow.pending:
            self.record(Event.DROPPED, cycle)
            flow.pending = False


def sample(wave: Waveform, design: Design, folder: Path, has_reset: bool) -> Samples:
    """Read the waveform once. `has_reset` is false if the design is known to have none."""
    job, samples = design.job, Samples(folder)
    watched = [variable for net in design.nets.values() for variable in net]
    with ExitStack() as files:
        times = files.enter_context((folder / "times").open("wb"))
        probes = [
            _Probe(design, p, files.enter_context((folder / f"{p.name}.beats").open("wb"))) for p in job.ports
        ]
        stretch = Stretch({probe.port.name: probe.begin() for probe in probes}, after_reset=False)
        held = None  # the cycles for which the reset has been active, while it is active or unknown
        for cycle, (time, values) in enumerate(wave.edges(design.clock, watched)):
            times.write(time.to_bytes(8, "little"))
            level = bits_of(design.nets[job.reset], values, 1) if job.reset else None
            if level in (str(job.resets.get(job.reset or "")), "x"):
                if held is None:
                    samples.stretches.append(stretch)
                    stretch = Stretch({probe.port.name: probe.begin() for probe in probes}, after_reset=True)
                for probe in probes if (held or 0) >= job.reset_grace else ():
                    if job.quiet_in_reset(probe.port) and probe.valid(values) != "0":
                        probe.record(Event.VALID_IN_RESET, cycle)
                held = (held or 0) + (level != "x")
            else:
                held, waking = None, bool(job.setup) or (has_reset and not stretch.after_reset)
                for probe in probes:
                    if probe.port.kind == "input":
                        probe.source(values, cycle, stretch)
                    else:
                        probe.sink(values, cycle, stretch, waking)
            stretch.end = cycle + 1
    stretch.last = True
    samples.stretches.append(stretch)
    return samples
