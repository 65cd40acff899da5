"""Streams of words as whole frames of real values, a bounded window at a time."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fixedpoint import Fixed
from golden.plumbing.arrays import Array
from vectors.formats.layout import Layout
from vectors.readers.pieces import UnknownBits
from vectors.sets.stored import VectorSet

WINDOW_WORDS = 1 << 18


@dataclass(frozen=True)
class Stream:
    """What a design gave for one output: parts (count, 1 or 2) in the set's order, in chunks of any length.

    `layout` has the design's own bits and frac. Float parts stand for values between words. If the design
    gives only some elements, `carried` (frames, size) marks them until they repeat, and the others are zero.
    """

    layout: Layout
    chunks: Iterable[Array]
    carried: Array | None = None

    def carries(self, first: int, count: int) -> Array:
        """Mark which of `count` elements, from number `first` on, the design gives."""
        if self.carried is None:
            return np.ones(count, bool)
        return self.carried.ravel().take(np.arange(first, first + count), mode="wrap")


def window_frames(stored: VectorSet) -> int:
    """Return how many frames are held at once."""
    return max(WINDOW_WORDS // max(stored.layout(name).size for name in stored.names("input", "output")), 1)


def windows(stream: Stream, frames: int) -> Iterator[Array]:
    """Yield parts (frames, size, width). A broken frame, or one with an unknown word, ends them."""
    size, width = stream.layout.size, stream.layout.width
    held: list[Array] = []
    count = 0
    with suppress(UnknownBits):
        for chunk in stream.chunks:
            held.append(chunk)
            count += len(chunk)
            if count >= frames * size:
                parts, whole = np.concatenate(held), count - count % (frames * size)
                yield from parts[:whole].reshape(-1, frames, size, width)
                held, count = [parts[whole:]], count - whole
    if count >= size:
        yield np.concatenate(held)[: count - count % size].reshape(-1, size, width)


def input_windows(stored: VectorSet, frames: int) -> Iterator[dict[str, Fixed]]:
    """Yield a set's input words, `frames` frames at a time."""
    layouts = [stored.layout(name) for name in stored.names("input")]
    for chunks in zip(*(stored.parts(s.name, frames * s.size) for s in layouts), strict=True):
        yield {s.name: s.words(parts) for s, parts in zip(layouts, chunks, strict=True)}


def split(values: Array, layout: Layout) -> Array:
    """Return a model's values as (frames, size, width)."""
    flat = values.reshape(len(values), -1)
    return np.stack([flat.real, flat.imag][: layout.width], axis=-1).astype(float)


def united(parts: Array, layout: Layout) -> Array:
    """Undo `split`."""
    values = parts[..., 0] + 1j * parts[..., 1] if layout.complex else parts[..., 0]
    return values.reshape(len(parts), *layout.shape)


def power(parts: Array) -> Array:
    """Return each element's squared magnitude."""
    return np.asarray(np.einsum("...i,...i->...", parts, parts))


def power_ratio(db: float) -> float:
    """Return the ratio of two powers that are `db` apart."""
    return float(10 ** (db / 10))


def decibels(signal: float, noise: float) -> float:
    """Return the ratio of two powers. With no noise it is infinite."""
    return float(10 * np.log10(signal / noise)) if signal and noise else -np.inf if noise else np.inf
