"""Tells from a stretch's inputs which frames of the set it played. Its outputs have no say in that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from cocotb_tb.bench.wiring import Port
from cocotb_tb.runners.waveform.sampling import Samples, Stretch

_SCAN_WORDS = 1 << 16
_MAX_STARTS = 64


@dataclass(frozen=True)
class Stray:
    """An input word that is not the set's: its element, counted through the set, and its cycle."""

    port: Port
    element: int
    cycle: int


@dataclass(frozen=True)
class Played:
    """Frames of the set, from `first` on and round again. `ended` says that the stimulus came to an end."""

    first: int
    frames: int
    ended: bool = True
    stray: Stray | None = None


@dataclass
class _Match:
    same: int = 0  # beats that are the set's, from the first on
    loud: int = 0  # beats up to the last that is not zero
    cycle: int = 0  # of the first beat that is not the set's


def _match(samples: Samples, stretch: Stretch, port: Port, first: int) -> _Match:
    found, seen = _Match(), 0
    for trace in samples.traces(port, stretch):
        count, (frame, place) = len(trace.words), divmod(seen, port.beats)
        used = (port.places >= 0)[(place + np.arange(count)) % port.beats]
        if len(loud := np.flatnonzero((used & ((trace.words != 0) | trace.unknown)).any(axis=1))):
            found.loud = seen + int(loud[-1]) + 1
        if found.same == seen:
            sent = port.sent(port.read(first + frame, -(-(place + count) // port.beats)))[
                place : place + count
            ]
            wrong = (used & ((trace.words != sent) | trace.unknown)).any(axis=1)
            found.same += int(wrong.argmax()) if wrong.any() else count
            found.cycle = int(trace.cycles[wrong.argmax()])
        seen += count
    return found


def _played(samples: Samples, stretch: Stretch, inputs: Sequence[Port], first: int) -> Played:
    matches = {port.name: _match(samples, stretch, port, first) for port in inputs}
    flows = stretch.flows
    marked = [port for port in inputs if port.valid or port.enable or port.first]
    ended = bool(marked) or any(matches[port.name].same < flows[port.name].moved for port in inputs)
    if marked:
        offered = max(-(-(flows[p.name].moved + flows[p.name].pending) // p.beats) for p in marked)
        frames = max(offered - inputs[0].flush, *(-(-matches[p.name].loud // p.beats) for p in marked))
    elif ended:
        # With no pin to mark them, the frames end where the words stop being the set's.
        frames = max(min(matches[port.name].same // port.beats for port in inputs), 1)
    else:
        frames = max(-(-flows[port.name].moved // port.beats) for port in inputs)
    strays = [
        Stray(
            port,
            (first + frame) % port.frames * port.size + int(port.places[place, 0]) // port.parts,
            match.cycle,
        )
        for port, match in zip(inputs, matches.values(), strict=True)
        if match.same < min(flows[port.name].moved, frames * port.beats)
        for frame, place in [divmod(match.same, port.beats)]
    ]
    return Played(first, frames, ended, min(strays, key=lambda stray: stray.cycle, default=None))


def _starts(samples: Samples, stretch: Stretch, inputs: Sequence[Port]) -> Iterator[int]:
    """Yield each later frame of the set that begins as the stretch does."""
    heads = [(p, trace.words) for p in inputs for trace in islice(samples.traces(p, stretch, p.beats), 1)]
    total, step = inputs[0].frames, max(_SCAN_WORDS // max(port.size for port in inputs), 1)
    for first in range(1, total, step):
        alike = np.ones(min(step, total - first), bool)
        for port, head in heads:
            sent = port.sent(port.read(first, len(alike))).reshape(len(alike), port.beats, -1)[:, : len(head)]
            alike &= ((sent == head) | (port.places[: len(head)] < 0)).all(axis=(1, 2))
        yield from (first + np.flatnonzero(alike)).tolist()


def begins_as(samples: Samples, stretch: Stretch, inputs: Sequence[Port]) -> bool:
    """Say whether a stretch starts with the first frame of these ports."""
    return all(_match(samples, stretch, port, 0).same >= port.beats for port in inputs)


def played(samples: Samples, stretch: Stretch, inputs: Sequence[Port], independent: bool) -> Played:
    """Return what a stretch played. Only frames that are `independent` may start elsewhere than at the first."""
    best = _played(samples, stretch, inputs, 0)
    for first in islice(_starts(samples, stretch, inputs), _MAX_STARTS) if best.stray and independent else ():
        other = _played(samples, stretch, inputs, first)
        if other.stray is None:
            return other
        best = other if best.stray and other.stray.cycle > best.stray.cycle else best
    return best
