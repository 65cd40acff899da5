"""What a long run does besides the model: the channel, the decoder and the hex files."""

import shutil
from collections import deque
from pathlib import Path

import numpy as np

import ofdmfx
from benchmarks.timing import fastest, figure
from cocotb_tb.runners.compare import compare
from golden.link import coding
from ofdmfx.reports.plain import Sheet
from vectors.formats.layout import parts_of
from vectors.formats.writers import Hex
from vectors.sets.export import Sink

FRAMES = 512


def table(folder: Path) -> Sheet:
    """Time each on one thread, around `model-reduction` at N = 1024."""
    block = ofdmfx.block("model-reduction", n=1024)
    stored = ofdmfx.export(block, folder / "set", frames=FRAMES)
    layout, bands = stored.layout("bands"), stored.words("bands")
    dump = Path(shutil.copy(stored.hex_path("bands"), folder / "dump.hex"))
    ratios = np.random.default_rng(1).normal(size=(64, 8192))
    words = block.quantize(block.stimulus(FRAMES // 2).inputs)

    def write() -> None:
        with (folder / "written.hex").open("wb") as stream:
            sink = Sink(Hex(layout), stream)
            for start in range(0, FRAMES, 64):
                sink.add(parts_of(bands[start : start + 64]))
            sink.finish()

    def check() -> None:
        if not compare(stored, {"bands": dump}).passed:
            raise RuntimeError("the dump differs from its set")

    rows = []
    for name, unit, amount, work in (
        ("Write and hash a hex file", "M words/s", layout.count / 1e6, write),
        ("Read a set's hex file", "M words/s", layout.count / 1e6, lambda: deque(stored.parts("bands"), 0)),
        ("`compare` a hex dump, with the set's hashes", "M words/s", layout.count / 1e6, check),
        ("Channel stimulus", "k symbols/s", FRAMES / 1e3, lambda: deque(block.chunks(FRAMES, 1), 0)),
        ("Soft Viterbi, K = 7", "M bits/s", ratios.size / 2e6, lambda: coding.decode(ratios)),
        (
            "The model, counting ties too",
            "k symbols/s",
            FRAMES / 2e3,
            lambda: block.bittrue(words, trace=True),
        ),
    ):
        rate = amount / fastest(work)[0]
        rows.append((name, unit, figure(rate)))
    return Sheet(("work", "unit", "rate"), rows, (0, 1))
