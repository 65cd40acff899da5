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
ON_LINKS = (("adaptive-wiener", "lte"),)
"""The blocks that are also timed on a link by name, over as many frames as a measurement takes."""


def table(names: Sequence[str] = ()) -> Sheet:
    """Time both models of each block at its paper's size, on the same frames and one thread."""
    chosen, rows = names or built_in(), []
    cases: list[tuple[str, str | None]] = [(name, None) for name in chosen]
    for name, link in cases + [case for case in ON_LINKS if case[0] in chosen]:
        block = ofdmfx.block(name, link=link) if link else ofdmfx.block(name)
        size = sum(layout.size for layout in layouts_of(block, 1, stages=False).values() if layout.frames)
        frames = block.trial if link else max(WORDS // size, 8)
        inputs = block.stimulus(frames).inputs
        words = block.quantize(inputs)
        golden, bittrue = fastest(partial(block.golden, inputs), partial(block.bittrue, words), seconds=0.5)
        times = figure(golden / frames * 1e6), figure(bittrue / frames * 1e6)
        rows.append(
            (f"`{name}` on `{link}`" if link else f"`{name}`", frames, *times, f"{bittrue / golden:.2f}")
        )
    headers = "block", "frames", "golden, us a frame", "bit-true, us a frame", "ratio"
    return Sheet(headers, rows)
