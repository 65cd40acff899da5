"""The truth of a set, as one NumPy file of plain numbers for each array."""

import hashlib
import io
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from golden.plumbing.arrays import Array, Arrays
from vectors.sets.manifest import FileEntry, TruthEntry


def header(entry: TruthEntry) -> bytes:
    """Return what stands ahead of the values."""
    stream, about = io.BytesIO(), {"descr": entry.dtype, "fortran_order": False}
    np.lib.format.write_array_header_1_0(stream, about | {"shape": (entry.frames, *entry.shape)})
    return stream.getvalue()


def write_truth(folder: Path, chunks: Iterable[Arrays], frames: int) -> dict[str, TruthEntry]:
    """Write chunks that hold `frames` frames in all, and return their entries for the manifest."""
    entries: dict[str, TruthEntry] = {}
    streams: dict[str, IO[bytes]] = {}
    with ExitStack() as files:
        for chunk in chunks:
            for name, values in chunk.items():
                if name not in entries:
                    entries[name] = entry = _entry(name, values, frames)
                    streams[name] = files.enter_context((folder / entry.file.path).open("wb"))
                    streams[name].write(header(entry))
                streams[name].write(values.astype(entries[name].dtype).tobytes())
    for entry in entries.values():
        with (folder / entry.file.path).open("rb") as stream:
            entry.file.sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
    return entries


def _entry(name: str, values: Array, frames: int) -> TruthEntry:
    dtype = {"b": "|b1", "f": "<f8", "c": "<c16"}.get(
        values.dtype.kind, "|u1" if values.dtype == np.uint8 else "<i8"
    )
    file = FileEntry(path=f"truth.{name}.npy", sha256="0" * 64)
    return TruthEntry.model_validate(
        {"dtype": dtype, "shape": values.shape[1:], "frames": frames, "file": file}
    )
