"""Input words for a set from a user's own files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fixedpoint import Format
from fixedpoint.quantize import clipped, quantize
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.interface.block import Block
from vectors.formats.layout import Layout
from vectors.readers.pieces import Account, Hints
from vectors.readers.signal import read_signal
from vectors.sets.mismatch import place
from vectors.sets.sources import Source
from vectors.sets.stored import CHUNK_WORDS, layouts_of


@dataclass
class Recording:
    """How to take files as a block's inputs. `notes` collects what was clipped, padded or left out.

    `accounts` says how each input's file was read.
    """

    files: Mapping[str, Path]
    hints: Hints = field(default_factory=Hints)
    scale: float = 1.0
    clip: bool = False
    pad: bool = False
    notes: list[str] = field(default_factory=list)
    accounts: dict[str, Account] = field(default_factory=dict)

    def source(self, block: Block[Any], frames: int | None = None) -> Source:
        """Check every file, and return its first `frames` frames, or all."""
        ports = block.ports("input")
        for name in self.files:
            if name not in ports:
                raise unknown("input", name, ports)
        for name in ports:
            if name not in self.files:
                raise InputError(f"{block.name} also needs the input {name} (add --input {name}=FILE)")
        layouts = {name: replace(layouts_of(block, 1)[name], frames=0) for name in ports}
        counts = {name: self._frames(layout, block.formats[name], frames) for name, layout in layouts.items()}
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{self.files[name]} has {count}" for name, count in counts.items())
            raise InputError(f"the inputs differ in frames: {listed} (take the fewest with --frames)")
        frames = min(counts.values())
        step = max(CHUNK_WORDS // 4 // max(layout.size for layout in layouts.values()), 1)
        streams = [
            self._chunks(layout, block.formats[name], frames, step) for name, layout in layouts.items()
        ]
        chunks = (
            {name: layouts[name].words(parts) for name, parts in zip(layouts, row, strict=True)}
            for row in zip(*streams, strict=True)
        )
        return Source("file", None, frames, chunks)

    def _words(self, layout: Layout, to: Format, frames: int | None, notes: list[str]) -> Iterator[Array]:
        path, before, clips = self.files[layout.name], 0, 0
        for piece in read_signal(path, layout, self.hints, self.accounts.setdefault(layout.name, Account())):
            values = piece.parts if frames is None else piece.parts[: frames * layout.size - before]
            if piece.meaning == "words" and self.scale == 1:
                words, outside = np.clip(values, to.low, to.high), (values < to.low) | (values > to.high)
            else:
                values = values * self.scale * (2.0**-to.frac if piece.meaning == "words" else 1)
                words, outside = quantize(values, to).re, clipped(values, to)
            if outside.any() and not self.clip:
                at = int(np.argmax(outside.any(axis=1)))
                limit = to.high + 1 if piece.meaning == "words" else 2.0 ** (to.bits - 1 - to.frac)
                raise InputError(
                    f"{path} {piece.where(at, before)}, {place(layout.name, layout.shape, before + at)}, clips: "
                    f"{to} ends at {limit:g} (lower the level with --scale, or saturate with --clip)"
                )
            clips += int(outside.sum())
            before += len(words)
            yield words
            if frames is not None and before == frames * layout.size:
                break
        if clips:
            notes.append(f"{path}: {clips:,} parts were clipped")

    def _frames(self, layout: Layout, to: Format, frames: int | None) -> int:
        path = self.files[layout.name]
        count = sum(map(len, self._words(layout, to, frames, self.notes)))
        whole, spare = divmod(count, layout.size)
        if not count:
            raise InputError(f"{path} holds no samples (check the file)")
        if spare and self.pad:
            self.notes.append(f"{path}: the last frame was filled with {layout.size - spare:,} zeros")
            whole, spare = whole + 1, 0
        if frames is not None and whole < frames:
            raise InputError(
                f"{path} holds {whole:,} whole frames of {layout.size:,}, not {frames:,} (lower --frames)"
            )
        if spare:
            remedy = "fill it with zeros with --pad"
            if whole:
                remedy = f"take {whole:,} with --frames, or {remedy}"
            raise InputError(
                f"{path} ends {spare:,} samples into frame {whole:,}, which needs {layout.size:,} ({remedy})"
            )
        return whole

    def _chunks(self, layout: Layout, to: Format, frames: int, step: int) -> Iterator[Array]:
        pieces, held = self._words(layout, to, frames, []), np.zeros((0, layout.width), np.int64)
        for start in range(0, frames, step):
            count = min(step, frames - start) * layout.size
            while len(held) < count:
                more = next(pieces, None)
                if more is None and not (self.pad and count - len(held) < layout.size):
                    raise InputError(f"{self.files[layout.name]} changed while it was read (try again)")
                held = np.vstack(
                    [held, np.zeros((count - len(held), layout.width), np.int64) if more is None else more]
                )
            yield held[:count]
            held = held[count:]
