"""Hands the runs of a waveform to the bench's referee."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from cocotb_tb.bench.job import Job, Pass, Pattern, Run
from cocotb_tb.bench.passes import FIRST
from cocotb_tb.bench.ports import playing
from cocotb_tb.bench.referee import Outcome, Referee
from cocotb_tb.bench.script import free_running, spare_beats
from cocotb_tb.bench.trace import Event, Handover, Progress, Status, Trace
from cocotb_tb.dut.portmap import PortMap
from cocotb_tb.runners.captured import captured, later_runs
from cocotb_tb.runners.long_run import supply
from cocotb_tb.runners.outcomes import fault_of
from cocotb_tb.runners.waveform.nets import Design, find_design
from cocotb_tb.runners.waveform.sampling import Samples, Stretch, event_line, sample
from cocotb_tb.runners.waveform.stimulus import Played, begins_as, played
from golden.plumbing.errors import InputError
from vectors.judge.findings import Fault
from vectors.judge.frames import Stream
from vectors.judge.observation import Execution, LaterRun, Observation, Reading, Words
from vectors.judge.tolerance import Tolerance
from vectors.readers.pieces import Hints, counted
from vectors.readers.vcd import Waveform
from vectors.sets.export import write_set
from vectors.sets.longer import fresh
from vectors.sets.mismatch import place
from vectors.sets.sources import Source
from vectors.sets.stored import VectorSet


@dataclass(frozen=True)
class _Turn:
    """A run for the referee, and the stretch that it is judged on. A `head` is only the stretch's first frames."""

    run: Run
    stretch: Stretch
    head: bool = False


@dataclass(frozen=True)
class _Timed:
    """Captured words, whose places have their time in the waveform too."""

    words: Words
    dated: Callable[[Fault], Fault]
    refereed: ClassVar[bool] = True

    @property
    def source(self) -> str:
        return self.words.source

    def stream(self) -> Stream:
        return self.words.stream()

    def locate(self, fault: Fault) -> Fault:
        return self.dated(self.words.locate(fault))


def observe_waveform(
    vectors: VectorSet,
    path: Path,
    file: str,
    wanted: Sequence[str],
    port_map: PortMap | None,
    hints: Hints,
    tolerance: Tolerance,
    folder: Path,
) -> Observation | None:
    """Observe the `wanted` outputs, or return None if there is no map and the pins' names are not ours.

    `file` is the name that the user gave, which may be that of an archive. The words are kept in `folder`.
    """
    wave = Waveform(path)
    design = find_design(wave, vectors, wanted, port_map, hints, tolerance)
    if design is None:
        return None
    samples = sample(wave, design, folder, has_reset=port_map is None or bool(port_map.reset))
    return _Replay(vectors, wave, design, samples).observe(file)


