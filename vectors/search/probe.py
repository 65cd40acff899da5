"""Runs trial frames through a bit-true model, says which goals they reach, and counts the work."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from fixedpoint.fixed import Fixed
from fixedpoint.format import Format
from golden.arrays import Array, State
from vectors.block import Block
from vectors.results import Run

Frames: TypeAlias = Array
"""Input words as integers, a frame to a row: the real plane of each port, and then its imaginary one."""
Goal: TypeAlias = tuple[str, str]
"""A stage, and one of the EVENTS, LEVELS or RIVALS."""

EVENTS = ("over", "under", "ties_positive", "ties_negative")
LEVELS = {"half scale": 2, "quarter scale": 3}
"""A stored word needs all but this many of its bits. That shows up a short sum where nothing saturates."""
RIVALS = {
    "half-up": ("ties_positive", "ties_negative"),
    "half-even": ("ties_positive", "ties_negative"),
    "half-away": ("ties_negative",),
    "saturate": ("over", "under"),
    "wrap": ("over", "under"),
}
"""An output word would differ if the stage alone had this mode. That takes one of these events."""


def copied(state: State) -> State:
    """Return a state that can move on without this one. A model replaces words, and never writes into them."""
    return {key: copied(value) if isinstance(value, dict) else value for key, value in state.items()}


def remembers(state: State) -> bool:
    """Say whether a model that has run keeps anything from frame to frame."""
    return any(remembers(value) if isinstance(value, dict) else True for value in state.values())


def rows(words: Fixed) -> Array:
    """Return words with a frame to a row."""
    planes = [words.re] if words.im is None else [words.re, words.im]
    return np.concatenate([plane.reshape(len(words), -1) for plane in planes], axis=1)


class Probe:
    """A block's model. `work` grows by roughly the nanoseconds of each run, reckoned from its counts."""

    def __init__(self, block: Block[Any]) -> None:
        self.block, self.work = block, 0
        self.ports = block.ports("input")
        self.columns: dict[str, slice] = {}
        self.width = 0
        for name, signal in self.ports.items():
            start = self.width
            self.width += int(np.prod(signal.shape or ())) * (1 + signal.complex)
            self.columns[name] = slice(start, self.width)
        self.dtype = np.result_type(*(block.formats[name].dtype for name in self.ports))
        sizes = [span.stop - span.start for span in self.columns.values()]
        self.high = np.repeat([block.formats[name].high for name in self.ports], sizes)

    def frames(self, words: dict[str, Fixed]) -> Frames:
        """Return input words as rows."""
        return np.concatenate([rows(words[name]) for name in self.ports], axis=1)

    def clipped(self, values: Array) -> Frames:
        """Return whole numbers as rows that fit the ports."""
        return np.asarray(np.clip(values, ~self.high, self.high), self.dtype)

    def words(self, frames: Frames) -> dict[str, Fixed]:
        """Return rows as input words."""
        words = {}
        for name, signal in self.ports.items():
            to = self.block.formats[name]
            planes = frames[:, self.columns[name]].reshape(len(frames), -1, *signal.shape or ())
            re, im = (planes[:, part].astype(to.dtype) for part in (0, -1))
            words[name] = Fixed(re, im if signal.complex else None, to)
        return words

    def run(self, frames: Frames, state: State, twin: Block[Any] | None = None) -> Run:
        """Run frames, and move `state` on."""
        run = (twin or self.block).bittrue(self.words(frames), state, trace=twin is None, threads=1)
        # Sums of table products vectorise.
        self.work += sum(ops.flops // (8 if name in run.bounds else 1) for name, ops in run.ops.items())
        self.work += 100_000 + 50_000 * len(run.events) + 25_000 * sum(map(len, run.loops.values()))
        self.work += frames.size + 4 * sum(words.size for words in (run.stages | run.outputs).values())
        return run

    def goals(self, run: Run) -> set[Goal]:
        """Return all that is sought of the stages that a run went through."""
        goals = set()
        for stage in run.events:
            to, stored = self.block.formats[stage], stage in run.stages or stage in run.outputs
            kinds = [*EVENTS, *(LEVELS if stored else ()), *RIVALS.keys() - {to.rounding, to.overflow}]
            goals |= {(stage, kind) for kind in kinds}
        return goals

    def met(self, run: Run, wanted: Iterable[Goal]) -> set[Goal]:
        """Return the wanted events and levels that a run had."""
        stored = run.stages | run.outputs

        def has(stage: str, kind: str) -> bool:
            if kind in LEVELS:
                words = stored[stage]
                peak = max(max(int(plane.max()), ~int(plane.min())) for plane in (words.re, words.imag))
                return peak.bit_length() > words.format.bits - LEVELS[kind]
            return kind in EVENTS and stage in run.events and run.events[stage][kind] > 0

        return {goal for goal in wanted if has(*goal)}

    def near(self, run: Run, wanted: Iterable[Goal]) -> list[Goal]:
        """Return the wanted rivals for which a run had the event that they take."""
        return sorted(
            (stage, kind)
            for stage, kind in wanted
            if self.met(run, [(stage, e) for e in RIVALS.get(kind, ())])
        )

    def shown(self, frames: Frames, state: State, run: Run, wanted: Iterable[Goal]) -> dict[Goal, int]:
        """Return the wanted rivals that change the outputs of `run`, each with the first frame that it changes."""
        near, found = self.near(run, wanted), {}

        def narrow_down(stages: list[str], mode: str) -> None:
            twin = self.block.with_modes({name: _in_mode(self.block.formats[name], mode) for name in stages})
            other = self.run(frames, copied(state), twin).outputs
            differs = np.any([np.any(rows(other[n]) != rows(run.outputs[n]), axis=1) for n in other], axis=0)
            if differs.any() and len(stages) == 1:
                found[stages[0], mode] = int(differs.argmax())
            elif differs.any():
                narrow_down(stages[::2], mode)
                narrow_down(stages[1::2], mode)

        for mode in RIVALS:
            if stages := [stage for stage, kind in near if kind == mode]:
                narrow_down(stages, mode)
        return found

    def reached(self, frames: Frames, state: State, wanted: set[Goal]) -> set[Goal]:
        """Return the wanted goals that frames would reach from `state`, which stays as it is."""
        run = self.run(frames, copied(state))
        return self.met(run, wanted) | self.shown(frames, state, run, wanted).keys()


def _in_mode(to: Format, mode: Any) -> Format:
    return replace(to, overflow=mode) if mode in ("saturate", "wrap") else replace(to, rounding=mode)
