"""Trial frames for the search, made of whole numbers alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from golden.plumbing.arrays import Array, State
from vectors.search.probe import Frames, Probe, copied, rows

_STREAM = 1 << 14


@dataclass(frozen=True)
class WordPattern:
    """Words of `top` bits, of which the first `digits` are random and the rest zero. One in 2^`sparsity` is kept.

    Few digits make products end in zeros, so that even a product of two long words ties. A transform keeps
    them few only if the words along each axis repeat, with one of the `periods`, or end early, which a
    negative period stands for. A period of 0 does neither.
    """

    top: int
    digits: int
    sparsity: int
    periods: tuple[int, ...] = ()

    def words(self, rng: np.random.Generator, count: int, size: int, shape: tuple[int, ...]) -> Array:
        """Return `count` rows of `size` parts, for a port of this shape."""
        words = self._windows(rng, count, size).reshape(count, -1, *shape)
        for axis, period in enumerate(self.periods, 2):
            along = np.moveaxis(words, axis, 0)
            if period > 0:
                along[:] = along[np.arange(len(along)) % period]
            elif period < 0:
                along[-period:] = 0
        return words.reshape(count, size)

    def _windows(self, rng: np.random.Generator, count: int, size: int) -> Array:
        """Windows on one random stream cost far less than fresh words."""
        length, reach = min(count * size, _STREAM + size), 1 << self.digits - 1
        stream = rng.integers(-reach, reach + 1, length) << self.top - self.digits
        if self.sparsity:
            stream *= rng.integers(0, 1 << self.sparsity, length) == 0
        stream = np.minimum(stream, (1 << self.top - 1) - 1 | 1).astype(
            np.int16 if self.top <= 16 else np.int64
        )
        return np.asarray(sliding_window_view(stream, size)[rng.integers(0, length - size + 1, count)])


@dataclass(frozen=True)
class Recipe:
    """A pattern for each port. With a `base` frame, they are added to it after a gain of up to 2^`gain_bits`."""

    patterns: tuple[WordPattern, ...]
    base: Frames | None = None
    gain_bits: int = 0

    @classmethod
    def dense(cls, probe: Probe, rng: np.random.Generator) -> "Recipe":
        """Draw a recipe whose sums have random low bits: the best chance of a tie deep inside."""
        spare = int(rng.choice([0, 0, 0, 1, 1, 2, 3, 4]))
        tops = [max(probe.block.formats[name].bits - spare, 1) for name in probe.ports]
        return cls(tuple(WordPattern(top, top, 0) for top in tops))

    @classmethod
    def coarse(cls, probe: Probe, rng: np.random.Generator) -> "Recipe":
        """Draw a recipe whose sums end in many zeros: the best chance of a tie where many bits are dropped."""
        patterns = []
        for name, port in probe.ports.items():
            top = max(probe.block.formats[name].bits - int(rng.integers(6)), 1)
            periods = rng.choice([-2, -1, -1, -1, 0, 1, 1, 2, 4], len(port.shape or ())).tolist()
            patterns.append(
                WordPattern(top, min(int(rng.integers(1, 4)), top), int(rng.integers(2)), tuple(periods))
            )
        return cls(tuple(patterns))

    @classmethod
    def any(cls, probe: Probe, rng: np.random.Generator, bases: Frames) -> "Recipe":
        """Draw any recipe."""
        patterns, regular = [], int(rng.integers(4) == 0)
        for name, span in probe.columns.items():
            bits = probe.block.formats[name].bits
            top = max(bits - int(rng.integers(bits) if rng.integers(2) else rng.integers(3)), 1)
            digits = min(int(rng.choice([1, 2, 3, 5, 8, 64])), top)
            sparsity = int(rng.choice([0, 0, 1, 2, rng.integers((span.stop - span.start).bit_length())]))
            periods = rng.choice([0, 1, 2], len(probe.ports[name].shape or ()) * regular).tolist()
            patterns.append(WordPattern(top, digits, 0 if regular else sparsity, tuple(periods)))
        if rng.integers(4):
            return cls(tuple(patterns))
        return cls(tuple(patterns), bases[rng.integers(len(bases))], int(rng.integers(-4, 5)))

    def frames(self, probe: Probe, rng: np.random.Generator, count: int) -> Frames:
        """Return `count` frames."""
        ports = zip(self.patterns, probe.columns.values(), probe.ports.values(), strict=True)
        frames = np.hstack(
            [t.words(rng, count, at.stop - at.start, port.shape or ()) for t, at, port in ports]
        )
        probe.work += 100_000 + frames.size + 10 * min(frames.size, _STREAM)
        if self.base is None:
            return frames
        probe.work += 8 * frames.size
        return probe.clipped(
            (self.base * rng.integers(-256, 257, (count, 1)) >> 8 - self.gain_bits) + (frames >> 2)
        )


def worst_case_inputs(
    probe: Probe, state: State, stages: list[str], length: int, rng: np.random.Generator, batch: int
) -> Iterator[Frames]:
    """Yield for each stored stage the runs of `length` frames that would drive its words furthest, were it linear.

    There is a run for each of the words that random signs move most, and the one that goes furthest is first.
    A run's signs are those of its word's response to each input part.
    """
    state, size = copied(state), probe.high + 1 >> 1

    def respond(frames: Frames) -> dict[str, Array]:
        run = probe.run(frames.astype(probe.dtype), state)
        return {name: rows((run.stages | run.outputs)[name]) for name in stages}

    noisy = respond(rng.integers(-1, 2, (min(batch, 256), probe.width)) * (size >> 2))
    loudest = {n: np.argsort(-abs(v.astype(np.int64)).sum(0), kind="stable")[:64] for n, v in noisy.items()}
    respond(np.zeros((length, probe.width), probe.dtype))
    responses: dict[str, list[Array]] = {name: [] for name in stages}
    for start in range(0, probe.width, batch):
        parts = np.arange(start, min(start + batch, probe.width))
        impulses = np.zeros((len(parts), length, probe.width), probe.dtype)
        impulses[parts - start, 0, parts] = size[parts]
        for name, values in respond(impulses.reshape(-1, probe.width)).items():
            responses[name].append(values[:, loudest[name]].astype(np.int64).reshape(len(parts), length, -1))
    for name in stages:
        response = np.concatenate(responses[name])
        order = np.argsort(-abs(response).sum(axis=(0, 1)), kind="stable")
        yield probe.clipped(np.sign(response[:, ::-1, order].T) * (probe.high + 1))


def hill_climb(
    probe: Probe, state: State, stage: str, start: Frames, rng: np.random.Generator, batch: int
) -> Iterator[Frames]:
    """Yield batches that close in on a stored stage's largest word, from a frame that overshoots it.

    A sum that wraps at the stage's full scale saturates it only in its last half LSB, by rounding up.
    """
    trials = start * rng.integers(-256, 257, (batch, 1)) >> 8
    for reach in range(int(probe.high.max()).bit_length() - 4, -1, -1):
        frames = probe.clipped(trials)
        run = probe.run(frames, copied(state))
        if run.events[stage]["over"]:
            yield frames
        best = frames[rows((run.stages | run.outputs)[stage]).max(axis=1).argmax()]
        trials = best + rng.integers(-(1 << reach), (1 << reach) + 1, frames.shape)
        trials[0] = best
