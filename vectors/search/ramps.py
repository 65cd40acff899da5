"""Looks for the rails of a solver, by raising one port of a channel frame."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from vectors.search.probe import Frames, copied
from vectors.search.rails import Narrowing, RailSearch

_LEVELS_TRIED, _GENTLEST = 200, 8
"""Ramps end at the few frames, of so many tried, on which the fewest other narrowings overflow."""
_RAMPED_BITS = 24


class RampSearch(RailSearch):
    """A search for rails that can go on, once the paths to the corners are spent."""

    def ramps(self, played: Frames, work: int, room: int) -> Iterator[Frames]:
        """Yield more finds, to follow `played`, which came after those of `frames`.

        A solver's values jump on the way to a corner, where many of its stages overflow at once. They move smoothly
        while one port of a channel frame grows, so those ramps are tried for the edges that are left.
        """
        probe, end = self._probe, self._probe.work + work
        if len(played):
            probe.run(played, self.state)
        wanted = {goal[:2] for goal in self.bands if goal not in self.reached}
        loud: dict[Narrowing, list[tuple[int, Frames]]] = defaultdict(list)
        for _ in range(_LEVELS_TRIED if wanted else 0):
            if probe.work >= end - 7 * work // 8:
                break
            frames = self._at_random_levels()
            run = probe.run(frames, copied(self.state))
            over = [
                (s, w) for s, ways in run.narrowings.items() for w in ways if self._overflows((s, w), ways[w])
            ]
            for narrowing in over:
                loud[narrowing].append((len(over), frames))
        for found in loud.values():
            found.sort(key=lambda pair: pair[0])
        # An input's LSB moves a long word by thousands of its own, so no ramp would land on one of its edges.
        short = [
            one for one in sorted(wanted & set(loud)) if probe.block.formats[one[0]].bits <= _RAMPED_BITS
        ]

        def ends(narrowing: Narrowing, gauge: str) -> tuple[Frames, Frames] | None:
            _, last = loud[narrowing][self._rng.integers(min(len(loud[narrowing]), _GENTLEST))]
            for port in self._rng.permutation(len(probe.columns)):
                first = last.copy()
                first[:, list(probe.columns.values())[port]] >>= 3
                if not self._crosses(first, narrowing, gauge):
                    return first, last
            return None

        # A solver's values move by many LSBs in a step, so more frames are tried around each crossing.
        self._batch *= 4
        # Every design has the outputs' narrowings, so they come first.
        outputs = [one for one in short if one[0] in probe.block.ports("output")]
        for frames in self._seek(outputs, ends, probe.work + work // 3, room):
            room -= len(frames)
            yield frames
        yield from self._seek([one for one in short if one not in outputs], ends, end, room)

    def _at_random_levels(self) -> Frames:
        first = int(self._rng.integers(len(self._usual)))
        frames = self._usual.take(range(first, first + self._length), axis=0, mode="wrap").astype(np.int64)
        for columns in self._probe.columns.values():
            gain = int(self._rng.integers(16, 32)) << int(self._rng.choice([0, 2, 3, 4, 4, 5, 5, 6, 7, 8, 9]))
            frames[:, columns] = frames[:, columns] * gain >> 8
        return self._probe.clipped(frames)
