"""A diagram of a block's data flow, from watching its integer model hand words from kernel to kernel."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

import fixedpoint
from fixedpoint import Datapath, Fixed
from golden.plumbing.arrays import State
from ofdmfx.reports.sheets import word_format
from ofdmfx.studies.describe import describe
from vectors.blocks.interface.block import Block

_MODELS = str(Path(fixedpoint.__file__).parent)
NOT_TRACED = "<i>no input was traced: see the equations</i>"
"""Marks a kernel whose words reach it through plain arrays that the watcher lost."""


def _arrays(value: Any) -> Iterator[Any]:
    """Yield the arrays in a value, each with those that it is a view of. A mapping is only looked things up in."""
    if isinstance(value, np.ndarray):
        yield value
        yield from _arrays(value.base)
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _arrays(item)
    elif is_dataclass(value) and not isinstance(value, Datapath | type):
        yield from _arrays([getattr(value, one.name) for one in fields(value)])


def _is_rows(value: Any) -> bool:
    """Say whether this is a mapping of plain arrays, in which kernels hand on words by name."""
    return isinstance(value, Mapping) and all(isinstance(item, np.ndarray) for item in value.values())


@dataclass
class _Call:
    frame: FrameType
    sources: set[str]
    stages: list[str] = field(default_factory=list)


class _Watcher:
    """Knows the signals that each array came from. `kernels` maps the stages of each kernel to their sources."""

    def __init__(self, named: Mapping[str, Fixed]) -> None:
        self.kernels: dict[tuple[str, ...], set[str]] = {}
        self._origins: dict[int, tuple[Any, set[str]]] = {}
        self._names: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._calls: list[_Call] = []
        self._indices: set[str] = set()
        self._rows: dict[str, set[str]] = {}
        for name, words in named.items():
            self._mark(words, {name})

    def watch(self, block: Block[Any], words: Mapping[str, Fixed], state: State) -> None:
        """Run one frame."""
        dsp, self._indices = Datapath(block.formats, block.config.sum_bits, threads=1), set()
        sys.setprofile(self._see)
        try:
            outputs = block.integer_model(words, state, dsp)
        finally:
            sys.setprofile(None)
        for name in block.ports("output"):
            self._keep(name, outputs[name])

    def _mark(self, value: Any, names: set[str], anew: bool = True) -> None:
        for array in _arrays(value):
            if anew or not self._sources(array):
                self._origins[id(array)] = array, names

    def _sources(self, value: Any) -> set[str]:
        return {name for array in _arrays(value) for name in self._origins.get(id(array), (0, ()))[1]}

    def _see(self, frame: FrameType, event: str, result: Any) -> None:
        code = frame.f_code
        if event == "return" and self._calls and self._calls[-1].frame is frame:
            self._leave(self._calls.pop(), result)
        elif event != "call" or not code.co_filename.startswith(_MODELS) or _is_tuned(frame):
            return
        elif code is Datapath.launch.__code__:
            self._calls[-1].stages += [entry.stage for entry in frame.f_locals["entries"]]
            self._calls[-1].sources |= self._sources(frame.f_locals["args"])
        elif code is Datapath.keep.__code__:
            self._keep(frame.f_locals["stage"], frame.f_locals["words"])
        else:
            self._enter(frame)

    def _enter(self, frame: FrameType) -> None:
        given = frame.f_locals
        sources = self._sources(list(given.values()))
        # NumPy's own work on indices is not watched. It starts from those that a kernel gave last.
        for name in given if "dsp" in given else frame.f_code.co_freevars:
            if isinstance(given[name], np.ndarray) and not self._sources(given[name]):
                sources |= self._indices
        for name, value in given.items():
            if name != "state" and _is_rows(value):
                sources = sources.union(*(self._rows.get(key, ()) for key in value))
        self._calls.append(_Call(frame, sources))

    def _leave(self, call: _Call, result: Any) -> None:
        dsp = call.frame.f_locals.get("dsp")
        if call.stages and dsp:
            stages = [*call.stages, *(stage for stage in dsp.stages if not self._made(stage))]
            names = self._names.setdefault(tuple(call.stages), tuple(dict.fromkeys(stages)))
            self.kernels.setdefault(names, set()).update(call.sources)
        self._mark(result, set(call.stages[-1:]) or call.sources, anew=False)
        if dsp and _is_rows(result):
            for key, rows in result.items():
                self._mark(rows, set(call.stages[-1:]), anew=False)
                self._rows[key] = self._sources(rows)
        if dsp and isinstance(result, np.ndarray):
            self._indices = self._sources(result)

    def _made(self, stage: str) -> bool:
        return any(stage in stages for stages in self.kernels)

    def _keep(self, stage: str, words: Fixed) -> None:
        """Note a stored stage: one of the kernel that is running, or else words that were only moved."""
        if self._calls and self._calls[-1].stages:
            self._calls[-1].stages.append(stage)
        elif not self._made(stage):
            makers = [call.sources for call in self._calls if call.frame.f_locals.get("stage") == stage]
            self.kernels[stage,] = self._sources(words).union(self._rows.get(stage, ()), *makers)
        self._mark(words, {stage})


def _is_tuned(frame: FrameType) -> bool:
    return "tuned" in Path(frame.f_code.co_filename).relative_to(_MODELS).parts


def kernels_of(block: Block[Any]) -> dict[tuple[str, ...], set[str]]:
    """Return the stages that each kernel of a block fills, and the signals that it takes."""
    words = block.quantize(block.stimulus(1).inputs)
    block.bittrue(words)  # so that the compiler is not watched
    watcher = _Watcher({**words, **block.tables})
    state: State = {}
    for _ in range(2):  # The second frame shows what is carried over from the first.
        watcher.watch(block, words, state)
    taken = {*block.ports("stage"), *block.ports("output")}.union(*watcher.kernels.values())
    return {stages: sources for stages, sources in watcher.kernels.items() if taken.intersection(stages)}


def diagram(block: Block[Any]) -> str:
    """Return a Mermaid flowchart with a box for each input and kernel, which has its formats and its tables."""
    signals, kernels = describe(block)["signals"], kernels_of(block)
    boxes = {(name,): set[str]() for name in block.ports("input")} | kernels
    made = {name: number for number, names in reversed(list(enumerate(boxes))) for name in names}
    starts = [
        sorted({made[name] for name in sources if name in made} - {number})
        for number, sources in enumerate(boxes.values())
    ]
    lines, titles = ["flowchart TD"], list[str]()
    for number, (names, sources) in enumerate(boxes.items()):
        rows = [f"<b>{name}</b> {word_format(signals[name])}" for name in names]
        rows += [
            f"<i>table {name} {word_format(signals[name])}</i>" for name in block.tables if name in sources
        ]
        if names in kernels and not sources:
            rows.append(NOT_TRACED)
        port = any(signals[name]["role"] in ("input", "output") for name in names)
        titles.append(f"{names[-1]}{number}" if names[-1] in titles else names[-1])
        box = f'["{"<br>".join(rows)}"]'
        lines.append(f"  {titles[-1]}({box})" if port else f"  {titles[-1]}{box}")
    for number, own in enumerate(starts):
        for start in own:
            lines.append(f"  {titles[start]} {'-->' if start < number else '-.->'} {titles[number]}")
    return "\n".join(lines)
