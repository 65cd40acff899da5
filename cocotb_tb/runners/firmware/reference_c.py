"""The reference C of a block or a pipeline, and the state and scratch that it needs."""

import tempfile
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import Design, stem
from cocotb_tb.reference import DSP, file_stem, targets
from cocotb_tb.runners.firmware.build import host_compiler, require_working, run_program
from cocotb_tb.templates import render
from cocotb_tb.tools.process import BuildError, compile_with
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block
from vectors.blocks.pipeline import Pipeline
from vectors.formats.c_source import CONFIG_HEADER, element_type, frame_parameters, macros
from vectors.sets.export import firmware_header
from vectors.sets.stored import layouts_of

_PROBE = """\
#include <stdio.h>
#include "ofdmfx_config.h"
int main(void) { return printf("%zu %zu", fx_state_bytes, fx_scratch_bytes) < 0; }
"""


def reference_design(block: Block[Any], folder: Path) -> Design:
    """Return the sources. A pipeline's are written to `folder`: one for each block, and one that calls them."""
    top = stem(block.name)
    if not isinstance(block, Pipeline):
        return Design([DSP / f"{file_stem(block)}.c"])
    files, units, scratch = {}, [], []
    for part in block.parts:
        own = list(layouts_of(part.block, 1).values())
        values = macros(part.block.parameters(), own)
        source = f"{file_stem(part.block)}.c"
        files[f"{top}_{part.prefix}part.c"] = render(
            "part.c", top=top, part=part, macros=values, source=source
        )
        state_bytes, scratch_bytes = _sizes(part.block)
        units.append((part, frame_parameters(own), state_bytes))
        scratch.append(scratch_bytes)
    layouts = layouts_of(block, 1)
    files[f"{top}.c"] = render(
        "pipeline.c",
        top=top,
        block=block,
        units=units,
        layouts=layouts,
        between=block.between,
        has_state=bool(block.delays) or any(state_bytes for _, _, state_bytes in units),
        scratch_bytes=max(scratch),
        arguments=frame_parameters(list(layouts.values())),
        element_type=element_type,
    )
    for name, text in files.items():
        (folder / name).write_text(text)
    return Design([folder / name for name in files], includes=[DSP])


def footprint(block: Block[Any]) -> tuple[int, int] | None:
    """Return the bytes of state and of scratch, or None if there is no firmware or compiler for this config."""
    try:
        return _sizes(block) if block.c64x and "c" in targets(block) else None
    except (InputError, BuildError, OSError):
        return None


def _sizes(block: Block[Any]) -> tuple[int, int]:
    """Only a compiler knows them, and to C they are no constants outside their own file."""
    compiler = host_compiler()
    with tempfile.TemporaryDirectory(prefix="ofdmfx-size-") as name:
        folder = Path(name)
        (folder / CONFIG_HEADER).write_text(firmware_header(block))
        (folder / "probe.c").write_text(_PROBE)
        sources = [*map(str, reference_design(block, folder).sources), "probe.c"]
        try:
            compile_with([*compiler, "-std=c99", "-I.", f"-I{DSP}", f"-I{DSP / 'lib'}", *sources], folder)
            done = run_program(folder / "a.out", 10)
            if done.status != 0:
                raise BuildError(f"the probe of the sizes of {block.name} {done.how}", done.log)
        except (BuildError, OSError):
            require_working(compiler)
            raise
    state, scratch = map(int, done.log.split())
    return state, scratch
