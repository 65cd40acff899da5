"""Hands what firmware wrote, frame by frame, to the same scoreboard as RTL's."""

import sys
from collections.abc import Iterator

import numpy as np

from cocotb_tb.bench.job import SAMPLES, Fault, Job, Outcome, Pass
from cocotb_tb.bench.plan import port
from cocotb_tb.bench.scoreboard import Scoreboard
from cocotb_tb.options import Options
from cocotb_tb.result import Result
from cocotb_tb.verdict import judge
from vectors.formats.layout import Layout, from_bytes, to_bytes
from vectors.sets.stored import VectorSet

PASSES = (Pass("from reset"), Pass("after a second reset"))
Record = dict[str, bytearray]
"""The memory that one frame left in each output and tap, by name."""


def score(result: Result, vectors: VectorSet, options: Options, records: Iterator[Record]) -> int:
    """Judge the frames of all `PASSES`, and return how many were read. There is no clock: a beat is a cycle."""
    job = Job(tuple(port(vectors, name) for name in vectors.names("stage", "output")), PASSES, 0, 0)
    outcome, frames = _score(vectors, job, records)
    judge(result, vectors, job, outcome)
    return frames


def _stream_words(layout: Layout, memory: bytearray) -> list[int | None]:
    size = layout.container_bytes * layout.width
    data = np.frombuffer(memory, np.uint8)[: len(memory) // size * size].reshape(-1, size)
    if not len(data):
        return []
    parts = from_bytes(data, layout.width, "real-high", sys.byteorder)
    words = to_bytes(parts, layout.part_bytes, "real-low", "big")
    # A container can hold more than a stream word. What does not fit must not be cut off unseen.
    fits = np.all(from_bytes(words, layout.width, "real-low", "big") == parts, axis=1).tolist()
    return [
        int.from_bytes(word) if ok else None
        for word, ok in zip(words.view(f"V{words.shape[1]}")[:, 0].tolist(), fits, strict=True)
    ]


def _score(vectors: VectorSet, job: Job, records: Iterator[Record]) -> tuple[Outcome, int]:
    outcome, frames, count = Outcome(), vectors.manifest.frames, 0
    boards: dict[str, Scoreboard] = {}
    for count, record in enumerate(records, 1):
        if (count - 1) % frames == 0:
            boards = {p.name: Scoreboard(p) for p in job.ports}
        for name, board in boards.items():
            if name not in record and name not in outcome.moved:
                continue
            words, size = _stream_words(vectors.layout(name), record.get(name, bytearray())), board.port.size
            outcome.moved.setdefault(name, 0)
            try:
                for index, word in enumerate(words):
                    if index == size or word is None:
                        raise board.fault("extra" if index == size else "range", outcome.cycles, word)
                    board.beat(outcome.cycles, word, index == size - 1)
                    outcome.cycles += 1
                if len(words) < size:
                    raise board.fault("missing", outcome.cycles)
            except Fault as fault:
                outcome.fault, outcome.samples = fault, [w or 0 for w in words[fault.beat % size :][:SAMPLES]]
                return outcome, count
            outcome.moved[name] += size
        outcome.finished = count // frames
    return outcome, count
