"""Which of a signal's words can be held against a design."""

import math
from typing import Any

import numpy as np

from golden.plumbing.arrays import Array
from vectors.blocks.interface.block import Block
from vectors.judge.frames import Stream


def empty_elements(block: Block[Any], name: str) -> Array:
    """Mark the elements of one frame, flat, that lie on tones which carry nothing."""
    signal, tones = block.signals[name], block.tone_axis
    empty = np.zeros(signal.shape or (), bool)
    if tones and tones.in_fft_order and "tone" in signal.axis_names:
        by_tone = np.moveaxis(empty, signal.axis_names.index("tone"), 0)
        if len(by_tone) == tones.grid.n:
            by_tone[np.setdiff1d(np.arange(tones.grid.n), tones.grid.bins)] = True
    return empty.ravel()


def counted_elements(block: Block[Any], stream: Stream, first: int, frames: int) -> Array:
    """Mark the elements (frames, size) that a tolerance looks at: those that are carried, on tones that are used."""
    size = stream.layout.size
    carried = stream.carries(first * size, frames * size).reshape(frames, size)
    return np.asarray(carried & ~empty_elements(block, stream.layout.name))


def without_data(block: Block[Any], name: str) -> Array | None:
    """Mark the elements (period, size) of a role's equalised output that lie on pilots, and so mean nothing."""
    signal, tones = block.signals[name], block.tone_axis
    if block.modelled or signal.scales or tones is None:
        return None
    return np.repeat(~tones.grid.data, math.prod((signal.shape or ())[1:]), axis=1)
