"""Finds and runs Yosys and nextpnr: a native build on the PATH, or else the WebAssembly one of the `synth` extra."""

import os
import re
import shutil
import sys
from functools import cache
from pathlib import Path

from cocotb_tb.tools.process import BUILD_SECONDS, BuildError, execute
from golden.plumbing.errors import InputError

YOSYS, NEXTPNR = "yosys", "nextpnr-ecp5"


class OutOfTimeError(BuildError):
    """A tool that was stopped at the end of its wall time."""


@cache
def find(tool: str) -> str:
    """Return the path of a tool. A Yosys that lacks the slang front end is passed over."""
    folders = os.pathsep.join([os.environ.get("PATH", ""), str(Path(sys.executable).parent)])
    for name in tool, f"yowasp-{tool}":
        path = shutil.which(name, path=folders)
        if path and (tool != YOSYS or execute([path, "-p", "slang_version"], Path.cwd(), 900).status == 0):
            return path
    needs = " with read_slang" if tool == YOSYS else ""
    raise InputError(f"no {tool}{needs} is on PATH (pip install 'ofdmfx[synth]')")


def run(tool: str, arguments: list[str], folder: Path, seconds: float = BUILD_SECONDS) -> str:
    """Run a tool and return its log. Name only files in `folder`: a WebAssembly build may see no others."""
    done = execute([find(tool), *arguments], folder, seconds)
    if done.status is None:
        raise OutOfTimeError(f"{tool} {done.how}", done.log)
    if done.status != 0:
        found = re.search(r"^\S+: error: .*", done.log, re.MULTILINE) or re.search(r"ERROR: .*", done.log)
        cause = f"failed: {found[0]}" if found else done.how
        raise BuildError(f"{tool} {cause}", done.log)
    return done.log


@cache
def version(tool: str) -> str:
    """Return the release number of a tool."""
    log = run(tool, ["-V"], Path.cwd())
    found = re.search(r"\d+\.\d+(?:\.\d+)?", log)
    return found[0] if found else log.strip()
