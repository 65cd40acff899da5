"""Line coverage of C, from the counts that gcov reads."""

import os
import re
import shlex
from collections import defaultdict
from pathlib import Path

from cocotb_tb.reference import DSP
from cocotb_tb.tools.process import BUILD_SECONDS, BuildError, execute, require
from golden.plumbing.errors import InputError
from vectors.judge.coverage import Coverage, Point

FLAGS = ("-O0", "--coverage")
_ROW = re.compile(r" *(?P<count>\d+|#####|=====|-)\*?: *(?P<line>\d+):(?:Source:(?P<source>.*))?")


def gcov_for(compiler: tuple[str, ...]) -> list[str]:
    """Return the command in GCOV, or the one that goes with a compiler."""
    name = Path(compiler[-1]).name
    usual = name.replace("gcc", "gcov") if "gcc" in name else "gcov"
    if "clang" in name:
        usual = f"{name.replace('clang', 'llvm-cov')} gcov"
    try:
        command = shlex.split(os.environ.get("GCOV", "")) or usual.split()
    except ValueError as error:
        raise InputError(f"GCOV is not a command: {error} (close the quotation)") from None
    require(command[0], "install the gcov of your compiler, or set GCOV")
    return command


def stands_in(path: Path) -> bool:
    """Say whether a file is the bench's stand-in for the target's intrinsics, and so no part of a design."""
    return path.resolve().is_relative_to((DSP / "host").resolve()) or path.name == "c64x.h"


def counted_lines(gcov: list[str], files: set[Path], folder: Path) -> Coverage:
    """Return the counts of these files' lines, after a run in `folder` of a program that was built with `FLAGS`."""
    counts: dict[Point, int] = defaultdict(int)
    for unit in sorted(folder.glob("unit*.gcno")):
        # Each unit writes a listing of every header, so they are read one unit at a time.
        done = execute([*gcov, "--preserve-paths", unit.name], folder, BUILD_SECONDS)
        if done.status != 0:
            raise BuildError(f"{gcov[0]} cannot read the counts: {done.first_error} (set GCOV)", done.log)
        for listing in folder.glob("*.gcov"):
            rows = list(filter(None, map(_ROW.match, listing.read_text("utf-8", "replace").split("\n"))))
            listing.unlink()
            source = (folder / next(row["source"] for row in rows if row["source"])).resolve()
            for row in rows if source in files and not stands_in(source) else ():
                if row["count"] != "-":
                    count = int(row["count"]) if row["count"].isdecimal() else 0
                    counts[Point("lines", str(source), int(row["line"]))] += count
    if not any(counts.values()):
        raise BuildError(f"{gcov[0]} found no counts (set GCOV to the one that goes with your compiler)", "")
    return dict(counts)
