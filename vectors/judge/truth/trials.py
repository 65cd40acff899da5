"""A design's outputs beside the truth, one independent trial at a time."""

import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.interface.block import Block
from vectors.judge.findings import Fault, Place
from vectors.judge.frames import united, windows
from vectors.judge.limits import Conventions
from vectors.judge.loss import true_cases
from vectors.judge.observation import Observation, Words
from vectors.judge.scope import empty_elements
from vectors.links.case import Case
from vectors.sets.export import write_set
from vectors.sets.sources import Source, channel_frames
from vectors.sets.stored import VectorSet

_DOPPLER_PERIODS = 2
"""Stretches of one channel count as independent if they are this long."""


class Stopped(Exception):
    """A further run broke the protocol, or could not be made."""

    def __init__(self, observed: Observation) -> None:
        super().__init__(observed.error or str(observed.faults[0]))
        self.observed = observed


@dataclass(frozen=True)
class Trial:
    """`case` is a whole trial, and `outputs` the design's real values for it as they came.

    The design got the inputs times `gain`. `first` is the trial's first frame in the set that was played.
    """

    block: Block[Any]
    case: Case
    outputs: Arrays
    words: Mapping[str, Words]
    conventions: Conventions
    first: int = 0
    gain: float = 1.0
    from_reset: bool = True

    @property
    def frames(self) -> slice:
        """The frames that are scored."""
        scored = range(len(self.case))[self.block.scored if self.from_reset else slice(None)]
        return slice(scored.start, max(min(scored.stop, len(self.case) - self.conventions.lag), scored.start))

    def scored(self) -> tuple[Case, Arrays]:
        """Return the scored frames. An estimate and its truth are both zero where the design need give none."""
        frames, lag = self.frames, self.conventions.lag
        case, outputs = self.case[frames], {}
        for name, values in self.block.scaled(self.outputs, 1 / self.gain).items():
            outputs[name] = self._as_meant(name, values[frames.start + lag : frames.stop + lag])
            if name in case.truth and self.block.signals[name].scales:
                wanted = self.wanted(name)
                outputs[name] = outputs[name] * wanted
                case = Case(case.inputs, case.truth | {name: case.truth[name] * wanted})
        return case, outputs

    def wanted(self, name: str) -> Array:
        """Mark the words of the scored frames that the design gives, but for those on empty tones."""
        frames, stream = self.frames, self.words[name].stream()
        size, count = stream.layout.size, frames.stop - frames.start
        carried = stream.carries((self.first + frames.start) * size, count * size).reshape(count, size)
        return np.asarray(carried & ~empty_elements(self.block, name)).reshape(count, *stream.layout.shape)

    def _as_meant(self, name: str, values: Array) -> Array:
        signal, scale = self.block.signals[name], self.conventions.scales.get(name, 1.0)
        if signal.axis_names[-1:] == ("bit",) and self.conventions.bit_order:
            values = values[..., np.argsort(self.conventions.bit_order)]
        if signal.exact and not self.block.modelled:
            return np.asarray((values != 0) != (scale < 0), float)
        return values * scale

    def fault(self, kind: str, name: str, frame: int, tone: int, what: str) -> Fault:
        """Return a fault at one tone of one of the scored frames."""
        signal = self.block.signals[name]
        shape = signal.shape or ()
        index = [tone if axis == "tone" else 0 for axis in signal.axis_names]
        frame += self.first + self.frames.start + self.conventions.lag
        element = frame * math.prod(shape) + int(np.ravel_multi_index(index, shape))
        return self.words[name].locate(Fault(kind, what, Place(name, shape, element)))

    def read_by(self, conventions: Conventions) -> "Trial":
        """Return the trial as other conventions read it."""
        return replace(self, conventions=conventions)


def check_conventions(block: Block[Any], outputs: Iterable[str], conventions: Conventions) -> None:
    """Refuse conventions that speak of what the design does not give."""
    signals = {name: block.signals[name] for name in outputs}
    for name in conventions.scales:
        if name not in signals:
            raise unknown("output in --output-scale", name, signals)
    widths = {(signal.shape or ())[-1] for signal in signals.values() if signal.axis_names[-1:] == ("bit",)}
    if conventions.bit_order and widths != {len(conventions.bit_order)}:
        raise InputError(
            f"--bit-order lists {len(conventions.bit_order)} bits, but the design gives {max(widths, default=0)} a tone"
        )
    if conventions.lag >= block.trial - block.settle:
        raise InputError(
            f"--lag {conventions.lag} leaves nothing of a trial of {block.trial} frames to score"
        )


def of_set(stored: VectorSet, words: Mapping[str, Words], conventions: Conventions) -> Iterator[Trial]:
    """Yield a set's trials. One that has a single channel is cut into stretches that fade independently."""
    manifest, block = stored.manifest, stored.block
    frames = channel_frames(manifest)
    length = manifest.trial or min(max(block.trial, _decorrelation(block)), frames)
    cases = true_cases(stored, int(length))
    for number, (case, outputs) in enumerate(zip(cases, _values(words, int(length)), strict=False)):
        if len(case) == length and all(len(values) == length for values in outputs.values()):
            from_reset = bool(manifest.trial) or not number
            yield Trial(block, case, outputs, words, conventions, number * len(case), from_reset=from_reset)


def _decorrelation(block: Block[Any]) -> float:
    doppler = getattr(block.config.on_air, "doppler", None)
    return 1 if doppler is None else math.ceil(_DOPPLER_PERIODS / doppler) if doppler else math.inf


def played(
    block: Block[Any],
    replay: Callable[[VectorSet], Observation],
    conventions: Conventions,
    cases: Callable[[], Iterable[tuple[Case, float]]],
    count: int,
) -> Iterator[Trial]:
    """Run `count` cases of one length, each with its gain, through the design. `cases` is called more than once."""
    length = len(next(iter(cases()))[0])
    chunks = (block.quantize(block.scaled(case.inputs, gain)) for case, gain in cases())
    with tempfile.TemporaryDirectory(prefix="ofdmfx-trials-") as folder:
        source = Source("trials", None, count * length, chunks, trial=length)
        observed = replay(write_set(block, Path(folder) / "set", source))
    if observed.error or observed.faults:
        raise Stopped(observed)
    values = _values(observed.words, length)
    for number, ((case, gain), outputs) in enumerate(zip(cases(), values, strict=True)):
        yield Trial(block, case, outputs, observed.words, conventions, number * length, gain)


def _values(words: Mapping[str, Words], frames: int) -> Iterator[Arrays]:
    streams = {name: one.stream() for name, one in words.items()}
    for parts in zip(*(windows(stream, frames) for stream in streams.values()), strict=False):
        yield {
            name: united(own * 2.0**-stream.layout.frac, stream.layout)
            for (name, stream), own in zip(streams.items(), parts, strict=True)
        }
