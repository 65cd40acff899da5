"""A vector set on disk, opened for reading."""

import binascii
import copy
import hashlib
import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fixedpoint import Fixed
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.interface.block import Block
from vectors.blocks.pipeline import create
from vectors.formats.layout import Layout, from_bytes
from vectors.sets.manifest import FileEntry, read_manifest
from vectors.sets.truth import header

CHUNK_WORDS = 1 << 19
"""Words that are held at once while a set streams."""


class DamagedSet(InputError):
    """A set whose files are not what its manifest says."""


def layouts_of(block: Block[Any], frames: int, stages: bool = True) -> dict[str, Layout]:
    """Return the layouts of a block's inputs, tables, stored stages and outputs."""
    tables = {
        name: Layout(name, "table", words.format.bits, words.format.frac, words.complex, words.shape)
        for name, words in block.tables.items()
    }
    inputs, stored, outputs = (
        {
            name: Layout(
                name,
                role,
                block.formats[name].bits,
                block.formats[name].frac,
                s.complex,
                s.shape or (),
                frames,
            )
            for name, s in block.ports(role).items()
        }
        for role in ("input", "stage", "output")
    )
    return inputs | tables | (stored if stages else {}) | outputs


class VectorSet:
    """The set in `folder`.

    >>> import ofdmfx, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     stored = ofdmfx.export(ofdmfx.block("fft", "small"), f"{folder}/set", frames=2)
    ...     stored.words("y").shape
    (2, 64)
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.manifest = read_manifest(self.folder)

    def __getstate__(self) -> dict[str, Any]:
        """Another process builds the block anew."""
        return {"folder": self.folder.absolute(), "manifest": self.manifest}

    def names(self, *roles: str) -> list[str]:
        """Return the signals that have one of these roles."""
        return [name for name, signal in self.manifest.signals.items() if signal.role in roles]

    def layout(self, name: str) -> Layout:
        """Return the layout of a signal."""
        if name not in self.manifest.signals:
            raise unknown("signal", name, self.manifest.signals)
        return self.manifest.layout(name)

    def path(self, entry: FileEntry) -> Path:
        """Return where a listed file is."""
        path = self.folder / entry.path
        if path.resolve().parent != self.folder.resolve():
            raise InputError(f"{path} is a link out of the set, which is never followed (copy the file in)")
        if not path.is_file():
            raise DamagedSet(f"{path} is missing")
        return path

    def hex_path(self, name: str) -> Path:
        """Return where a signal's hex file is."""
        files = self.manifest.signals[self.layout(name).name].files
        if not files:
            raise InputError(
                f"{self.folder} has no expected words of {name}, as {self.manifest.block} has no model"
            )
        return self.path(files["hex"])

    def stored_names(self) -> list[str]:
        """Return the signals whose words the set holds."""
        return [name for name, signal in self.manifest.signals.items() if signal.files]

    @property
    def truth_frames(self) -> int:
        """The frames, from the first, whose truth is stored."""
        return min((entry.frames for entry in self.manifest.truth.values()), default=0)

    def truth(self, first: int = 0, count: int | None = None) -> Arrays:
        """Return the stored truth of `count` frames from `first`, or of all that have one."""
        if not self.manifest.truth:
            raise InputError(f"{self.folder} does not store its truth (export it with --truth)")
        frames, arrays = range(self.truth_frames)[first:][:count], {}
        for name, entry in self.manifest.truth.items():
            path, head, size = self.path(entry.file), header(entry), math.prod(entry.shape)
            width = size * np.dtype(entry.dtype).itemsize
            with path.open("rb") as stream:
                if stream.read(len(head)) != head or path.stat().st_size != len(head) + entry.frames * width:
                    raise DamagedSet(f"{path} does not hold the array that the manifest says")
                values = np.fromfile(stream, entry.dtype, len(frames) * size, offset=frames.start * width)
            arrays[name] = values.reshape(len(frames), *entry.shape)
        return arrays

    def changed_files(self, entries: list[FileEntry]) -> list[str]:
        """Describe each of these files that is missing or does not have its hash."""
        faults = []
        for entry in entries:
            try:
                with self.path(entry).open("rb") as stream:
                    if hashlib.file_digest(stream, "sha256").hexdigest() != entry.sha256:
                        faults.append(f"{self.folder / entry.path} does not have the hash in the manifest")
            except DamagedSet as fault:
                faults.append(str(fault))
        return faults

    def require_intact(self) -> None:
        """Refuse a set that could not give a true verdict: one with a changed or short file, or a lost port."""
        words = [self.manifest.signals[name].files["hex"] for name in self.stored_names()]
        if faults := self.changed_files(words + [entry.file for entry in self.manifest.truth.values()]):
            raise DamagedSet(f"{faults[0]} (export the set again)")
        for name in self.stored_names():
            self._check_length(name)
        _ = self.block

    def _check_length(self, name: str) -> None:
        layout, path = self.layout(name), self.hex_path(name)
        if path.stat().st_size != layout.count * (layout.word_bits // 4 + 1):
            raise DamagedSet(f"{path} does not hold the {layout.count:,} words that the manifest says")

    def parts(self, name: str, words: int = CHUNK_WORDS) -> Iterator[Array]:
        """Yield a signal's parts, `words` elements at a time."""
        layout, path = self.layout(name), self.hex_path(name)
        self._check_length(name)
        line = np.dtype([("digits", f"V{layout.word_bits // 4}"), ("end", np.uint8)])
        with path.open("rb") as stream:
            while chunk := stream.read(words * line.itemsize):
                rows = np.frombuffer(chunk, line)
                try:
                    data = np.frombuffer(binascii.unhexlify(rows["digits"].tobytes()), np.uint8)
                except binascii.Error:
                    raise DamagedSet(f"{path} holds a word that is not hex") from None
                parts = from_bytes(data.reshape(len(rows), -1), layout.width, "real-low", "big")
                fits = layout.format.low <= parts.min() and parts.max() <= layout.format.high
                if not fits or np.any(rows["end"] != ord("\n")):
                    raise DamagedSet(f"{path} holds a line that is not one {layout.format} word")
                yield parts

    def words(self, name: str) -> Fixed:
        """Return all of a signal."""
        return self.layout(name).words(np.concatenate(list(self.parts(name))))

    def narrowed(self, block: Block[Any]) -> "VectorSet":
        """Return the set as it is to a block that has only some of its ports, perhaps in another order."""
        names = list(layouts_of(block, 1, stages=False))
        for name in (name for name in names if name not in self.manifest.signals):
            raise InputError(
                f"{self.folder} does not hold {name} (export it again without the setting signals)"
            )
        view = copy.copy(self)
        signals = {name: self.manifest.signals[name] for name in names}
        view.manifest = self.manifest.model_copy(update={"signals": signals, "config": block.settings()})
        view.__dict__["block"] = block
        return view

    @cached_property
    def block(self) -> Block[Any]:
        """The block of the stored config, with the stored tables."""
        tables = {name: self.words(name) for name in self.names("table")}
        block = create(self.manifest.block, None, self.manifest.config).with_tables(tables)
        for name, layout in layouts_of(block, self.manifest.frames).items():
            optional = layout.role == "stage" and name not in self.manifest.signals
            if not optional and (name not in self.manifest.signals or self.layout(name) != layout):
                raise DamagedSet(f"the manifest in {self.folder} does not list {name} as its config has it")
        if strangers := set(self.manifest.signals) - set(layouts_of(block, 1)):
            raise DamagedSet(f"the manifest in {self.folder} lists {min(strangers)}, which its block lacks")
        if block.modelled and not self.manifest.expected:
            raise DamagedSet(f"the manifest in {self.folder} lists no words for an output of {block.name}")
        return block
