"""The words that a bench kept of a design's outputs."""

import binascii
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from cocotb_tb.bench.capture import Capture
from cocotb_tb.bench.job import Job
from cocotb_tb.bench.passes import FIRST, FURTHER
from cocotb_tb.bench.ports import own_layout
from golden.plumbing.arrays import Array
from vectors.formats.layout import Layout, from_bytes
from vectors.judge.findings import Fault
from vectors.judge.frames import WINDOW_WORDS, Stream
from vectors.judge.observation import LaterRun
from vectors.sets.stored import VectorSet


@dataclass(frozen=True)
class Captured:
    """One output's words in one run. `layout` has the design's own bits and frac, and the whole frames kept."""

    layout: Layout
    capture: Capture
    pass_name: str | None
    refereed: ClassVar[bool] = True

    @property
    def source(self) -> str:
        """The output's name."""
        return self.layout.name

    def stream(self) -> Stream:
        """Return the words."""
        return Stream(self.layout, self._parts(), self.capture.carried)

    def locate(self, fault: Fault) -> Fault:
        """Add the pass and the cycle in which a fault's word came."""
        place = fault.place and replace(fault.place, cycle=self.capture.cycle_of(fault.place.element))
        return replace(fault, place=place, pass_name=self.pass_name)

    def _parts(self) -> Iterator[Array]:
        layout, line = self.layout, self.layout.word_bits // 4 + 1
        for start in range(0, layout.count, WINDOW_WORDS):
            count = min(layout.count - start, WINDOW_WORDS)
            text = np.fromfile(self.capture.path, np.uint8, count * line, offset=start * line)
            data = binascii.unhexlify(text.reshape(count, line)[:, :-1].tobytes())
            yield from_bytes(
                np.frombuffer(data, np.uint8).reshape(count, -1), layout.width, "real-low", "big"
            )


def captured(vectors: VectorSet, job: Job, folder: Path, run: str) -> dict[str, Captured]:
    """Return the outputs that were kept under a run's name, or none if the job has no such run."""
    words = {}
    for pass_name in [one.name for one, each in job.runs if each.capture == run][:1]:
        for port in (port for port in job.ports if port.kind == "output"):
            capture = Capture(port, folder, run)
            frames = min(capture.frames * port.symbols, vectors.manifest.frames)
            layout = replace(own_layout(vectors, port), frames=frames)
            words[port.name] = Captured(layout, capture, None if run == FURTHER else pass_name)
    return words


def later_runs(played: VectorSet, job: Job, folder: Path) -> tuple[LaterRun, ...]:
    """Return the runs whose words were kept because those of the first do not foretell them."""
    names = [run.capture for _, run in job.runs if run.capture and run.capture != FIRST]
    return tuple(LaterRun(played, captured(played, job, folder, name)) for name in names)
