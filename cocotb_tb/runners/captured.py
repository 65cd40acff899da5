"""The words that a design gave, and the dump that keeps them for `compare`."""

import binascii
import shlex
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cocotb_tb.runners.options import Options
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.formats.layout import Layout, from_bytes, hex_digits, lines, to_bytes
from vectors.judge.frames import WINDOW_WORDS, Stream
from vectors.sets.files import whole_folder
from vectors.sets.stored import VectorSet

_CONTENTS = ".ofdmfx-dump"
"""Lists what a dump holds, so that a later one replaces nothing else."""


@dataclass(frozen=True)
class Captured:
    """The words that a design gave for one output in its first pass.

    `path` is a hex file in a set's own form and element order. `layout` has the design's own bits and frac, and
    its `frames` are the whole frames captured, which may be short of the set's after a fault. Words past them
    are ignored.
    """

    layout: Layout
    path: Path

    def stream(self) -> Stream:
        """Return the words, to be read once."""
        return Stream(self.layout, self._parts())

    def _parts(self) -> Iterator[Array]:
        layout, line = self.layout, self.layout.word_bits // 4 + 1
        for start in range(0, layout.count, WINDOW_WORDS):
            count = min(layout.count - start, WINDOW_WORDS)
            text = np.fromfile(self.path, np.uint8, count * line, offset=start * line)
            if rows := len(text) // line:
                data = binascii.unhexlify(text[: rows * line].reshape(rows, line)[:, :-1].tobytes())
                yield from_bytes(
                    np.frombuffer(data, np.uint8).reshape(rows, -1), layout.width, "real-low", "big"
                )


def check_dump(folder: Path) -> None:
    """Refuse to write over anything but an empty folder or an earlier dump."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"--dump {folder} is not a folder (choose another path)")
    contents = folder / _CONTENTS
    ours = {_CONTENTS, *contents.read_text(errors="replace").splitlines()} if contents.is_file() else set()
    for path in folder.rglob("*"):
        if path.relative_to(folder).as_posix() not in ours:
            raise InputError(f"--dump would lose {path}, which is not part of a dump (choose another folder)")


def write_dump(folder: Path, vectors: VectorSet, outputs: Mapping[str, Captured], options: Options) -> str:
    """Write the outputs whole or not at all, and return the command that compares them with the set.

    Words of the set's own format are kept as hex, and others as real values, which mean the same in any format.
    """
    check_dump(folder)
    files = {}
    with whole_folder(folder) as draft:
        for name, captured in outputs.items():
            layout, model = captured.layout, vectors.layout(name)
            same = layout.format == model.format
            files[name] = f"{name}.{'hex' if same else 'txt'}"
            with (draft / files[name]).open("wb") as stream:
                for parts in captured.stream().chunks:
                    if same:
                        stream.write(lines(hex_digits(to_bytes(parts, layout.part_bytes, "real-low", "big"))))
                    else:
                        np.savetxt(stream, parts * 2.0**-layout.frac, "%.16e")
        if options.dump_set:
            shutil.copytree(vectors.folder, draft / "set")
        listed = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*"))
        (draft / _CONTENTS).write_text("".join(f"{name}\n" for name in listed))
        check_dump(folder)
    stored = folder / "set" if options.dump_set else vectors.folder
    words = [
        "ofdmfx",
        "compare",
        _short(stored),
        *(f"{n}={_short(folder / file)}" for n, file in files.items()),
    ]
    for flag, limit in ("--lsb", options.tolerance.lsb), ("--sqnr", options.tolerance.sqnr_db):
        words += [] if limit is None else [flag, f"{limit:g}"]
    return shlex.join(words)


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
