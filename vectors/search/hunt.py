"""The search: batches of guesses, bisected down to the frames that reach something new."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fixedpoint.fixed import Fixed
from golden.arrays import State
from vectors.block import Block
from vectors.search.guesses import Recipe, steepest, summit
from vectors.search.probe import EVENTS, Frames, Goal, Probe, copied, remembers

ROUNDS = 8
"""Frames are chosen this many times. Each choice moves the state on, and so spoils the other finds."""
LONGEST = 3
"""The frames in one find, for a block with state."""
_BATCHES = 240
_MOST_WORK = 4_000_000_000


def budget(width: int) -> int:
    """Return the work allowed for frames of `width` input parts. No clock is read, so it is the same anywhere."""
    return min(700_000_000 + 750_000 * width, 2_200_000_000)


class Hunt:
    """Looks for frames to follow `before`, which start from `state`, that reach what those did not."""

    def __init__(self, block: Block[Any], state: State, before: dict[str, Fixed], seed: int) -> None:
        self._probe = probe = Probe(block)
        self._rng = np.random.default_rng([seed, 0x5EA])
        self._bases, self._state = probe.frames(before), copied(state)
        run = probe.run(self._bases, self._state)
        self._frame_work = probe.work // len(self._bases)
        self.wanted = probe.goals(run)
        self.wanted -= probe.reached(self._bases, state, self.wanted)
        self._length = LONGEST if remembers(self._state) else 1
        self._linear = {n: bound for n, bound in run.bounds.items() if n in run.stages or n in run.outputs}
        self._likely = {
            (name, tie)
            for name, shifts in run.shifts.items()
            if block.signals[name].complex and any(0 < shift <= 20 for shift in shifts)
            for tie in ("ties_positive", "ties_negative")
        }
        self._budget = budget(probe.width)
        self._promising: dict[Goal, list[Recipe]] = {}
        self._finds: list[Frames] = []
        self._open: set[Goal] = set()  # wanted, and in no find
        self._misses = 0  # events in a batch that its last few frames did not bring about on their own

    def frames(self, room: int) -> Iterator[dict[str, Fixed]]:
        """Yield at most `room` single frames. `wanted` is left with the goals that were not reached."""
        probe = self._probe
        self._open, start = set(self.wanted), probe.work
        self._climb()
        for turn in range(1, ROUNDS + 1):
            while self._open and probe.work - start < self._allowed() * turn // ROUNDS:
                # Frames that are tried straight after the present state need no others to lead up to them.
                alone = self._length > 1 and (turn == 1 or room < self._length)
                self._guess(1 if alone else min(room, LONGEST) if self._recursive else None)
            # With no state to spoil them, finds can wait for better ones that reach more at once.
            if self._length > 1 or turn == ROUNDS:
                for frames in self._choose(room, room // (ROUNDS + 1 - turn)):
                    room -= len(frames)
                    yield from (probe.words(frame[None]) for frame in frames)
            if not room:
                return

    @property
    def _recursive(self) -> bool:
        """Whether the model's memory is too long for batches."""
        return self._length > 1 and self._misses >= 3

    def _allowed(self) -> int:
        """Return the budget, which stretches while a tie is missing that more trials are likely to bring."""
        return min(3 * self._budget, _MOST_WORK) if self._open & self._likely else self._budget

    def _batch(self) -> int:
        return max(self._budget // _BATCHES // self._frame_work, 1)

    def _climb(self) -> None:
        probe, state, rng = self._probe, self._state, self._rng
        stages = [s for s in self._linear if self.wanted & {(s, "over"), (s, "under"), (s, "wrap")}]
        if stages and probe.width * self._length * self._frame_work < self._budget:
            peaks = steepest(probe, state, stages, self._length, rng, self._batch())
            for stage, frames in zip(stages, peaks, strict=True):
                self._bases = np.concatenate([self._bases, frames[-1:]])
                for signed in frames, probe.clipped(-frames.astype(np.int64)):
                    self._keep(signed)
                if self._linear[stage].can_wrap and (stage, "over") in self._open:
                    for near in summit(probe, state, stage, frames[-1], rng, self._batch()):
                        self._sift(near)

    def _guess(self, only: int | None) -> None:
        """Try one recipe, on a batch or on `only` so many frames."""
        probe, rng = self._probe, self._rng
        leads = [recipes for goal, recipes in self._promising.items() if goal in self._open]
        kind, count = int(rng.integers(5)), self._batch()
        if kind == 0 and leads:
            recipes = leads[rng.integers(len(leads))]
            recipe = recipes[rng.integers(len(recipes))]
        elif kind == 1 or (only and self._open & self._likely and rng.integers(3)):
            recipe, count = Recipe.rich(probe, rng), 4 * count
        elif kind == 2:
            recipe, count = Recipe.coarse(probe, rng), count // 4 + 1
        else:
            recipe, count = Recipe.any(probe, rng, self._bases), count // 4 + 1
        for goal in self._sift(recipe.frames(probe, rng, only or count)):
            if kind:
                self._promising.setdefault(goal, []).append(recipe)

    def _sift(self, frames: Frames) -> list[Goal]:
        """Keep what is new in a batch. Return the open rivals that it came near to."""
        probe = self._probe
        run = probe.run(frames, copied(self._state))
        places = probe.shown(frames, self._state, run, self._open)
        for goal in [*places, *sorted(probe.met(run, self._open))]:
            if goal in self._open:
                end = 1 + (places[goal] if goal in places else self._first(frames, goal))
                lengths = range(1, min(end, self._length) + 1)
                if not any(self._keep(frames[end - length : end], goal) for length in lengths):
                    self._misses += 1
                    break
        return probe.near(run, self._open)

    def _first(self, frames: Frames, goal: Goal) -> int:
        """Return the first of these frames that has an event."""
        low, high, state = 0, len(frames), self._state
        while high - low > 1:
            middle, after = (low + high) // 2, copied(state)
            if self._probe.met(self._probe.run(frames[low:middle], after), [goal]):
                high = middle
            else:
                low, state = middle, after
        return low

    def _keep(self, frames: Frames, needed: Goal | None = None) -> bool:
        """Keep frames if they reach something open from the present state, `needed` among it."""
        reached = self._probe.reached(frames, self._state, self._open)
        if not reached or (needed and needed not in reached):
            return False
        self._finds.append(frames.copy())
        self._open -= reached
        return True

    def _worth(self, goals: set[Goal]) -> int:
        return sum(24 if kind in EVENTS else 6 for _, kind in goals & self.wanted)

    def _choose(self, room: int, share: int) -> Iterator[Frames]:
        """Yield the finds that reach most for their length, best first, until `share` frames are used."""
        probe, finds = self._probe, self._finds
        gains = [probe.reached(frames, self._state, self.wanted) for frames in finds]
        while share > 0:
            worth = [self._worth(g) // len(f) * (len(f) <= room) for f, g in zip(finds, gains, strict=True)]
            if not any(worth):
                break
            best = worth.index(max(worth))
            frames = finds.pop(best)
            self.wanted -= gains.pop(best)
            room, share = room - len(frames), share - len(frames)
            probe.run(frames, self._state)
            yield frames
            if self._length > 1:
                gains = [probe.reached(frames, self._state, self.wanted) for frames in finds]
        self._finds = [frames for frames, gain in zip(finds, gains, strict=True) if gain & self.wanted]
        self._open = self.wanted.difference(*gains)
