"""Where a user starts: a skeleton with the block's ports, finished firmware, or a port map for a design."""

from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import Design, stem
from cocotb_tb.reference import DSP
from cocotb_tb.reference.assembly.source import reference_assembly
from cocotb_tb.runners.rtl.plan import top_pins
from cocotb_tb.scaffolding.dpi import dpi_files
from cocotb_tb.scaffolding.draft_map import draft_map
from cocotb_tb.scaffolding.firmware import firmware_files
from cocotb_tb.templates import render
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block
from vectors.blocks.roles import Role
from vectors.formats.c_source import CONFIG_HEADER, element_type, frame_parameters
from vectors.sets.export import firmware_header
from vectors.sets.files import write_whole
from vectors.sets.stored import layouts_of


def write_port_map(block: Block[Any], design: Design, folder: Path) -> Path:
    """Write a first port map for a design that exists."""
    design.check()
    top, path = design.find_top(block.name), folder / "ports.toml"
    pins = top_pins(design, top)[1]
    if not pins:
        raise InputError(
            f"cannot read the ports of {top} (give its packages and includes too, or name it with --top)"
        )
    if path.exists():
        raise InputError(f"{path} exists and is kept (choose another folder, or move it away)")
    write_whole(path, draft_map(block, top, pins))
    return path


def write_skeleton(block: Block[Any], language: str, folder: Path) -> list[Path]:
    """Write the skeleton, the reference assembly or the DPI-C package. Return the paths, the source first."""
    block = block.usual() if isinstance(block, Role) else block
    top, suffix = stem(block.name), {"vhdl": "vhd"}.get(language, language)
    layouts = layouts_of(block, 1)
    values = {"top": top, "block": block, "layouts": layouts, "element_type": element_type}
    if language == "dpi":
        files = dpi_files(block)
    elif language == "asm":
        files = {f"{top}.asm": reference_assembly(block), CONFIG_HEADER: firmware_header(block)}
    else:
        arguments = frame_parameters(list(layouts.values()))
        files = {f"{top}.{suffix}": render(f"skeleton.{suffix}", arguments=arguments, **values)}
    if language == "c":
        files |= {CONFIG_HEADER: firmware_header(block), "c64x.h": (DSP / "lib" / "c64x.h").read_text()}
    return _write_new(files, folder)


def write_firmware(block: Block[Any], language: str, folder: Path) -> list[Path]:
    """Write the finished reference C or assembly, with an example. Return the paths, the sources first."""
    return _write_new(firmware_files(block.usual() if isinstance(block, Role) else block, language), folder)


def _write_new(files: dict[str, str], folder: Path) -> list[Path]:
    """Write all of the files or none, and replace nothing."""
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
