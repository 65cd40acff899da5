"""Finds frames on which a pivot's floor or a slicer's boundary decides an output by one LSB."""

from collections.abc import Iterator

import numpy as np

from fixedpoint.datapath import NUDGES, THRESHOLD
from golden.plumbing.arrays import State, remembers
from vectors.search.bisection import LONGEST
from vectors.search.guesses import Recipe
from vectors.search.probe import Frames, Goal, Probe, changed_frames, copied

_BATCH_WORK = 10_000_000


class ThresholdSearch:
    """A goal is met if an output would change, were one threshold an LSB lower or higher.

    `state` is the model's ahead of `before`, and the frames that are found follow those.
    """

    def __init__(self, probe: Probe, state: State, before: Frames, seed: int) -> None:
        self._probe, self._rng, self._before = probe, np.random.default_rng([seed, 0x7E5]), before
        self.state, start = copied(state), probe.work
        self.names = probe.run(before, self.state).thresholds
        self._batch = max(_BATCH_WORK * len(before) // (probe.work - start), LONGEST)
        self.goals = [Goal(stage, THRESHOLD, nudge) for stage in self.names for nudge in NUDGES]
        self.reached = set(self._shown(before, state, self.goals))

    def frames(self, work: int) -> Iterator[Frames]:
        """Yield finds, for about this much work."""
        probe, rng, end = self._probe, self._rng, self._probe.work + work
        length = LONGEST if remembers(self.state) else 1
        while (wanted := [goal for goal in self.goals if goal not in self.reached]) and probe.work < end:
            recipe = Recipe.any(probe, rng, self._before) if rng.integers(2) else Recipe.dense(probe, rng)
            trials = recipe.frames(probe, rng, self._batch)
            for goal, frame in self._shown(trials, self.state, wanted).items():
                frames = trials[max(frame + 1 - length, 0) : frame + 1]
                if goal not in self.reached and (met := self._shown(frames, self.state, wanted)):
                    self.reached.update(met)
                    probe.run(frames, self.state)
                    yield frames

    def _shown(self, frames: Frames, state: State, goals: list[Goal]) -> dict[Goal, int]:
        """Return the goals that frames meet, each with the first frame that does."""
        probe, found = self._probe, {}
        right = probe.run(frames, copied(state))
        for goal in goals:
            twin = probe.twin({goal.stage: {goal.way: goal.kind}})
            if (changed := changed_frames(right, probe.run(frames, copied(state), twin))).any():
                found[goal] = int(changed.argmax())
        return found
