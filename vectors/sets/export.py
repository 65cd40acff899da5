"""Runs the bit-true model over a source and writes the set, a chunk at a time."""

import hashlib
import shutil
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from fixedpoint import Fixed
from fixedpoint.datapath import EVENTS
from golden.plumbing.arrays import Array, State, remembers
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.interface.block import Block
from vectors.formats.c_source import CONFIG_HEADER, config_header
from vectors.formats.layout import ByteOrder, HalfOrder, Layout, parts_of
from vectors.formats.writers import WRITERS, Writer
from vectors.sets.files import whole_folder
from vectors.sets.manifest import (
    FORMAT_VERSION,
    MANIFEST,
    MAX_FRAMES,
    MAX_WORDS,
    FileEntry,
    Manifest,
    read_manifest,
)
from vectors.sets.sources import Source, channel_frames
from vectors.sets.stored import VectorSet, layouts_of
from vectors.sets.truth import write_truth
from vectors.version import VERSION

FORMATS = [name for name in WRITERS if name != "sigmf-data"]


class Sink:
    """Passes parts through a writer, and hashes the bytes on their way to `stream`, if there is one."""

    def __init__(self, writer: Writer, stream: IO[bytes] | None = None) -> None:
        self.writer, self._stream, self._digest = writer, stream, hashlib.sha256()
        self._put(writer.head())

    def _put(self, data: bytes) -> None:
        self._digest.update(data)
        if self._stream:
            self._stream.write(data)

    def add(self, parts: Array) -> None:
        """Take the next words."""
        self._put(self.writer.body(parts))
        self.writer.done += len(parts)

    def finish(self) -> FileEntry:
        """End the file, and return its entry for the manifest."""
        writer, layout = self.writer, self.writer.layout
        if writer.done != layout.count:
            raise InputError(
                f"{layout.name} has {writer.done} words, not {layout.count} (did an input change?)"
            )
        self._put(writer.tail())
        packed = layout.complex and (writer.default_half is not None or writer.suffix == "hex")
        return FileEntry(
            path=f"{layout.name}.{writer.suffix}",
            sha256=self._digest.hexdigest(),
            half_order=writer.half if packed else None,
            byte_order=writer.order if writer.ordered_bytes else None,
        )


def firmware_header(block: Block[Any]) -> str:
    """Return the header that configures a block's firmware."""
    tables = {name: parts_of(words) for name, words in block.tables.items()}
    return config_header(
        block.name, block.parameters(), list(layouts_of(block, 1).values()), tables, block.c64x
    )


