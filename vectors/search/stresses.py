"""Channel frames with one stress each. Those that overflow nowhere need no excuse under a tolerance."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from golden.plumbing.arrays import Array, State
from vectors.blocks.interface.results import Run
from vectors.search.probe import Frames, Probe, changed_frames, copied

Stress: TypeAlias = Callable[[Frames], Iterator[Frames]]
"""From a channel frame to the stressed frames to try, the hardest first."""

_PLACES = 6
"""The places at which a lone sample is tried, for each level of the frame around it."""


class Stresses:
    """Makes the frames that follow `usual`, which come from a channel. `state` is the model's after those."""

    def __init__(self, probe: Probe, state: State, usual: Frames, seed: int) -> None:
        self._probe, self._rng, self.state = probe, np.random.default_rng([seed, 0x57E]), copied(state)
        self._analogue = [name for name, port in probe.ports.items() if not port.exact]
        self._levelled = [name for name in self._analogue if probe.ports[name].scales] or self._analogue
        ways = probe.run(usual, {}).narrowings
        self._with_headroom = probe.twin({s: dict.fromkeys(ways[s], "headroom") for s in ways})
        # A stage such as a gain lies near its rail in every frame, so it is asked for no headroom.
        self._near_the_rail = _overflowing(probe.run(usual, {}, self._with_headroom))
        self.safe: dict[str, Frames] = {}
        self.overflowing: list[Frames] = []

    def make(self, channel: Iterator[Frames]) -> None:
        """Fill `safe` and `overflowing`, from the channel's next single frames."""
        base = next(channel)
        for label, stress in self._stresses():
            hardest = None
            for frame in stress(base):
                hardest = frame if hardest is None else hardest
                if self._is_safe(frame):
                    self._probe.run(frame, self.state)
                    self.safe[label], base = frame, next(channel)
                    break
            else:
                self.overflowing += [] if hardest is None else [hardest]

    def _is_safe(self, frame: Frames) -> bool:
        """Say whether the model overflows nowhere, with 3 dB to spare for a design that scales otherwise."""
        probe = self._probe
        if _overflowing(probe.run(frame, copied(self.state), self._with_headroom)) - self._near_the_rail:
            return False
        return not (self._near_the_rail and _overflowing(probe.run(frame, copied(self.state))))

    def _stresses(self) -> Iterator[tuple[str, Stress]]:
        if not self._analogue:
            return
        for name in self._analogue:
            for part in ("real", "imaginary")[: 1 + self._probe.ports[name].complex]:
                for rail in "top", "bottom":
                    yield f"one {part} part of {name} at the {rail} rail", self._at_rail(name, part, rail)
        groups = [self._levelled, *([name] for name in self._analogue if [name] != self._levelled)]
        for names in groups:
            yield f"a loud frame of {' and '.join(names)}", self._loud(names)
        for depth_db in 24, 36, 48:
            yield f"one tone {depth_db} dB down", self._faded(depth_db)
        bits = min(self._probe.block.formats[name].bits for name in self._levelled)
        for step in range(2 * (bits - 2)):
            yield f"a peak {3 * step} dB under full scale", self._at_level(2 ** (-step / 2))

    def _columns(self, names: list[str]) -> Array:
        return np.concatenate([np.arange(self._probe.width)[self._probe.columns[name]] for name in names])

    def _scaled(self, base: Frames, columns: Array, gain: float) -> Frames:
        values = base.astype(float)
        values[:, columns] *= gain
        return self._probe.clipped(np.round(values))

    def _at_rail(self, name: str, part: str, rail: str) -> Stress:
        probe, to, columns = self._probe, self._probe.block.formats[name], self._columns([name])
        planes = columns.reshape(1 + probe.ports[name].complex, -1)

        def frames(base: Frames) -> Iterator[Frames]:
            for gain in 1, 1 / 8:
                around = self._scaled(base, columns, gain)
                without = probe.run(around, copied(self.state))
                for place in self._rng.permutation(planes.shape[1])[:_PLACES]:
                    frame = around.copy()
                    frame[0, planes[:, place]] = 0
                    frame[0, planes[int(part == "imaginary"), place]] = to.high if rail == "top" else to.low
                    if changed_frames(without, probe.run(frame, copied(self.state))).any():
                        yield frame

        return frames

    def _loud(self, names: list[str]) -> Stress:
        """Every part has one size, so the frame has the most power that its peak allows."""
        columns = self._columns(names)

        def frames(base: Frames) -> Iterator[Frames]:
            limited = base.astype(np.int64)
            limited[:, columns] = np.sign(base[:, columns]) * self._probe.high[columns]
            return (self._scaled(limited, columns, 0.7 * 2 ** (-step / 4)) for step in range(16))

        return frames

    def _faded(self, depth_db: int) -> Stress:
        probe = self._probe

        def frames(base: Frames) -> Iterator[Frames]:
            for place in self._rng.random(_PLACES):
                columns = []
                for name in self._levelled:
                    shape = probe.ports[name].shape or (1,)
                    tones = np.moveaxis(
                        self._columns([name]).reshape(-1, *shape), 1 + int(np.argmax(shape)), 0
                    )
                    columns.append(tones[int(place * len(tones))].ravel())
                yield self._scaled(base, np.concatenate(columns), 10 ** (-depth_db / 20))

        return frames

    def _at_level(self, peak: float) -> Stress:
        def frames(base: Frames) -> Iterator[Frames]:
            words = self._probe.words(base)
            now = max(
                np.hypot(words[n].re, words[n].imag, dtype=float).max() / words[n].format.high
                for n in self._levelled
            )
            if now:
                yield self._scaled(base, self._columns(self._levelled), 0.99 * peak / now)

        return frames


def _overflowing(run: Run) -> set[str]:
    return {stage for stage, count in run.overflows.items() if count}
