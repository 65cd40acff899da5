"""Asks the reference firmware how much state and scratch it needs."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import stem
from cocotb_tb.reference import DSP, targets
from cocotb_tb.runners.firmware.build import run_program
from cocotb_tb.tools.process import execute
from vectors.blocks.interface.block import Block
from vectors.formats.c_source import CONFIG_HEADER
from vectors.sets.export import firmware_header

_PROBE = """\
#include <stdio.h>
#include "ofdmfx_config.h"
int main(void) { return printf("%zu %zu", fx_state_bytes, fx_scratch_bytes) < 0; }
"""


def footprint(block: Block[Any]) -> tuple[int, int] | None:
    """Return the bytes of state and of scratch, or None if there is no firmware or compiler for this config."""
    compiler = shutil.which(os.environ.get("CC", "gcc"))
    if not (compiler and block.c64x and "c" in targets(block.name)):
        return None
    with tempfile.TemporaryDirectory(prefix="ofdmfx-size-") as name:
        folder = Path(name)
        (folder / CONFIG_HEADER).write_text(firmware_header(block))
        (folder / "probe.c").write_text(_PROBE)
        build = [
            compiler,
            "-std=c99",
            "-I.",
            f"-I{DSP / 'lib'}",
            str(DSP / f"{stem(block.name)}.c"),
            "probe.c",
        ]
        if execute(build, folder, 120).status != 0 or (done := run_program(folder / "a.out", 10)).status != 0:
            return None
    state, scratch = map(int, done.log.split())
    return state, scratch
