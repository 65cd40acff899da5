"""Finds frames that put a value just inside, and just outside, each rail of each narrowing.

A kernel counts only its overflows. So a value is located by gauges: twins of the model in which one narrowing
truncates, or has its rails moved by an LSB. A value that overflows one gauge and not the next lies between them.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from fixedpoint import Format
from fixedpoint.datapath import ANY_VALUE, Span, Way
from golden.plumbing.arrays import Array, State, remembers
from vectors.blocks.interface.results import Run
from vectors.search.bisection import LONGEST
from vectors.search.probe import Frames, Goal, Probe, changed_frames, copied, in_part, rows

Narrowing: TypeAlias = tuple[str, Way]
Ends: TypeAlias = Callable[[Narrowing, str], tuple[Frames, Frames] | None]
"""Draws frames that stay within the rails of a narrowing's gauge, and others that do not."""

_RAILS = {"top": "over", "bottom": "under"}
_NARROWER, _OWN, _TRUNCATED, _WIDER = "narrower", "", "floor", "wider"
_STEP_BITS = 18
"""A path between two frames has 2^18 steps, so that a step moves a 16-bit value by a fraction of an LSB."""
_FRUITLESS_PATHS = {True: 12, False: 3}
"""The paths in a row that may find nothing, for the urgent edges and for the others."""
_BATCH_WORK = 3_000_000


class Band(NamedTuple):
    """The values that overflow a `rail` of the gauge `inner`, and not that of the gauge `outer`."""

    rail: str
    inner: str
    outer: str

    @property
    def overflows(self) -> bool:
        """Whether such a value overflows in the model itself."""
        return self.inner == _OWN or (self.inner, self.outer) == (_TRUNCATED, _WIDER)

    def meets(self, span: Span, to: Format) -> bool:
        """Say whether a value of a span may lie in the band. It errs towards yes."""
        low, high = (value * 2.0**to.frac for value in span)
        if self.inner == _NARROWER:
            return bool(high > to.high - 1 if self.rail == "top" else low < to.low + 1)
        return bool(high > to.high if self.rail == "top" else low < to.low)


