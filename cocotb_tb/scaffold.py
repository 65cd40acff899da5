"""Skeletons of a user's design, with the block's ports and formats."""

from pathlib import Path
from typing import Any

from cocotb_tb.design import DSP, stem
from cocotb_tb.render import render
from golden.errors import InputError
from vectors.block import Block
from vectors.files import write_whole
from vectors.formats.c_source import CONFIG_HEADER, element_type, frame_parameters
from vectors.sets.export import firmware_header
from vectors.sets.stored import layouts_of


def write_skeleton(block: Block[Any], language: str, folder: Path) -> list[Path]:
    """Write the skeleton, and for C its headers. Return the paths, the one to fill in first."""
    top, suffix = stem(block.name), {"vhdl": "vhd"}.get(language, language)
    layouts = layouts_of(block, 1)
    values = {"top": top, "block": block, "layouts": layouts, "element_type": element_type}
    files = {
        f"{top}.{suffix}": render(
            f"skeleton.{suffix}", arguments=frame_parameters(list(layouts.values())), **values
        )
    }
    if language == "c":
        files |= {CONFIG_HEADER: firmware_header(block), "c64x.h": (DSP / "lib" / "c64x.h").read_text()}
    for name in files:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists and is kept (choose another folder, or move it away)")
    written: list[Path] = []
    try:
        for name, text in files.items():
            write_whole(folder / name, text)
            written.append(folder / name)
    finally:
        for path in written if len(written) < len(files) else ():
            path.unlink()
    return written
