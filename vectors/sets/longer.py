"""Sets that go on past a stored one: its own frames again, and fresh frames for a long run."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from vectors.blocks.interface.block import Block
from vectors.search.corners import Words, joined, patterns
from vectors.sets.export import write_set
from vectors.sets.sources import DEFAULT_FRAMES, Source, channel_frames
from vectors.sets.stored import CHUNK_WORDS, VectorSet
from vectors.sets.upsets import upset

_LONG_RUN_SEED = 1 << 32
"""Added to a set's seed, so that no other set or trial has the long run's frames."""
_MOST_PATTERNS = 128


def repeated(stored: VectorSet, frames: int) -> Iterator[Words]:
    """Yield this many frames of a set's inputs. After its last frame comes its first."""
    layouts = [stored.layout(name) for name in stored.names("input")]
    step = max(CHUNK_WORDS // max(layout.size for layout in layouts) // 8, 1)
    while frames:
        for chunks in zip(*(stored.parts(s.name, step * s.size) for s in layouts), strict=True):
            words = {s.name: s.words(parts)[:frames] for s, parts in zip(layouts, chunks, strict=True)}
            yield words
            frames -= len(words[layouts[0].name])
            if not frames:
                return


def stretch(stored: VectorSet, first: int, frames: int) -> Iterator[Words]:
    """Yield this many frames of a set's inputs, from the frame `first` on."""
    for words in repeated(stored, first + frames):
        count = len(next(iter(words.values())))
        if first < count:
            yield {name: own[first:] for name, own in words.items()}
        first = max(first - count, 0)


def fresh(stored: VectorSet, frames: int, corners: bool) -> Iterator[Words]:
    """Yield the frames of a long run, from a new channel. A recording has no link behind it, so it is repeated.

    With `corners`, and if the set has some too, random corner patterns end the run.
    """
    manifest, block = stored.manifest, stored.block
    seed = _LONG_RUN_SEED + (manifest.seed or 0)
    if manifest.stimulus not in DEFAULT_FRAMES:
        yield from repeated(stored, frames)
        return
    yield from drawn_afresh(block, frames, seed, corners and channel_frames(manifest) < manifest.frames)


def drawn_afresh(block: Block[Any], frames: int, seed: int, corners: bool) -> Iterator[Words]:
    """Yield the frames of a seed's channel.

    With `corners`, random corner patterns end them, and a block that learns meets sudden changes before those.
    """
    count = min(frames // 4, _MOST_PATTERNS) if corners else 0
    inputs = (case.inputs for case in block.chunks(frames - count, seed))
    yield from map(block.quantize, upset(block, inputs, seed) if corners and block.settle else inputs)
    source = islice(patterns(block, seed), count)
    while batch := [words for _, words in islice(source, 32)]:
        yield joined(batch)


def extended(
    stored: VectorSet, folder: Path, frames: int, long_run: Source | None = None, stages: bool = False
) -> VectorSet:
    """Write the set's frames again and again up to `frames`, and then a reset and the frames of a long run."""
    manifest = stored.manifest
    chunks = chain(repeated(stored, frames), long_run.chunks if long_run else ())
    total = frames + (long_run.frames if long_run else 0)
    about = manifest.sign_off if frames >= manifest.frames else None
    source = Source(manifest.stimulus, manifest.seed, total, chunks, sign_off=about, reset_at=frames)
    return write_set(stored.block, folder, source, stages=stages)
