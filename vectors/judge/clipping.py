"""A design whose inputs have less range than the model's is judged on the words that the bench really gave it."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fixedpoint import Fixed
from vectors.formats.layout import Layout
from vectors.judge.findings import Caution
from vectors.judge.frames import input_windows, window_frames
from vectors.sets.export import write_set
from vectors.sets.sources import Source, channel_frames
from vectors.sets.stored import VectorSet


def narrow_rails(stored: VectorSet, layouts: Mapping[str, Layout]) -> dict[str, tuple[int, int]]:
    """Return the least and the greatest of the set's words that fit, for each input that cannot take them all."""
    rails = {}
    for name, own in layouts.items():
        model = stored.layout(name)
        if own.bits - own.frac < model.bits - model.frac:
            scale = 2.0 ** (model.frac - own.frac)
            rails[name] = int(own.format.low * scale), int(own.format.high * scale)
    return rails


@contextmanager
def as_received(stored: VectorSet, layouts: Mapping[str, Layout], first: int) -> Iterator[VectorSet]:
    """Yield the set with its inputs clipped from frame `first` on, and with the model's words for those."""
    manifest, rails = stored.manifest, narrow_rails(stored, layouts)
    if not rails or first >= manifest.frames:
        yield stored
        return

    def chunks() -> Iterator[dict[str, Fixed]]:
        step = window_frames(stored)
        for number, words in enumerate(input_windows(stored, step)):
            for name, (low, high) in rails.items():
                parts = words[name].raw.copy()
                later = parts[max(first - number * step, 0) :]
                np.clip(later, low, high, out=later)
                words[name] = Fixed.from_raw(parts, words[name].format, complex=words[name].complex)
            yield words

    truth = [stored.truth()] if manifest.truth else None
    source = Source(
        manifest.stimulus, manifest.seed, manifest.frames, chunks(), truth, sign_off=manifest.sign_off
    )
    with tempfile.TemporaryDirectory(prefix="ofdmfx-clipped-") as folder:
        stages = bool(stored.names("stage"))
        yield write_set(stored.block, Path(folder) / "set", source, stages=stages, truth=truth is not None)


def clipped_channel(stored: VectorSet, layouts: Mapping[str, Layout]) -> Iterator[Caution]:
    """Warn of each input that cannot hold the channel frames. Their clipping is a real loss, and so it counts."""
    for name, (low, high) in narrow_rails(stored, layouts).items():
        left, clipped = channel_frames(stored.manifest) * stored.layout(name).size, 0
        for parts in stored.parts(name):
            clipped += int(((parts[:left] < low) | (parts[:left] > high)).any(axis=1).sum())
            left = max(left - len(parts), 0)
        if clipped:
            text = f"the design's format of {name} clips {clipped:,} words of the channel frames"
            yield Caution("clipped", text, advice="those count in the figures; lower level_db, or mend frac")
