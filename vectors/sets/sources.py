"""Where the input words of a set come from."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from golden.plumbing.arrays import Arrays, State, remembers
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.interface.block import Block
from vectors.links.case import Case
from vectors.search.cache import cached
from vectors.search.corners import CORNER_FRAMES, Words, aimed, joined
from vectors.search.probe import Probe
from vectors.search.sign_off import aim
from vectors.sets.manifest import Manifest, SignOff

DEFAULT_FRAMES = {"channel": 8, "corners": 48, "mixed": 48, "sign-off": 48}
"""`mixed` is channel frames followed by corners. `sign-off` adds as many frames as its stresses and edges need."""
_USUAL_FRAMES = 8
"""The last channel frames of a sign-off, from which its searches start."""
_MOST_STRESSES = 1000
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
    sign_off: SignOff | None = None
    reset_at: int | None = None  # a frame that starts a chunk, and ahead of which the model is reset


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
    plain = _channel_share(stimulus, frames)
    if plain < frames and not block.modelled:
        raise InputError(
            f"corners are aimed at a model's stages, and {block.name} has none (use channel stimulus)"
        )
    truth = (case.truth for case in block.chunks(plain, seed)) if plain else None
    if stimulus == "sign-off" and frames >= DEFAULT_FRAMES[stimulus]:
        return _sign_off(block, plain, frames, seed, truth)
    return Source(stimulus, seed, frames, _chunks(block, plain, frames - plain, seed), truth)


def _sign_off(block: Block[Any], plain: int, asked: int, seed: int, truth: Iterable[Arrays] | None) -> Source:
    probe, state = Probe(block), State()
    usual = np.zeros((0, probe.width), probe.dtype)
    for index, words in enumerate(_chunks(block, plain, 0, seed)):
        if index == 0 or remembers(state):
            block.bittrue(words, state)
        usual = np.concatenate([usual, probe.frames(words)])[-_USUAL_FRAMES:]
    chunks = map(probe.frames, _chunks(block, plain + _MOST_STRESSES, 0, seed))
    onward = islice((frame[None] for frames in chunks for frame in frames), plain, None)
    found = cached(block, state, usual, (plain, seed), lambda: aim(block, state, usual, onward, seed))
    # A port may carry other tones in each symbol of the grid's period, so whole periods are added.
    period = len(block.tone_axis.grid.data) if block.tone_axis else 1
    filler = usual.take(range((asked - plain - len(found.frames)) % period), axis=0, mode="wrap")
    tail = np.concatenate([found.frames, filler])
    rest = (probe.words(tail[first : first + 32]) for first in range(0, len(tail), 32))
    about = SignOff(
        channel_frames=plain,
        first_stress=plain + found.first_stress,
        stresses=found.stresses,
        edges=found.edges,
        ruled_out=found.ruled_out,
    )
    words_of_all = chain(_chunks(block, plain, 0, seed), rest)
    return Source("sign-off", seed, plain + len(tail), words_of_all, truth, sign_off=about)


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


def channel_frames(about: Manifest | Source) -> int:
    """Return how many of a set's frames, from the first, come from a channel or a recording."""
    return about.sign_off.channel_frames if about.sign_off else _channel_share(about.stimulus, about.frames)


def _channel_share(stimulus: str, frames: int) -> int:
    if stimulus in ("mixed", "sign-off"):
        return max(frames - CORNER_FRAMES, frames // 8, 1)
    return 0 if stimulus == "corners" else frames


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
