"""The bit-true model as a DPI-C package, for a bench in SystemVerilog or UVM. Its C is the reference firmware."""

import re
import tempfile
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import stem
from cocotb_tb.reference import DSP, targets
from cocotb_tb.runners.firmware.reference_c import reference_design
from cocotb_tb.templates import render
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block
from vectors.formats.c_source import CONFIG_HEADER, element_type
from vectors.sets.export import firmware_header
from vectors.sets.stored import layouts_of


def dpi_files(block: Block[Any]) -> dict[str, str]:
    """Return the text of each file by its name: the package first, then its scoreboard, and the C with its makefile."""
    if "c" not in targets(block):
        raise InputError(f"{block.name} has no reference C to put behind DPI-C (use `ofdmfx testbench`)")
    if not block.c64x:
        raise InputError(
            "the model in C has 16-bit words and 32-bit sums, rounds half up and saturates "
            "(for other arithmetic, use `ofdmfx testbench`)"
        )
    top = stem(block.name)
    with tempfile.TemporaryDirectory() as folder:
        model = {
            f"model/{path.name}": path.read_text() for path in reference_design(block, Path(folder)).sources
        }
    compiled, texts = [f"{top}_dpi.c", *model], list(model.values())
    for text in texts:
        for name in re.findall(r'#include "(.+)"', text):
            path = next((path for path in (DSP / "lib" / name, DSP / name) if path.is_file()), None)
            if path and f"model/{name}" not in model:
                model[f"model/{name}"] = path.read_text()
                texts.append(path.read_text())
    layouts = layouts_of(block, 1).values()
    values = {
        "top": top,
        "block": block,
        "inputs": [one for one in layouts if one.role == "input"],
        "outputs": [one for one in layouts if one.role == "output"],
        "element_type": element_type,
        "compiled": compiled,
    }
    names = {f"{top}_pkg.sv": "pkg.sv", f"{top}_scoreboard.sv": "scoreboard.sv", f"{top}_dpi.c": "bridge.c"}
    files = {
        name: render(f"dpi_{kind}", **values) for name, kind in (names | {"Makefile": "makefile"}).items()
    }
    return files | model | {f"model/{CONFIG_HEADER}": firmware_header(block)}
