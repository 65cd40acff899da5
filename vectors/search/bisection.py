"""The search: batches of guesses, bisected down to the frames that reach something new."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from fixedpoint import Fixed
from golden.plumbing.arrays import State, remembers
from vectors.search.guesses import Recipe, hill_climb, worst_case_inputs
from vectors.search.probe import EVENTS, Frames, Goal, Probe, copied

ROUNDS = 8
"""Frames are chosen this many times. Each choice moves the state on, and so spoils the other finds."""
LONGEST = 3
"""The frames in one find, for a block with state."""
_BATCHES = 240
_RANDOM_TIE_SHIFTS = range(8, 21)
"""Shifts at which a tie is rare, but comes by chance in the end."""
_MOST_WORK = 4_000_000_000


def budget(width: int) -> int:
    """Return the work allowed for frames of `width` input parts. No clock is read, so it is the same anywhere."""
    return min(700_000_000 + 750_000 * width, 2_200_000_000)


class Search:
    """Looks for frames to follow `before`, which start from `state`, that reach what those did not."""

    def __init__(self, probe: Probe, state: State, before: dict[str, Fixed], seed: int) -> None:
        self._probe, block = probe, probe.block
        self._rng = np.random.default_rng([seed, 0x5EA])
        self._bases, self._state = probe.frames(before), copied(state)
        run = probe.run(self._bases, self._state)
        self._frame_work = probe.work // len(self._bases)
        self.goals = probe.goals(run)
        self.wanted = self.goals - probe.reached(self._bases, state, self.goals)
        self._length = LONGEST if remembers(self._state) else 1
        self._linear = {n: bound for n, bound in run.bounds.items() if n in run.stages or n in run.outputs}
        self._likely = {
            goal
            for goal in self.wanted
            if goal.kind.startswith("ties")
            and goal.way[0] in _RANDOM_TIE_SHIFTS
            and block.signals[goal.stage].complex
            and probe.rounds(self._bases, state, run, goal)
        }
        self._budget = budget(probe.width)
        self._recipes_per_batch = (
            1 + len(run.events) // 2
        )  # recipes in a batch: a run costs much for each stage
        self._promising: dict[Goal, list[Recipe]] = {}
        self._rarity: dict[Goal, int] = {}
        self._checks: Counter[Goal] = Counter()
        self._finds: list[Frames] = []
        self._open: set[Goal] = set()  # wanted, and in no find
        self._misses = 0  # events in a batch that its last few frames did not bring about on their own

    def frames(self, room: int) -> Iterator[dict[str, Fixed]]:
        """Yield at most `room` single frames. `wanted` is left with the goals that were not reached."""
        probe = self._probe
        self._open, start = set(self.wanted), probe.work
        self._seek_overflows()
        for turn in range(1, ROUNDS + 1):
            while self._open and probe.work - start < self._allowed() * turn // ROUNDS:
                # Frames that are tried straight after the present state need no others to lead up to them.
                if self._length > 1 and (turn == 1 or room < self._length):
                    self._try_batch(min(turn, room))
                else:
                    self._try_batch(min(room, max(LONGEST, turn - 2)) if self._recursive else None)
            # With no state to spoil them, finds can wait for better ones that reach more at once.
            if self._length > 1 or turn == ROUNDS:
                for frames in self._choose(room, turn):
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
        return min(4 * self._budget, _MOST_WORK) if self._open & self._likely else self._budget

    def _batch(self) -> int:
        return max(self._budget // _BATCHES // self._frame_work, 1)

    def _lacks(self, stage: str, *kinds: str) -> bool:
        return any(goal.stage == stage and goal.kind in kinds for goal in self._open)

    def _seek_overflows(self) -> None:
        probe, state, rng = self._probe, self._state, self._rng
        stages = [s for s in self._linear if self._lacks(s, "over", "under", "wrap", "short-sum")]
        if not stages or probe.width * self._length * self._frame_work >= self._budget:
            return
        peaks = worst_case_inputs(probe, state, list(self._linear), self._length, rng, self._batch())
        runs = dict(zip(self._linear, peaks, strict=True))
        for stage in stages:
            frames = runs[stage][0]
            self._bases = np.concatenate([self._bases, frames[-1:]])
            for signed in frames, probe.negated(frames):
                self._keep(signed)
            if self._linear[stage].can_wrap and self._lacks(stage, "over"):
                for near in hill_climb(probe, state, stage, frames[-1], rng, self._batch()):
                    self._keep_new(near)
        # Once its loud operands saturate, a sum goes further only with a quiet one at its own peak.
        if any(self._lacks(stage, "short-sum") for stage in stages):
            frames = np.concatenate(list(runs.values())).reshape(-1, probe.width)
            self._keep_new(np.concatenate([frames, probe.negated(frames)]))

    def _try_batch(self, only: int | None) -> None:
        """Try a batch, or `only` so many frames."""
        probe, rng = self._probe, self._rng
        leads = [recipes for goal, recipes in self._promising.items() if goal in self._open]
        kind, count = int(rng.integers(5)), self._batch()
        if kind == 0 and leads:
            lead = leads[rng.integers(len(leads))]
            recipes = [lead[rng.integers(len(lead))]]
        elif kind == 1 or (only and self._open & self._likely and rng.integers(3)):
            recipes, count = [Recipe.dense(probe, rng)], 4 * count
        else:
            recipes = [
                Recipe.coarse(probe, rng) if kind == 2 else Recipe.any(probe, rng, self._bases)
                for _ in range(1 if only else self._recipes_per_batch)
            ]
            count = count // (3 + self._recipes_per_batch) + 1
        for goal in self._keep_new(
            np.concatenate([recipe.frames(probe, rng, only or count) for recipe in recipes])
        ):
            if kind:
                self._promising.setdefault(goal, []).extend(recipes)

    def _keep_new(self, frames: Frames) -> list[Goal]:
        """Keep what is new in a batch. Return the open rivals that it came near to."""
        probe = self._probe
        run = probe.run(frames, copied(self._state))
        near = probe.near(run, self._open)
        # A rival costs a second run. Short trials are many, so they check a fruitless one less and less often.
        due = [g for g in near if len(frames) >= ROUNDS or self._rng.integers(1 + self._checks[g] // 16) == 0]
        self._checks.update(due)
        places = probe.shown(frames, self._state, run, due)
        for goal in [*places, *sorted(probe.met(run, self._open))]:
            if goal in self._open:
                end = 1 + (places[goal] if goal in places else self._first(frames, goal))
                lengths = range(
                    1, 1 + (end if len(frames) < ROUNDS and self._length > 1 else min(end, self._length))
                )
                if not any(self._keep(frames[end - length : end], goal) for length in lengths):
                    self._misses += 1
                    break
        return near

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
        """Keep frames if they reach something open from the present state, `needed` among it, and so their turns."""
        if not self._keep_alone(frames, needed):
            return False
        for turned in self._probe.turned(frames):
            if any(goal.part for goal in self._open):
                self._keep_alone(turned)
        return True

    def _keep_alone(self, frames: Frames, needed: Goal | None = None) -> bool:
        reached = self._probe.reached(frames, self._state, self._open)
        if not reached or (needed and needed not in reached):
            return False
        self._finds.append(frames.copy())
        self._open -= reached
        for goal in reached:
            self._rarity.setdefault(goal, 1 + ROUNDS * self._probe.work // self._budget)
        return True

    def _score(self, goals: set[Goal]) -> int:
        """Put events before the rest, and what took long to find before what is easily found again."""
        return sum(
            (24 if goal.kind in EVENTS else 6) * self._rarity.get(goal, 1) for goal in goals & self.wanted
        )

    def _choose(self, room: int, turn: int) -> Iterator[Frames]:
        """Yield the finds that reach most for their length, best first, until this round's share is used."""
        probe, finds, share = self._probe, self._finds, -(-room // (ROUNDS + 1 - turn))
        gains = [probe.reached(frames, self._state, self.wanted) for frames in finds]
        while share > 0:
            # Room is kept for the likely ties that are still to be found.
            spare = room - LONGEST * min(len(self.wanted & self._likely), 2) * (turn < ROUNDS)
            scores = [
                self._score(gain) // len(frames) * (len(frames) <= (room if gain & self._likely else spare))
                for frames, gain in zip(finds, gains, strict=True)
            ]
            if not any(scores):
                break
            best = scores.index(max(scores))
            frames = finds.pop(best)
            self.wanted -= gains.pop(best)
            room, share = room - len(frames), share - len(frames)
            probe.run(frames, self._state)
            yield frames
            if self._length > 1:
                gains = [probe.reached(frames, self._state, self.wanted) for frames in finds]
        self._finds = [frames for frames, gain in zip(finds, gains, strict=True) if gain & self.wanted]
        self._open = self.wanted.difference(*gains)