class RailSearch:
    """Looks for frames to follow `before`. The `usual` frames come from a channel.

    `state` is the model's ahead of `before`. `bands` has every goal, and `reached` those that a frame has met.
    `ruled_out` has the edges that no input can reach, which are no goals.
    """

    def __init__(self, probe: Probe, state: State, before: Frames, usual: Frames, seed: int) -> None:
        self._probe, self._rng = probe, np.random.default_rng([seed, 0xED6E])
        self._before, self._usual, self.state = before, usual, copied(state)
        self._overflowing: dict[Narrowing, list[int]] = defaultdict(list)
        for number in range(len(before)):
            for stage, ways in probe.run(before[number : number + 1], self.state).narrowings.items():
                for way, events in ways.items():
                    if self._overflows((stage, way), events):
                        self._overflowing[stage, way].append(number)
        self._length = LONGEST if remembers(self.state) else 1
        start, run = probe.work, probe.run(before, copied(state))
        self._batch = int(np.clip(_BATCH_WORK * len(before) // (probe.work - start), 32, 256))
        self.bands: dict[Goal, Band] = {}
        self.rounding: set[Narrowing] = set()  # those that drop bits
        self.reached: set[Goal] = set()
        self.ruled_out: list[Goal] = []
        self.never_negative = {narrowing for narrowing, (low, _) in run.spans.items() if low >= 0}
        self._finds_wanted: Counter[Goal] = Counter()
        for stage, ways in run.narrowings.items():
            for way in ways:
                self._plan((stage, way), run, self._gauge(before, (stage, way), _TRUNCATED, state))

    def frames(self, work: int, room: int) -> Iterator[Frames]:
        """Yield finds of at most `room` frames in all, for about this much work."""
        return self._seek(list(self._overflowing), self._ends_among_corners, self._probe.work + work, room)

    def _seek(self, narrowings: list[Narrowing], ends: Ends, end: int, room: int) -> Iterator[Frames]:
        # The first value past a rail is the one that a wrong comparison lets through, so it is sought first.
        for urgent in True, False:
            fruitless = dict.fromkeys(narrowings, 0)
            while fruitless:
                for narrowing in list(fruitless):
                    goals = [g for g in self._open(narrowing) if not urgent or self.bands[g].inner == _OWN]
                    if not goals or fruitless[narrowing] >= _FRUITLESS_PATHS[urgent]:
                        del fruitless[narrowing]
                        continue
                    if self._probe.work >= end:
                        return
                    fruitless[narrowing] += 1
                    for frames, met in self._follow_a_path(narrowing, goals, ends):
                        if (room := room - len(frames)) < 0:
                            return
                        self._take(frames, met)
                        fruitless[narrowing] = 0
                        yield frames

    def _plan(self, narrowing: Narrowing, run: Run, truncated: Run) -> None:
        """Add the goals of one narrowing, less those that its sum's width, its table or its span rules out."""
        (stage, (shift, sum_bits)), block = narrowing, self._probe.block
        to, stored = block.formats[stage], run.words_of(stage)
        differs = (truncated.stages, truncated.outputs) != (run.stages, run.outputs)
        if rounds := to.rounding != "floor" and (shift > 0 or differs):
            self.rounding.add(narrowing)
        if block.signals[stage].exact or to.bits + shift > sum_bits:
            return
        bounded = stage in run.bounds and not run.bounds[stage].can_overflow
        # Where results feed later ones, truncation moves those too. The gauge is then rough, so more finds are kept.
        rough = rounds and not _within_an_lsb(run, truncated, stage)
        bands = {"just past the bottom rail": Band("bottom", _OWN, _WIDER)}
        if rounds and to.rounding != "toward-zero":
            bands["rounded past the top rail"] = Band("top", _OWN, _TRUNCATED)
            if not rough:
                bands["just past the top rail"] = Band("top", _TRUNCATED, _WIDER)
        else:
            bands["just past the top rail"] = Band("top", _OWN, _WIDER)
        if rounds or shift > 0:
            bands["on the top rail"] = Band("top", _NARROWER, _OWN)
            bands["on the bottom rail"] = Band("bottom", _NARROWER, _OWN)
        if rounds and not rough:
            bands["on the bottom rail"] = Band("bottom", _NARROWER, _TRUNCATED)
            bands["rounded back to the bottom rail"] = Band("bottom", _TRUNCATED, _OWN)
        for kind, band in bands.items():
            if to.bits + shift == sum_bits and (band.outer == _WIDER or band.inner == _TRUNCATED):
                continue
            parts = ("re", "im") if band.inner == _OWN and stored is not None and stored.complex else ("",)
            for goal in (Goal(*narrowing, kind, part) for part in parts):
                if bounded or not band.meets(run.spans.get(narrowing, ANY_VALUE), to):
                    self.ruled_out.append(goal)
                    continue
                self.bands[goal] = band
                self._finds_wanted[goal] = 4 // len(parts) if rough and band.outer == _TRUNCATED else 1

    def _open(self, narrowing: Narrowing) -> list[Goal]:
        return [goal for goal, count in self._finds_wanted.items() if count > 0 and goal[:2] == narrowing]

    def _take(self, frames: Frames, met: list[Goal]) -> None:
        self.reached.update(met)
        self._finds_wanted.subtract(met)
        if self._length > 1:
            self._probe.run(frames, self.state)

    def _follow_a_path(
        self, narrowing: Narrowing, goals: list[Goal], ends: Ends
    ) -> Iterator[tuple[Frames, list[Goal]]]:
        """Bisect from a quiet frame to one that overflows, and yield the finds that lie near the crossing."""
        gauge = self.bands[goals[self._rng.integers(len(goals))]].inner
        if (found := ends(narrowing, gauge)) is None:
            return
        path = self._path(*found)
        inside, outside = 0, 1 << _STEP_BITS
        while outside - inside > 1:
            middle = (inside + outside) // 2
            if self._crosses(path(np.array([middle]))[0], narrowing, gauge):
                outside = middle
            else:
                inside = middle
        for frames in path(np.array([outside, inside])):
            yield from self._with_turns(frames, narrowing)
        beyond = self._counts(path(np.array([outside]))[0], narrowing, gauge)
        if beyond["over"] + beyond["under"] + beyond["wrapped_sums"] > 2:
            return  # Many values jumped at once, as when an earlier sum wraps.
        # Where one LSB of an input moves the value by many, only chance lands it in a band.
        count = self._batch if self._length == 1 else 8
        nearby = path(outside + self._rng.integers(-16, 17, count))
        noise = self._rng.integers(-1, 2, nearby.shape, np.int8)
        for columns in self._probe.columns.values():
            noise[..., columns] *= self._rng.choice(np.array([0, 1, 1, 2], np.int8), (count, 1, 1))
        trials = self._probe.clipped(nearby + noise)
        self._probe.work += 20 * trials.size
        if self._length > 1:
            for frames in trials:
                yield from self._with_turns(frames, narrowing)
            return
        for band in dict.fromkeys(self.bands[goal] for goal in goals):
            still_open = band in map(self.bands.get, self._open(narrowing))
            if still_open and (frame := self._locate(trials[:, 0], narrowing, band)) is not None:
                yield from self._with_turns(frame, narrowing)

    def _ends_among_corners(self, narrowing: Narrowing, gauge: str) -> tuple[Frames, Frames] | None:
        probe, rng, length = self._probe, self._rng, self._length
        # With state, an overflow may reach an output only in the next frame.
        last = int(rng.choice(self._overflowing[narrowing])) + int(rng.integers(min(length, 2)))
        loud = self._before.take(range(last + 1 - length, last + 1), axis=0, mode="clip")
        turns = [loud, *probe.turned(loud)]
        first = int(rng.integers(len(self._usual)))
        usual = self._usual.take(range(first, first + length), axis=0, mode="wrap")
        ends = [turns[rng.integers(len(turns))], loud]
        if rng.integers(2):
            raised = usual.astype(np.int64)
            raised[:, list(probe.columns.values())[rng.integers(len(probe.columns))]] <<= int(
                rng.integers(2, 6)
            )
            ends.insert(0, probe.clipped(raised))
        end = next((frames for frames in ends if self._crosses(frames, narrowing, gauge)), None)
        if end is None:
            return None
        starts = [usual >> int(rng.choice([0, 0, 2])), usual >> 5, usual * 0]
        if len(probe.columns) > 1 and rng.integers(3):
            # A solver's results jump as its matrix changes, but move smoothly with its right-hand side alone.
            starts.insert(0, end.copy())
            starts[0][:, list(probe.columns.values())[rng.integers(len(probe.columns))]] = 0
        start = next((frames for frames in starts if not self._crosses(frames, narrowing, gauge)), None)
        return None if start is None else (start, end)

    def _path(self, start: Frames, end: Frames) -> Callable[[Array], Frames]:
        """Return what gives the runs of frames at given steps between two."""
        probe, rng = self._probe, self._rng
        # The dither has the parts take their steps at different times.
        span, dither = end.astype(np.int64) - start, rng.integers(1 << _STEP_BITS, size=start.shape)
        return lambda steps: probe.clipped(start + (span * steps[:, None, None] + dither >> _STEP_BITS))

    def _locate(self, trials: Frames, narrowing: Narrowing, band: Band) -> Frames | None:
        """Return one of these independent frames that has a value in the band."""

        def values_in(frames: Frames) -> int:
            inner, outer = (self._counts(frames, narrowing, gauge) for gauge in band[1:])
            return inner[_RAILS[band.rail]] - outer[_RAILS[band.rail]]

        if values_in(trials) <= 0:
            return None
        while len(trials) > 1:
            half = len(trials) // 2
            trials = trials[:half] if values_in(trials[:half]) > 0 else trials[half:]
        return trials

    def _with_turns(self, frames: Frames, narrowing: Narrowing) -> Iterator[tuple[Frames, list[Goal]]]:
        """Yield a find. Times j or -1, it often meets the same edge in another part, or at the other rail."""
        if met := self._met(frames, narrowing):
            yield frames, met
            for turned in self._probe.turned(frames):
                if met := self._met(turned, narrowing):
                    yield turned, met

    def _met(self, frames: Frames, narrowing: Narrowing) -> list[Goal]:
        """Return the open goals that frames meet, such that a wrong word at that edge would change an output."""
        counts: dict[str, Counter[str]] = {}

        def overflows(gauge: str, rail: str) -> bool:
            if gauge not in counts:
                counts[gauge] = self._counts(frames, narrowing, gauge)
            return counts[gauge][_RAILS[rail]] > 0

        def alone_in(band: Band) -> bool:
            other = "top" if band.rail == "bottom" else "bottom"
            if overflows(_OWN, other) or overflows(_OWN, band.rail) != band.overflows:
                return False
            if not overflows(band.inner, band.rail) or overflows(band.outer, band.rail):
                return False
            return not (band.overflows and overflows(_WIDER, band.rail))

        goals = [goal for goal in self._open(narrowing) if alone_in(self.bands[goal])]
        if not goals:
            return []
        fault = self._other_overflow(narrowing) if self.bands[goals[0]].overflows else _NARROWER
        right, wrong = (self._gauge(frames, narrowing, gauge) for gauge in (_OWN, fault))
        if not changed_frames(right, wrong).any():
            return []
        return [goal for goal in goals if np.any(in_part(right, wrong, goal)) or _leaps(right, wrong, goal)]

    def _other_overflow(self, narrowing: Narrowing) -> str:
        return "wrap" if self._probe.block.formats[narrowing[0]].overflow == "saturate" else "saturate"

    def _gauge(self, frames: Frames, narrowing: Narrowing, gauge: str, state: State | None = None) -> Run:
        stage, way = narrowing
        twin = self._probe.twin({stage: {way: gauge}}) if gauge else None
        return self._probe.run(frames, copied(self.state if state is None else state), twin, trace=True)

    def _counts(self, frames: Frames, narrowing: Narrowing, gauge: str) -> Counter[str]:
        """Return the events of a narrowing in one gauge."""
        (stage, way), run = narrowing, self._gauge(frames, narrowing, gauge)
        counts = Counter(run.narrowings.get(stage, {}).get(way, {}))
        if gauge == _WIDER and way[0] <= 0 and run.words_of(stage) is not None and counts.total():
            # A shift to the left is limited by the word's length, which no gauge moves. But a value that is one
            # past a rail wraps to just the other rail.
            modes = (self._gauge(frames, narrowing, mode).words_of(stage) for mode in ("saturate", "wrap"))
            saturated, wrapped = (rows(words) for words in modes if words is not None)
            to, own = self._probe.block.formats[stage], self._counts(frames, narrowing, _OWN)
            for event, rail, opposite in ("over", to.high, to.low), ("under", to.low, to.high):
                one_past = int(np.sum((saturated == rail) & (wrapped == opposite)))
                counts[event] = min(counts[event], max(own[event] - one_past, 0))
        return counts

    def _crosses(self, frames: Frames, narrowing: Narrowing, gauge: str) -> bool:
        return self._overflows(narrowing, self._counts(frames, narrowing, gauge))

    def _overflows(self, narrowing: Narrowing, events: Counter[str]) -> bool:
        """Say whether a rail was passed. A sum that is just as wide as the word's range wraps there instead."""
        stage, (shift, sum_bits) = narrowing
        wraps_at_the_rail = self._probe.block.formats[stage].bits + shift == sum_bits
        return bool(events["over"] or events["under"] or (wraps_at_the_rail and events["wrapped_sums"]))


def _leaps(right: Run, wrong: Run, goal: Goal) -> bool:
    """Say whether a word in the goal's part is on one rail in one run, and on the other in the other.

    That shows the part which overflowed even in a solver, where one wrong word goes on to spoil both.
    """
    first, second = (run.words_of(goal.stage) for run in (right, wrong))
    if first is None or second is None:
        return False
    a, b = (words.re if goal.part == "re" else words.imag for words in (first, second))
    return bool(np.any((np.minimum(a, b) == first.format.low) & (np.maximum(a, b) == first.format.high)))


def _within_an_lsb(run: Run, truncated: Run, stage: str) -> bool:
    """Say whether truncation lowers a stored stage's words, by one LSB at most."""
    rounded, floored = run.words_of(stage), truncated.words_of(stage)
    if rounded is None or floored is None:
        return False
    drops = rows(rounded).astype(np.int64) - rows(floored)
    return bool(drops.min() == 0 and drops.max() == 1)
