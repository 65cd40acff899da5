"""Where the input words of a set come from."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from fixedpoint.fixed import Fixed
from golden.errors import InputError, unknown
from vectors.block import Block
from vectors.corners import Words, patterns

DEFAULT_FRAMES = {"channel": 8, "corners": 32, "mixed": 32}
"""`mixed` is channel frames followed by corners."""


@dataclass(frozen=True)
class Source:
    """`frames` consecutive frames from reset, as chunks of words by input name."""

    stimulus: str
    seed: int | None
    frames: int
    chunks: Iterable[Words]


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
    plain = {"channel": frames, "corners": 0, "mixed": max(frames - 28, frames // 8, 1)}[stimulus]
    channel = (block.quantize(case.inputs) for case in block.chunks(plain, seed)) if plain else ()
    corners = _batched((words for _, words in islice(patterns(block, seed), frames - plain)), 8)
    return Source(stimulus, seed, frames, chain(channel, corners))


def _batched(frames: Iterator[Words], count: int) -> Iterator[Words]:
    while batch := list(islice(frames, count)):
        yield {name: Fixed.concatenate([words[name] for words in batch]) for name in batch[0]}
