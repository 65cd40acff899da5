"""Where the input words of a set come from."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from golden.plumbing.arrays import Arrays, State, remembers
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.interface.block import Block
from vectors.search.corners import CORNER_FRAMES, Words, aimed, joined
from vectors.sets.manifest import Manifest

DEFAULT_FRAMES = {"channel": 8, "corners": 48, "mixed": 48}
"""`mixed` is channel frames followed by corners."""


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


def generated(
    block: Block[Any], stimulus: str = "channel", frames: int | None = None, seed: int = 1
) -> Source:
    """Return one of the built-in stimuli."""
    if stimulus not in DEFAULT_FRAMES:
        raise unknown("stimulus", stimulus, DEFAULT_FRAMES)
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


def ordinary_frames(stimulus: str, frames: int) -> int:
    """Return how many of a set's frames, from the first, come from a channel or a recording. Corners follow."""
    return {"corners": 0, "mixed": max(frames - CORNER_FRAMES, frames // 8, 1)}.get(stimulus, frames)


def corners_left_out(manifest: Manifest) -> str | None:
    """Say what a pass on this set does not cover, unless it has all the corner frames."""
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
