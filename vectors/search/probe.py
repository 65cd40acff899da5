"""Runs trial frames through a bit-true model, says which goals they reach, and counts the work."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fixedpoint import Fixed
from fixedpoint.datapath import Modes, Way
from golden.plumbing.arrays import Array, State
from vectors.blocks.interface.block import Block
from vectors.blocks.interface.results import Run

Frames: TypeAlias = Array
"""Input words as integers, a frame to a row: the real plane of each port, and then its imaginary one."""

EVENTS = ("over", "under", "ties_positive", "ties_negative")
RIVALS = {
    "half-up": ("ties_positive", "ties_negative"),
    "half-even": ("ties_positive", "ties_negative"),
    "half-away": ("ties_negative",),
    "saturate": ("over", "under"),
    "wrap": ("over", "under"),
    "short-sum": ("large",),
    "table-lsb": ("any",),
}
"""An output word would differ if the narrowing alone had this mode. That takes one of these events.

`table-lsb` is the last bit of a one-word table, such as a noise variance, which is far below most signals.
"""
_MANY_WORDS = 8
"""So many wrong words in one part of a frame are taken to show, whatever the other part does."""


class Goal(NamedTuple):
    """One of the EVENTS or RIVALS, at one narrowing into a stage.

    The two parts of a complex word have hardware of their own, so a rival is also sought in each `part`.
    """

    stage: str
    way: Way
    kind: str
    part: str = ""


def copied(state: State) -> State:
    """Return a state that can move on without this one. A model replaces words, and never writes into them."""
    return {key: copied(value) if isinstance(value, dict) else value for key, value in state.items()}


def rows(words: Fixed) -> Array:
    """Return words with a frame to a row."""
    planes = [words.re] if words.im is None else [words.re, words.im]
    return np.concatenate([plane.reshape(len(words), -1) for plane in planes], axis=1)


class Probe:
    """A block's model. `work` grows by roughly the nanoseconds of each run, reckoned from its counts.

    A kernel whose sum cannot wrap may report it as 64 bits wide. Twins reach such a narrowing unless the probe is
    `as_released`, which the frames of `corners` and `mixed` depend on.
    """

    def __init__(self, block: Block[Any], as_released: bool = False) -> None:
        self.block, self.work, self._as_released = block, 0, as_released
        self._ways: set[tuple[str, Way]] = set()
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

    def negated(self, frames: Frames) -> Frames:
        """Return rows of the opposite sign."""
        return self.clipped(-frames.astype(np.int64))

    def words(self, frames: Frames) -> dict[str, Fixed]:
        """Return rows as input words."""
        words = {}
        for name, signal in self.ports.items():
            to = self.block.formats[name]
            planes = frames[:, self.columns[name]].reshape(len(frames), -1, *signal.shape or ())
            re, im = (planes[:, part].astype(to.dtype) for part in (0, -1))
            words[name] = Fixed(re, im if signal.complex else None, to)
        return words

    def run(self, frames: Frames, state: State, twin: Block[Any] | None = None, trace: bool = False) -> Run:
        """Run frames, and move `state` on. A twin is traced only if that is asked for."""
        run = (twin or self.block).bittrue(self.words(frames), state, trace=trace or twin is None, threads=1)
        if twin is None:
            self._ways.update((stage, way) for stage, ways in run.narrowings.items() for way in ways)
        # Sums of table products vectorise.
        self.work += sum(ops.flops // (8 if name in run.bounds else 1) for name, ops in run.ops.items())
        self.work += 100_000 + 50_000 * len(run.events) + 25_000 * run.tasks
        self.work += frames.size + 4 * sum(words.size for words in (run.stages | run.outputs).values())
        return run

    def twin(self, modes: Modes) -> Block[Any]:
        """Return the model with other modes at some of the narrowings that its runs have reported."""
        known = {stage: dict(own) for stage, own in modes.items()}
        for stage, own in () if self._as_released else modes.items():
            for (shift, sum_bits), mode in own.items():
                declared = shift, self.block.config.sum_bits
                if sum_bits == 64 and (stage, declared) not in self._ways:
                    known[stage].setdefault(declared, mode)
        return self.block.with_modes(known)

    def goals(self, run: Run) -> set[Goal]:
        """Return all that is sought of the narrowings that a run went through."""
        tables = self.block.designed
        goals = {
            Goal(n, (0, 0), "table-lsb") for n, t in tables.items() if t.values.size == 1 and not t.exact
        }
        for stage, ways in run.narrowings.items():
            to = self.block.formats[stage]
            # Only a sum of table products needs aiming at its top bit. Full-scale inputs fill the others.
            kinds = {*EVENTS, *RIVALS} - {
                to.rounding,
                to.overflow,
                "table-lsb",
                None if stage in run.bounds else "short-sum",
            }
            goals |= {Goal(stage, way, kind) for way in ways for kind in kinds}
            if stage in run.stages | run.outputs and self.block.signals[stage].complex:
                goals |= {
                    Goal(stage, way, kind, part)
                    for way in ways
                    for kind in kinds & {*RIVALS}
                    for part in ("re", "im")
                }
        return goals

    def met(self, run: Run, wanted: Iterable[Goal]) -> set[Goal]:
        """Return the wanted events that a run had."""
        return {goal for goal in wanted if _had(run, *goal[:3])}

    def near(self, run: Run, wanted: Iterable[Goal]) -> list[Goal]:
        """Return the wanted rivals for which a run had the event that they take."""
        return sorted(g for g in wanted if any(_had(run, g.stage, g.way, e) for e in RIVALS.get(g.kind, ())))

    def shown(self, frames: Frames, state: State, run: Run, wanted: Iterable[Goal]) -> dict[Goal, int]:
        """Return the wanted rivals that change the outputs of `run`, each with the first frame that it changes."""
        found, near = {}, self.near(run, wanted)

        def bisect(faults: list[Goal]) -> None:
            other = self.run(frames, copied(state), self._rival(faults))
            differs = changed_frames(run, other)
            if differs.any() and len(faults) > 1:
                bisect(faults[::2])
                bisect(faults[1::2])
            elif differs.any():
                for goal in near:
                    if goal[:3] == faults[0][:3] and (shows := differs & in_part(run, other, goal)).any():
                        found[goal] = int(shows.argmax())

        for mode in RIVALS:
            if faults := sorted({Goal(*goal[:3]) for goal in near if goal.kind == mode}):
                bisect(faults)
        return found

    def turned(self, frames: Frames) -> Iterator[Frames]:
        """Yield frames with one complex port, or all, times j, -1 and -j: the same event in another part or sign."""
        spans = [self.columns[name] for name, port in self.ports.items() if port.complex]
        for chosen in [[span] for span in spans] + [spans] * (len(spans) > 1):
            values = frames.astype(np.int64)
            for _ in range(3):
                for span in chosen:
                    re, im = np.split(values[:, span], 2, axis=1)
                    values[:, span] = np.hstack([-im, re])
                yield self.clipped(values)

    def _rival(self, goals: list[Goal]) -> Block[Any]:
        """Return the model with all of these faults, which are of one kind."""
        if goals[0].kind == "table-lsb":
            tables = self.block.tables
            wrong = {name: replace(tables[name], re=tables[name].re ^ 1) for name, *_ in goals}
            return self.block.with_tables(tables | wrong)
        modes: dict[str, dict[Way, str]] = {goal.stage: {} for goal in goals}
        for stage, way, mode, _ in goals:
            modes[stage][way] = mode
        return self.twin(modes)

    def rounds(self, frames: Frames, state: State, run: Run, goal: Goal) -> bool:
        """Say whether a narrowing dropped anything that matters in `run`. A product with 1 never ties."""
        mode = "half-up" if self.block.formats[goal.stage].rounding == "floor" else "floor"
        twin = self.twin({goal.stage: {goal.way: mode}})
        other = self.run(frames, copied(state), twin)
        return (other.stages, other.outputs) != (run.stages, run.outputs)

    def reached(self, frames: Frames, state: State, wanted: set[Goal]) -> set[Goal]:
        """Return the wanted goals that frames would reach from `state`, which stays as it is."""
        run = self.run(frames, copied(state))
        return self.met(run, wanted) | self.shown(frames, state, run, wanted).keys()


def changed_frames(run: Run, other: Run) -> Array:
    """Mark the frames in which two runs have different outputs."""
    changes = [
        np.any(rows(words) != rows(run.outputs[name]), axis=1) for name, words in other.outputs.items()
    ]
    return np.asarray(np.any(changes, axis=0))


def in_part(run: Run, other: Run, goal: Goal) -> Array | bool:
    """Mark the frames in which a changed output can be put down to the goal's part of its stage."""
    if not goal.part:
        return True
    right, wrong = ((one.stages | one.outputs)[goal.stage] for one in (run, other))
    re, im = (
        np.sum(a != b, axis=tuple(range(1, a.ndim)))
        for a, b in ((right.re, wrong.re), (right.imag, wrong.imag))
    )
    own, rest = (re, im) if goal.part == "re" else (im, re)
    return np.asarray((own > 0) & ((rest == 0) | (own >= _MANY_WORDS) | (goal.stage in run.outputs)))


def _had(run: Run, stage: str, way: Way, kind: str) -> bool:
    if kind == "any":
        return True
    if kind == "large":  # the sum may have needed its last bit
        words, (shift, sum_bits) = run.words_of(stage), way
        if words is None or words.format.bits + shift < sum_bits:
            return _had(run, stage, way, "over") or _had(run, stage, way, "under")
        peak = max(max(int(plane.max()), -int(plane.min())) for plane in (words.re, words.imag))
        return peak.bit_length() + shift >= sum_bits - 1
    ways = run.narrowings.get(stage, {})
    return way in ways and ways[way][kind] > 0
