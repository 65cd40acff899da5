"""Our own designs: RTL in `rtl/`, C in `dsp/`, and the writers of assembly in `assembly/`."""

from pathlib import Path

from cocotb_tb.dut.design import stem

RTL = Path(__file__).parent / "rtl"
DSP = Path(__file__).parent / "dsp"
_ASSEMBLY = Path(__file__).parent / "assembly" / "blocks"


def targets(block: str) -> list[str]:
    """Return the kinds of reference design that a block has, or every block of a pipeline."""
    places = {"rtl": (RTL, "sv"), "c": (DSP, "c"), "c64x": (_ASSEMBLY, "py")}
    return [
        target
        for target, (folder, suffix) in places.items()
        if all((folder / f"{stem(part)}.{suffix}").is_file() for part in block.split("+"))
    ]
