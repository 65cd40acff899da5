"""Puts the files that a design reads where it looks for them."""

import os
import shutil
from pathlib import Path

from cocotb_tb.dut.design import Design
from cocotb_tb.tools.process import BuildError

DEPTH = 6
"""A simulation runs this many folders down, so that a design may look for `../../rom.hex`."""


def place_data(design: Design, folder: Path) -> None:
    """Copy each of a design's data files and folders into `folder`: by its own name, and by its path from here."""
    for path in design.data:
        relative = Path(os.path.relpath(path))
        for name in {Path(path.resolve().name), relative if ".." not in relative.parts else Path(path.name)}:
            for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
                if file.is_file() and folder not in file.resolve().parents:
                    _copy(file, folder / name / file.relative_to(path))


def supply(name: str, design: Design, folder: Path) -> None:
    """Put a file that a design could not open where it looked, or refuse to go on without it.

    It is one of the data files, or it has that path from here, or from a folder of the sources.
    """
    wanted = Path(name)
    given = [file for path in design.data for file in (path.rglob("*") if path.is_dir() else [path])]
    homes = [Path(), *design.includes, *(path.parent for path in design.sources)]
    for candidates in (
        [file for file in given if file.parts[-len(wanted.parts) :] == wanted.parts],
        [file for file in given if file.name == wanted.name],
        [home / wanted for home in homes],
    ):
        found = {path.read_bytes(): path for path in candidates if path.is_file()}
        if len(found) > 1:
            choices = " or ".join(map(str, found.values()))
            raise BuildError(f"the design opens {name}, which could be {choices} (name one with --data)", "")
        place = Path(os.path.normpath(folder / wanted))
        if (
            found
            and not wanted.is_absolute()
            and folder.parents[DEPTH - 1] in place.parents
            and not place.exists()
        ):
            _copy(found.popitem()[1], place)
            return
    remedy = (
        "put it there, or give the design another path" if wanted.is_absolute() else "give it with --data"
    )
    raise BuildError(f"the design cannot open {name} ({remedy})", "")


def _copy(source: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, place)
