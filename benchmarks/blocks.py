"""Every bit-true model against its own golden model."""

from collections.abc import Sequence
from functools import partial

import ofdmfx
from benchmarks.timing import fastest, figure
from ofdmfx.reports.plain import Sheet
from vectors.blocks.catalogue import built_in
from vectors.sets.stored import layouts_of

WORDS = 1 << 18
"""Input and output words in a batch, which is about what `export` works on at a time."""


def table(names: Sequence[str] = ()) -> Sheet:
    """Time both models of each block at its paper's size, on the same frames and one thread."""
    rows = []
    for name in names or built_in():
        block = ofdmfx.block(name)
        size = sum(layout.size for layout in layouts_of(block, 1, stages=False).values() if layout.frames)
        frames = max(WORDS // size, 8)
        inputs = block.stimulus(frames).inputs
        words = block.quantize(inputs)
        golden, bittrue = fastest(partial(block.golden, inputs), partial(block.bittrue, words), seconds=0.5)
        times = figure(golden / frames * 1e6), figure(bittrue / frames * 1e6)
        rows.append((f"`{name}`", frames, *times, f"{bittrue / golden:.2f}"))
    headers = "block", "frames", "golden, us a frame", "bit-true, us a frame", "ratio"
    return Sheet(headers, rows)
