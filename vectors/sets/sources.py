"""Where the input words of a set come from."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from golden.plumbing.arrays import Arrays, State, remembers
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.interface.block import Block
from vectors.links.case import Case
from vectors.search.corners import CORNER_FRAMES, Words, aimed, joined
from vectors.sets.manifest import Manifest

DEFAULT_FRAMES = {"channel": 8, "corners": 48, "mixed": 48}
"""`mixed` is channel frames followed by corners."""
FIRST_TRIALS = 16
"""The independent channels in a set of trials, unless its frames are given."""


@dataclass(frozen=True)
class Source:
    """`frames` consecutive frames from reset, as chunks of words by input name.

    `truth` is that of the frames which come from a channel, if there are any. It is made only if it is read.
    """

    stimulus: str
    seed: int | None
    frames: int
    chunks: Iterable[Words]
    truth: Iterable[Arrays] | None = None
    trial: int | None = None  # if set, a reset and a new channel come after each stretch of this many frames


def generated(
    block: Block[Any], stimulus: str = "channel", frames: int | None = None, seed: int = 1
) -> Source:
    """Return one of the built-in stimuli."""
    if stimulus == "trials" or (stimulus == "channel" and not block.modelled):
        if seed < 0 or (frames is not None and frames < 1):
            raise InputError(f"frames must be at least 1 and the seed at least 0, got {frames} and {seed}")
        return _trials(block, frames or FIRST_TRIALS * block.trial, seed)
    if stimulus not in DEFAULT_FRAMES:
        raise unknown("stimulus", stimulus, [*DEFAULT_FRAMES, "trials"])
    if frames is None:
        frames = DEFAULT_FRAMES[stimulus] + (min(block.settle, 32) if stimulus != "corners" else 0)
    if frames < 1 or seed < 0:
        raise InputError(f"frames must be at least 1 and the seed at least 0, got {frames} and {seed}")
    plain = ordinary_frames(stimulus, frames)
    if plain < frames and not block.modelled:
        raise InputError(
            f"corners are aimed at a model's stages, and {block.name} has none (use channel stimulus)"
        )
    truth = (case.truth for case in block.chunks(plain, seed)) if plain else None
    return Source(stimulus, seed, frames, _chunks(block, plain, frames - plain, seed), truth)


def _trials(block: Block[Any], frames: int, seed: int) -> Source:
    length = min(block.trial, frames)
    if frames % length:
        fewer = frames - frames % length
        raise InputError(
            f"a trial has {length} frames, so give a multiple of that, such as {fewer}, not {frames}"
        )
    return of_trials(
        block, lambda: drawn(block, length, seed, range(frames // length)), length, frames // length, seed
    )


def drawn(block: Block[Any], length: int, seed: int, numbers: range) -> Iterator[Case]:
    """Yield the trials of these numbers in pieces. Each starts at a reset, and has a channel of its own."""
    for number in numbers:
        yield from block.chunks(length, (seed, number))


def of_trials(
    block: Block[Any], cases: Callable[[], Iterable[Case]], length: int, count: int, seed: int
) -> Source:
    """Return `count` trials of `length` frames as a source. No case may span two of them."""
    words = (block.quantize(case.inputs) for case in cases())
    return Source("trials", seed, count * length, words, (case.truth for case in cases()), length)


def ordinary_frames(stimulus: str, frames: int) -> int:
    """Return how many of a set's frames, from the first, come from a channel or a recording. Corners follow."""
    return {"corners": 0, "mixed": max(frames - CORNER_FRAMES, frames // 8, 1)}.get(stimulus, frames)


def corners_left_out(manifest: Manifest) -> str | None:
    """Say what a pass on this set does not cover, unless it has all the corner frames."""
    if manifest.trial:
        return "corners that a link does not give, such as silence or any word at all on an input"
    if manifest.stimulus in ("corners", "mixed") and manifest.frames >= DEFAULT_FRAMES[manifest.stimulus]:
        return None
    return f"corners such as saturation and ties (use --stimulus mixed, with {DEFAULT_FRAMES['mixed']} frames or more)"


def _chunks(block: Block[Any], plain: int, corners: int, seed: int) -> Iterator[Words]:
    state: State = {}
    for index, case in enumerate(block.chunks(plain, seed) if plain else ()):
        words = block.quantize(case.inputs)
        if corners and (index == 0 or remembers(state)):
            block.bittrue(words, state)
        yield words
    frames = islice(aimed(block, seed, state) if corners else (), corners)
    while batch := list(islice(frames, 8)):
        yield joined(batch)