def check_replaceable(folder: Path, force: bool) -> None:
    """Refuse to write over anything but an empty folder or, with `force`, a set and nothing else."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    try:
        listed = {MANIFEST, *(entry.path for entry in read_manifest(folder).files())}
    except InputError:
        raise InputError(
            f"{folder} exists and is not a vector set, so it is kept (choose another path)"
        ) from None
    if not force:
        raise InputError(f"{folder} already holds a vector set (add --force to replace it)")
    if others := sorted(path.name for path in folder.iterdir() if path.name not in listed or path.is_dir()):
        raise InputError(
            f"{folder} also holds {others[0]}, which is not part of the set (move it away first)"
        )


def write_set(
    block: Block[Any],
    folder: Path,
    source: Source,
    formats: Iterable[str] = (),
    *,
    stages: bool = False,
    half: HalfOrder | None = None,
    order: ByteOrder | None = None,
    force: bool = False,
    truth: bool = False,
    progress: Callable[[int], object] = int,
) -> VectorSet:
    """Write a set whole or not at all. `progress` is called with the frames of each finished chunk.

    A block without a model gets no expected words, and always gets the `truth` if its source has one.
    """
    if truth and source.truth is None:
        raise InputError(
            f"{source.stimulus} stimulus has no true channel or data to store (use channel or mixed)"
        )
    chosen = _chosen(formats)
    layouts = layouts_of(block, source.frames, stages and block.modelled)
    _check_size(layouts, source.frames, folder)
    check_replaceable(folder, force)
    with whole_folder(folder) as draft:
        with ExitStack() as files:
            sinks = {
                name: {
                    key: Sink(
                        kind(layout, half, order),
                        files.enter_context((draft / f"{name}.{kind.suffix}").open("wb")),
                    )
                    for key, kind in chosen.items()
                    if kind.takes(layout) and (block.modelled or layout.role != "output")
                }
                for name, layout in layouts.items()
            }
            state: State = {}
            coverage = _fill(block, source, state, sinks, progress)
            entries = {name: {key: sink.finish() for key, sink in own.items()} for name, own in sinks.items()}
        extras, arrays = {}, {}
        if source.truth is not None and (truth or source.trial or not block.modelled):
            arrays = write_truth(draft, source.truth, channel_frames(source))
        if "h" in chosen:
            header = firmware_header(block).encode()
            (draft / CONFIG_HEADER).write_bytes(header)
            extras["firmware"] = FileEntry(path=CONFIG_HEADER, sha256=hashlib.sha256(header).hexdigest())
        fields = ("role", "bits", "frac", "complex", "word_bits", "shape")
        manifest = Manifest.model_validate(
            {
                "format_version": FORMAT_VERSION if arrays or not block.modelled else 1,
                "tool_version": VERSION,
                "block": block.name,
                "truth": arrays,
                "config": block.settings(),
                "stimulus": source.stimulus,
                "seed": source.seed,
                "frames": source.frames,
                "trial": source.trial,
                "sign_off": source.sign_off,
                "signals": {
                    n: {f: getattr(s, f) for f in fields} | {"files": entries[n]} for n, s in layouts.items()
                },
                "extras": extras,
                "coverage": coverage,
                "independent_frames": block.modelled and not remembers(state),
            }
        )
        (draft / MANIFEST).write_bytes(manifest.text().encode())
        check_replaceable(folder, force)
    return VectorSet(folder)


def _chosen(formats: Iterable[str]) -> dict[str, type[Writer]]:
    names = {"hex", *(name.strip().lower() for name in formats)} - {""}
    for name in sorted(names - {"all"}):
        if name not in FORMATS:
            raise unknown("format", name, FORMATS)
    return {key: kind for key, kind in WRITERS.items() if names & {"all", key.removesuffix("-data")}}


def _check_size(layouts: dict[str, Layout], frames: int, folder: Path) -> None:
    if frames > MAX_FRAMES or max(layout.count for layout in layouts.values()) > MAX_WORDS:
        raise InputError(
            f"a set holds at most {MAX_FRAMES:,} frames and {MAX_WORDS:,} words a signal (use fewer frames)"
        )
    needed = sum(layout.count * (layout.word_bits // 4 + 1) for layout in layouts.values())
    free = shutil.disk_usage(next(parent for parent in folder.resolve().parents if parent.exists())).free
    if needed > free:
        raise InputError(
            f"the hex files need {needed / 1e6:,.0f} MB but {free / 1e6:,.0f} MB is free (use fewer frames)"
        )


def _fill(
    block: Block[Any],
    source: Source,
    state: State,
    sinks: dict[str, dict[str, Sink]],
    progress: Callable[[int], object],
) -> dict[str, dict[str, int]]:
    """Feed every sink, and return the events that each signal met."""
    coverage: dict[str, Counter[str]] = defaultdict(Counter)

    def put(signals: dict[str, Fixed]) -> None:
        for name in signals.keys() & sinks.keys():
            parts = parts_of(signals[name])
            for sink in sinks[name].values():
                sink.add(parts)

    put(block.tables)
    done = 0
    for words in source.chunks:
        if done == source.reset_at or (source.trial and done % source.trial == 0):
            state.clear()
        done += (frames := len(next(iter(words.values()))))
        run = block.bittrue(words, state, trace=True) if block.modelled else None
        signals = words | run.stages | run.outputs if run else words
        put(signals)
        for name, values in signals.items():
            coverage[name].update(_extremes(values))
        for name, events in run.events.items() if run else ():
            coverage[name].update({event: events[event] for event in EVENTS})
        progress(frames)
    return {name: dict(coverage[name]) for name in block.formats if name in coverage}


def _extremes(words: Fixed) -> dict[str, int]:
    planes = [words.re] if words.im is None else [words.re, words.im]
    live = np.any([plane.any(axis=tuple(range(1, plane.ndim))) for plane in planes], axis=0)
    return {
        "zero_frames": int(np.sum(~live)),
        "full_scale": sum(int(np.count_nonzero(plane == words.format.high)) for plane in planes),
        "most_negative": sum(int(np.count_nonzero(plane == words.format.low)) for plane in planes),
    }
