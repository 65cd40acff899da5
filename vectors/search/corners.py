"""Stimulus that aims at what breaks hardware. It needs only a block's ports, so every block has it."""

from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import Any, TypeAlias

import numpy as np

from fixedpoint import Fixed
from golden.plumbing.arrays import Array, State
from vectors.blocks.interface.block import Block
from vectors.search.bisection import Search
from vectors.search.probe import Probe

Words: TypeAlias = dict[str, Fixed]
Raw: TypeAlias = dict[str, Array]

CORNER_FRAMES = 42
"""The first this many frames hold every kind of pattern, and all that the search finds."""
_LAST_KIND = "single LSBs"


def aimed(block: Block[Any], seed: int, state: State) -> Iterator[Words]:
    """Yield single frames without end: one of each pattern, then what a search finds, then more patterns.

    `state` is the model's before the first of them. The search starts only when its frames are asked for.
    """
    source = patterns(block, seed)
    before = first_patterns(source)
    yield from before
    yield from Search(Probe(block, as_released=True), state, joined(before), seed).frames(
        max(CORNER_FRAMES - len(before), 4)
    )
    yield from (words for _, words in source)


def first_patterns(source: Iterator[tuple[str, Words]]) -> list[Words]:
    """Take one frame of each kind from `patterns`."""
    frames = []
    for label, words in source:
        frames.append(words)
        if label == _LAST_KIND:
            break
    return frames


def joined(frames: Sequence[Words]) -> Words:
    """Return consecutive frames as one run of words."""
    return {name: Fixed.concatenate([words[name] for words in frames]) for name in frames[0]}


def patterns(block: Block[Any], seed: int) -> Iterator[tuple[str, Words]]:
    """Yield named single frames without end: the fixed corners first, then random ones."""
    rng = np.random.default_rng([seed, 0xC0])
    ports = block.ports("input")
    channel = (
        {name: words.raw[frame] for name, words in quantized.items()}
        for case in block.scenes(np.random.default_rng(seed))
        for quantized in [block.quantize(case.inputs)]
        for frame in range(len(case))
    )
    for label, raw in _raw_patterns(block, channel, rng):
        base = next(channel)
        words = {}
        for name, signal in ports.items():
            to = block.formats[name]
            values = np.clip(raw.get(name, base[name]), to.low, to.high).astype(np.int64)
            words[name] = Fixed.from_raw(values[None], to, complex=signal.complex)
        yield label, words


def corners(block: Block[Any], frames: int, seed: int) -> Words:
    """Return the first `frames` patterns as input words, with no search."""
    return joined([words for _, words in islice(patterns(block, seed), frames)])


def _raw_patterns(
    block: Block[Any], channel: Iterator[Raw], rng: np.random.Generator
) -> Iterator[tuple[str, Raw]]:
    ports = block.ports("input")
    shapes = {name: value.shape for name, value in next(channel).items()}
    tops = {name: 1 << (block.formats[name].bits - 1) for name in ports}
    levelled = [name for name, signal in ports.items() if signal.scales] or list(ports)

    def stepped(gain: float) -> Raw:
        return {n: np.round(v * gain) if n in levelled else v for n, v in next(channel).items()}

    def coarse(name: str, steps: int, density: float, headroom: int) -> Array:
        """Few significant bits make products end in zeros, and so make exact ties common."""
        unit = max(tops[name] >> headroom, steps) // steps
        return rng.integers(-steps, steps + 1, shapes[name]) * unit * (rng.random(shapes[name]) < density)

    yield "channel", {}
    yield "zeros", {name: np.zeros(shape) for name, shape in shapes.items()}
    yield "full scale", {name: np.full(shape, tops[name]) for name, shape in shapes.items()}
    yield "most negative", {name: np.full(shape, -tops[name]) for name, shape in shapes.items()}
    for frame in block.matched():
        parts = {n: np.stack([v.real, v.imag], -1) if ports[n].complex else v for n, v in frame.items()}
        for sign in 1, -1:
            yield "matched signs", {n: sign * np.sign(np.round(v, 9)) * tops[n] for n, v in parts.items()}
    for name in ports if len(ports) > 1 else ():
        yield f"null {name}", {name: np.zeros(shapes[name])}
    for turn in count():
        yield "random extremes", {n: rng.choice([-tops[n], tops[n]], shapes[n]) for n in ports}
        yield "deep fade", stepped(2.0 ** -(8 + turn % 4))
        yield "level step", stepped(2.0 ** (2 + turn % 3))
        yield "random words", {n: rng.integers(-tops[n], tops[n], shapes[n]) >> turn % 4 for n in ports}
        yield (
            "impulses",
            {n: coarse(n, 1, min(4 / np.prod(shapes[n]) * 2 ** (turn % 3), 1), turn % 3) for n in ports},
        )
        yield "ties", {n: coarse(n, 1 << turn % 4, 0.6, 1 + turn % 5) for n in ports}
        yield _LAST_KIND, {name: rng.integers(-1, 2, shape) for name, shape in shapes.items()}
