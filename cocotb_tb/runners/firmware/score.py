"""Hands what firmware wrote, frame by frame, to the same scoreboard as RTL's."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from cocotb_tb.bench.job import Job, Pass, Run
from cocotb_tb.bench.passes import FIRST
from cocotb_tb.bench.ports import port
from cocotb_tb.bench.referee import Referee
from cocotb_tb.bench.trace import Handover, Progress, Status, Trace
from cocotb_tb.runners.captured import captured
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.outcomes import fault_of, with_beats
from vectors.formats.layout import from_bytes
from vectors.judge.observation import Execution, Observation
from vectors.sets.stored import VectorSet

PASSES = ("from reset", "after a second reset")
Record = dict[str, bytearray]
"""The memory that one frame left in each output and tap, by name."""


def score(
    execution: Execution, vectors: VectorSet, options: Options, records: Iterator[Record], folder: Path
) -> Observation:
    """Observe the frames of all `PASSES`, and keep their words in `folder`. There is no clock: a beat is a cycle."""
    first, frames, exact = next(records, None), vectors.manifest.frames, options.tolerance.exact
    taps = [name for name in vectors.names("stage") if first and name in first]
    left_out = ("stage taps (they are compared bit for bit)",) if taps and not exact else ()
    # A container can hold more than a word, and the scoreboard must see what does not fit.
    ports = [
        replace(port(vectors, name), last=None, pin_bits=8 * vectors.layout(name).container_bytes)
        for name in (taps if exact else []) + vectors.names("output")
    ]
    runs = Run(frames, capture=FIRST), Run(frames)
    job = Job(tuple(ports), tuple(Pass(name, (run,)) for name, run in zip(PASSES, runs, strict=True)), exact)
    referee, cycle = Referee(job, folder), 0
    for count, record in enumerate(chain([] if first is None else [first], records)):
        cycle = _hand_over(referee, job, record, count % frames + 1, cycle)
        if referee.outcome.fault:
            break
    outcome = referee.give_up()
    fault = fault_of(vectors, job, outcome)
    return Observation(
        with_beats(execution, job, outcome),
        captured(vectors, job, folder, FIRST) if first else {},
        faults=(fault,) if fault else (),
        not_checked=left_out,
    )


def _hand_over(referee: Referee, job: Job, record: Record, frames: int, cycle: int) -> int:
    """Give the referee a record, which brings its run to that many frames. Return the cycle after it."""
    traces, faults = {}, []
    for stream in job.ports if not referee.over else ():
        memory, size = record.get(stream.name, bytearray()), stream.data_bits // 8
        given = len(memory) // size
        if data := memory[: min(given, stream.size) * size]:
            words = from_bytes(
                np.frombuffer(data, np.uint8).reshape(-1, size), stream.parts, "real-high", sys.byteorder
            )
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
    status = Status.ENDED if frames == job.runs[0][1].frames else Status.UNDER_WAY
    progress = {stream.name: Progress(frames * stream.size) for stream in job.ports}
    referee.take(Handover(status, cycle, 0, progress, traces), *faults)
    return cycle
