"""The folder that keeps a design's outputs for `compare`."""

import shlex
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cocotb_tb.runners.options import Options
from golden.plumbing.errors import InputError
from vectors.formats.layout import hex_digits, lines, to_bytes
from vectors.judge.observation import Words
from vectors.sets.files import whole_folder
from vectors.sets.stored import VectorSet

_CONTENTS = ".ofdmfx-dump"
"""Lists what a dump holds, so that a later one replaces nothing else."""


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


def write_dump(folder: Path, vectors: VectorSet, outputs: Mapping[str, Words], options: Options) -> str:
    """Write the outputs whole or not at all, and return the command that compares them with the set.

    Words of the set's own format are kept as hex, and others as real values, which mean the same in any format.
    """
    check_dump(folder)
    files = {}
    with whole_folder(folder) as draft:
        for name, given in outputs.items():
            layout, model = given.stream().layout, vectors.layout(name)
            same = layout.format == model.format
            files[name] = f"{name}.{'hex' if same else 'txt'}"
            with (draft / files[name]).open("wb") as stream:
                for parts in given.stream().chunks:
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
    limits = options.tolerance
    for flag, limit in (
        ("--lsb", limits.lsb),
        ("--sqnr", limits.sqnr_db),
        ("--max-loss-db", limits.max_loss_db),
    ):
        if limit is not None:
            words += [flag, f"{limit:g}"]
    words += [
        word for name, value in options.limits.metrics.items() for word in ("--limit", f"{name}={value:g}")
    ]
    words += [word for name in options.limits.waived for word in ("--waive", name)]
    read = options.limits.conventions
    words += [word for name, scale in read.scales.items() for word in ("--output-scale", f"{name}={scale:g}")]
    words += ["--lag", str(read.lag)] if read.lag else []
    words += ["--bit-order", ",".join(map(str, read.bit_order))] if read.bit_order else []
    return shlex.join(words)


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