class _Replay:
    def __init__(self, vectors: VectorSet, wave: Waveform, design: Design, samples: Samples) -> None:
        self.vectors, self.wave, self.design, self.samples = vectors, wave, design, samples
        self.inputs, self.outputs = (
            [p for p in design.job.ports if p.kind == kind] for kind in ("input", "output")
        )
        found = [(stretch, self._played(stretch)) for stretch in self._stretches()]
        self.has_long_run = any(stimulus is None for _, stimulus in found)
        if not (own := [(stretch, stimulus) for stretch, stimulus in found if stimulus]):
            raise InputError(
                f"{wave.path} has only the long run, and none of the set's frames (play the whole set)"
            )
        self.turns = self._plan(own)
        job = replace(design.job, passes=(Pass("waveform", tuple(turn.run for turn in self.turns)),))
        self.longer = supply(vectors, job.passes, samples.folder, exact=job.exact, symbols=job.symbols).played
        ports = [
            replace(
                port, file=str(self.longer.hex_path(port.name)), count=self.longer.layout(port.name).count
            )
            for port in job.ports
        ]
        self.job: Job = replace(job, ports=tuple(ports))

    def _stretches(self) -> list[Stretch]:
        """Leave out the stretches in which nothing happens, and the noise ahead of the first reset."""
        first, *others = self.samples.stretches
        busy = any(first.flows[port.name].moved >= port.beats for port in self.inputs or self.outputs)
        kept = [first] if busy else []
        kept += [s for s in others if s.offered or any(flow.lines for flow in s.flows.values())]
        return kept or self.samples.stretches[-1:]

    def _played(self, stretch: Stretch) -> Played | None:
        """Return the set's frames that a stretch played, or None if it is a bench's long run."""
        manifest = self.vectors.manifest
        if not self.inputs:
            return Played(0, manifest.frames)
        found = played(self.samples, stretch, self.inputs, manifest.independent_frames)
        if stray := found.stray:
            if begins_as(
                self.samples, stretch, [playing(port, self._long_run_start) for port in self.inputs]
            ):
                return None
            where = place(stray.port.name, self.vectors.layout(stray.port.name).shape, stray.element)
            raise InputError(
                f"{self.wave.path} at {self._time(stray.cycle)} has another input than the set's {where} (compare with "
                "the set that was played; for zero frames at the end, give flush_frames with --ports)"
            )
        return found

    @cached_property
    def _long_run_start(self) -> VectorSet:
        frames = self.design.job.symbols
        source = Source("channel", None, frames, fresh(self.vectors, frames, corners=False))
        return write_set(self.vectors.block, self.samples.folder / "long-run-start", source)

    def _time(self, cycle: int) -> str:
        return self.wave.place.format(self.samples.time(cycle))

    def _given(self, stretch: Stretch) -> int:
        """Return the frames that every output gave whole."""
        return min(max(stretch.flows[port.name].moved - port.skip, 0) // port.beats for port in self.outputs)

    def _run(self, stretch: Stretch, stimulus: Played) -> Run:
        """A reset may cut a run short. The end of the waveform may not."""
        rests = {
            port.name: max(stretch.flows[port.name].moved - 1, 0) // port.beats * port.idle
            for port in self.inputs
        }
        full_rate = self.inputs and all(
            flow.rests <= rests.get(name, 0) for name, flow in stretch.flows.items()
        )
        return Run(
            max(stimulus.frames, 1),
            {} if full_rate else {self.outputs[0].name: Pattern()},
            stimulus.first,
            stop_port=None if stretch.last and stimulus.ended else self.outputs[0].name,
        )

    def _plan(self, stretches: list[tuple[Stretch, Played]]) -> list[_Turn]:
        """One run must give the whole set, and its words are kept. Bit-exact runs may share the frames out."""
        manifest, exact = self.vectors.manifest, self.design.job.exact
        total, turns = manifest.frames, [_Turn(self._run(*pair), pair[0]) for pair in stretches]
        covered = np.zeros(total, bool)
        for turn in turns:
            frames = min(self._given(turn.stretch), turn.run.frames, total)
            covered[(turn.run.first_frame + np.arange(frames)) % total] = True
        best = max(
            turns, key=lambda t: (not t.run.first_frame, min(self._given(t.stretch), t.run.frames, total))
        )
        at = next(index for index, turn in enumerate(turns) if turn is best)
        if best.run.first_frame or min(self._given(best.stretch), best.run.frames) < total:
            if exact and covered.all():
                return turns
            if best.run.first_frame:
                raise InputError(
                    f"{self.wave.path} has no run from the set's first frame (play the whole set)"
                )
            whole = replace(best.run, frames=max(total, best.run.frames), stop_port=None)
            best = turns[at] = replace(best, run=whole)
        if exact:
            turns[at] = replace(best, run=replace(best.run, capture=FIRST))
            return turns
        # The other runs of an inexact design are held to these words or, where its state runs on, to the tolerance.
        head = _Turn(replace(best.run, frames=total, capture=FIRST), best.stretch, head=True)
        for index, turn in enumerate(turns):
            if turn.run.frames > total and not manifest.independent_frames:
                turns[index] = replace(turn, run=replace(turn.run, capture=f"run {index}"))
        return [head, *turns]

    def _play(self) -> Outcome:
        referee, free = Referee(self.job, self.samples.folder), free_running(self.job) and bool(self.inputs)
        watched = [port for port in self.job.ports if port.kind != "input"]
        for turn in self.turns:
            stretch, sources = turn.stretch, []
            for port in watched:
                unmarked = turn.head or spare_beats(port, free) is None
                limit = port.skip + turn.run.frames * port.beats if unmarked else None
                sources.append(self.samples.traces(port, stretch, limit))
            for traces in _in_step(sources):
                named = {watched[index].name: trace for index, trace in traces.items()}
                referee.take(Handover(Status.UNDER_WAY, stretch.end, stretch.start, {}, named))
                if referee.over:
                    return referee.give_up()
            inputs = {port.name for port in self.inputs}
            progress = {
                name: Progress(flow.moved)
                for name, flow in stretch.flows.items()
                if name not in inputs or flow.pending or flow.unknown_ready is not None
            }
            events = {
                port.name: Trace.parse(port, event_line(port, Event.UNKNOWN_READY, cycle))
                for port in self.inputs
                if (cycle := stretch.flows[port.name].unknown_ready) is not None
            }
            referee.take(Handover(Status.ENDED, stretch.end, stretch.start, progress, events))
        return referee.give_up()

    def observe(self, file: str) -> Observation:
        folder, fault = self.samples.folder, fault_of(self.longer, self.job, self._play())
        names = [port.name for port in self.outputs]
        if fault:
            # The referee stops at the first fault, so the other signals have no verdict.
            names = [fault.place.signal if fault.place else names[0]]
        words = captured(self.vectors, self.job, folder, FIRST)
        if fault and fault.kind != "data":
            words = {}
        long_run = ["the long run (its fresh frames are not in the set)"] if self.has_long_run else []
        return Observation(
            Execution("files", readings=tuple(Reading(name, file, self._read_as(name)) for name in names)),
            self._timed(words),
            tuple(
                LaterRun(run.played, self._timed(run.words))
                for run in later_runs(self.longer, self.job, folder)
            ),
            faults=(self._dated(fault),) if fault else (),
            not_checked=(*self.design.left_out, *self._cut_short(), *long_run),
        )

    def _timed(self, words: Mapping[str, Words]) -> dict[str, Words]:
        return {name: _Timed(one, self._dated) for name, one in words.items()}

    def _dated(self, fault: Fault) -> Fault:
        if fault.place is None:
            return fault
        cycle = fault.place.cycle or 0
        dated = replace(
            fault.place, position=self._time(cycle), time=self.samples.time(cycle), time_unit=self.wave.unit
        )
        return replace(fault, place=dated, pass_name=None)

    def _read_as(self, name: str) -> str:
        job = self.job
        port, runs = (
            next(port for port in job.ports if port.name == name),
            [t for t in self.turns if not t.head],
        )
        marks = (
            " and ".join(filter(None, (port.enable, port.valid, port.ready))) or port.first or "its due cycle"
        )
        facts = [
            f"{self.wave.format}, scope {'.'.join(self.design.scope)}",
            f"{', '.join(port.data)} by {marks}, at each rising edge of {job.clock}",
            f"{counted(sum(turn.stretch.flows[name].moved for turn in runs), 'beat')} in {counted(len(runs), 'run')}"
            + (f", reset while {job.reset} is {job.resets[job.reset]}" if job.reset else ""),
            self.design.joined,
        ]
        return "; ".join(filter(None, facts))

    def _cut_short(self) -> list[str]:
        cut = sum(self._given(t.stretch) < t.run.frames for t in self.turns if not (t.head or t.run.whole))
        return [f"the last words of {counted(cut, 'run')} that a reset cut short"] if cut else []


def _in_step(sources: Sequence[Iterator[Trace]]) -> Iterator[dict[int, Trace]]:
    """Yield the ports' events up to a common cycle, again and again, so that the first fault is found first."""
    held: dict[int, Trace] = {}
    while held := {i: t for i, source in enumerate(sources) if (t := held.get(i) or next(source, None))}:
        end, now = min(trace.cycles[-1] for trace in held.values()), dict[int, Trace]()
        for index, trace in list(held.items()):
            count = int(np.searchsorted(trace.cycles, end, "right"))
            arrays = [getattr(trace, field.name) for field in fields(trace)]
            now |= {index: Trace(*(array[:count] for array in arrays))} if count else {}
            held[index] = Trace(*(array[count:] for array in arrays))
            if count == len(trace.cycles):
                del held[index]
        yield now
