"""Hands what firmware wrote, frame by frame, to the same scoreboard as RTL's."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from cocotb_tb.bench.job import Job, Pass, Run
from cocotb_tb.bench.passes import (
    FIRST,
    LONG,
    LONG_BEATS,
    LONG_FRAMES,
    least_long_frames,
    long_run_frames,
    trial_runs,
)
from cocotb_tb.bench.ports import whole_port
from cocotb_tb.bench.referee import Referee
from cocotb_tb.bench.trace import Handover, Progress, Status, Trace
from cocotb_tb.runners.captured import captured, later_runs
from cocotb_tb.runners.long_run import Supplied, supply
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.outcomes import fault_of, with_beats
from golden.plumbing.arrays import Arrays
from vectors.formats.layout import from_bytes
from vectors.judge.findings import Caution
from vectors.judge.observation import Execution, Observation
from vectors.judge.scope import without_data
from vectors.readers.pieces import counted
from vectors.sets.stored import VectorSet

RIVALS, _RIVAL_FRAMES = "two instances", 6
Record = dict[str, bytearray]
"""The memory that one frame left in each output and tap, by name."""


@dataclass(frozen=True)
class Turn:
    """One call of the frame function: its pass, its run, and the set's frame that it is given."""

    pass_name: str
    run: Run
    frame: int

    @property
    def after_reset(self) -> bool:
        """Whether it is its run's first."""
        return self.frame == self.run.first_frame


def firmware_passes(vectors: VectorSet, options: Options, folder: Path, capture: str = FIRST) -> Supplied:
    """Return each trial of a set from a reset. The first run of all is repeated, and then comes the long run."""
    manifest = vectors.manifest
    frames = manifest.trial or manifest.frames
    passes = [Pass("from reset", trial_runs(frames, manifest.frames // frames, capture))]
    if capture == FIRST:
        passes.append(Pass("after a second reset", (Run(frames),)))
    if capture == FIRST and not manifest.trial and options.stalls:
        sizes = [vectors.layout(name).size for name in vectors.names("input", "output")]
        least = options.long_frames or least_long_frames(vectors.block.settle)
        long_frames = long_run_frames(sizes, least, options.long_beats or LONG_BEATS)
        passes.append(Pass(LONG, (Run(long_frames),)))
    exact = options.exact(vectors)
    return supply(vectors, passes, folder, exact=exact, stages=exact and bool(vectors.names("stage")))


def rival_passes(vectors: VectorSet) -> Supplied:
    """Return a short run in which another instance is reset or called after each frame."""
    frames = min(vectors.manifest.trial or vectors.manifest.frames, _RIVAL_FRAMES)
    return Supplied((Pass(RIVALS, (Run(frames),)),), vectors)


def rival_warnings(observed: Observation) -> tuple[Caution, ...]:
    """Return the warning that the run of `rival_passes` calls for."""
    advice = "keep all that lasts from frame to frame in state, and none of it in a static variable"
    text = "two instances, each with its own state, spoil each other"
    return tuple(Caution("instances", f"{text}: {fault}", advice=advice) for fault in observed.faults)


def turns(passes: Sequence[Pass]) -> Iterator[Turn]:
    """Yield the calls of these passes in order."""
    for one in passes:
        for run in one.runs:
            yield from (Turn(one.name, run, run.first_frame + frame) for frame in range(run.frames))


def score(
    execution: Execution,
    vectors: VectorSet,
    options: Options,
    supplied: Supplied,
    records: Iterator[Record],
    folder: Path,
) -> Observation:
    """Observe a record for each turn, and keep the words in `folder`. There is no clock: a beat is a cycle."""
    first, exact = next(records, None), options.exact(vectors)
    passes, played = supplied.passes, supplied.played
    taps = [name for name in vectors.names("stage") if first and name in first]
    left_out: tuple[str, ...] = ("stage taps (they are compared bit for bit)",) if taps and not exact else ()
    # A container can hold more than a word, and the scoreboard must see what does not fit.
    ports = [
        replace(whole_port(played, name), last=None, pin_bits=8 * vectors.layout(name).container_bytes)
        for name in (taps if exact else []) + vectors.names("output")
    ]
    job = Job(tuple(ports), passes, exact)
    meaningless = {name: without_data(vectors.block, name) for name in vectors.names("output")}
    referee, cycle = Referee(job, folder), 0
    for record, turn in zip(chain([] if first is None else [first], records), turns(passes), strict=False):
        # Firmware need not write what means nothing, and the bench's junk must not count as its words.
        row = turn.frame - turn.run.first_frame
        blank = {name: marks[row % len(marks)] for name, marks in meaningless.items() if marks is not None}
        cycle = _hand_over(referee, job, record, turn, cycle, blank)
        if referee.outcome.fault:
            break
    outcome = referee.give_up()
    fault = fault_of(played, job, outcome)
    reach = {one.name: counted(sum(run.frames for run in one.runs), "frame") for one in passes if not fault}
    if not vectors.manifest.trial and passes[0].runs[0].capture == FIRST:
        left_out += tuple(_short_of_a_long_run(options))
    return Observation(
        replace(with_beats(execution, job, outcome), passes=reach),
        captured(vectors, job, folder, passes[0].runs[0].capture or FIRST) if first else {},
        later_runs(supplied.long_run, job, folder) if supplied.long_run and not fault else (),
        faults=(fault,) if fault else (),
        not_checked=left_out,
    )


def _short_of_a_long_run(options: Options) -> Iterator[str]:
    if not options.stalls:
        yield "the long run (turned off)"
    elif (options.long_frames or LONG_FRAMES) < LONG_FRAMES or (
        options.long_beats or LONG_BEATS
    ) < LONG_BEATS:
        yield f"a run of {LONG_FRAMES} frames and {LONG_BEATS:,} words (it was shortened)"


def _hand_over(referee: Referee, job: Job, record: Record, turn: Turn, cycle: int, blank: Arrays) -> int:
    """Give the referee one turn's record. Return the cycle after it."""
    traces, faults, frames = {}, [], turn.frame - turn.run.first_frame + 1
    for stream in job.ports if not referee.over else ():
        memory, size = record.get(stream.name, bytearray()), stream.data_bits // 8
        given = len(memory) // size
        if data := memory[: min(given, stream.size) * size]:
            words = from_bytes(
                np.frombuffer(data, np.uint8).reshape(-1, size), stream.parts, "real-high", sys.byteorder
            )
            if stream.name in blank:
                words = words * ~blank[stream.name][: len(words), None]
            traces[stream.name] = Trace.of_words(
                stream, cycle + np.arange(len(words)), words.astype(np.int64)
            )
            cycle += len(words)
        if given != stream.size:
            beat = (frames - 1) * stream.size + min(given, stream.size)
            faults.append(
                referee.board(stream.name).fault_at(
                    beat, "extra" if given > stream.size else "missing", cycle
                )
            )
    status = Status.ENDED if frames == turn.run.frames else Status.UNDER_WAY
    progress = {stream.name: Progress(frames * stream.size) for stream in job.ports}
    referee.take(Handover(status, cycle, 0, progress, traces), *faults)
    return cycle
