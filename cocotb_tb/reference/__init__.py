"""Our own designs: RTL in `rtl/`, C in `dsp/`, and the writers of assembly in `assembly/`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from cocotb_tb.dut.design import stem

if TYPE_CHECKING:  # listing the blocks imports no model
    from vectors.blocks.interface.block import Block

RTL = Path(__file__).parent / "rtl"
DSP = Path(__file__).parent / "dsp"
_ASSEMBLY = Path(__file__).parent / "assembly" / "blocks"


def file_stem(block: "Block[Any]") -> str:
    """Return what the files of a block's reference designs are called. On a link by name it may have its own."""
    return stem(block.design_name or block.name)


def missing(block: "Block[Any]", kind: str) -> str:
    """Say that a block has no reference design of this kind."""
    link = getattr(block.config, "link", None)
    return f"{block.name} has no reference {kind}" + (f" on the link {link}" if link else "")


def targets(block: "str | Block[Any]") -> list[str]:
    """Return the kinds of reference design that a block has, or every block of a pipeline."""
    name = block if isinstance(block, str) else block.design_name or block.name
    places = {"rtl": (RTL, "sv"), "c": (DSP, "c"), "c64x": (_ASSEMBLY, "py")}
    return [
        target
        for target, (folder, suffix) in places.items()
        if all((folder / f"{stem(part)}.{suffix}").is_file() for part in name.split("+"))
    ]
