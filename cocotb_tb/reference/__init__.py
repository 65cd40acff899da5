"""Our own designs: RTL in `rtl/`, C in `dsp/`, and the writers of assembly in `assembly/`."""

from pathlib import Path

from cocotb_tb.dut.design import stem

RTL = Path(__file__).parent / "rtl"
DSP = Path(__file__).parent / "dsp"
_ASSEMBLY = Path(__file__).parent / "assembly" / "blocks"


def targets(block: str) -> list[str]:
    """Return the kinds of reference design that a block or a chain has."""
    sources = {
        "rtl": [RTL / f"{stem(part)}.sv" for part in block.split("+")],
        "c": [DSP / f"{stem(block)}.c"],
        "c64x": [_ASSEMBLY / f"{stem(block)}.py"],
    }
    return [target for target, paths in sources.items() if all(path.is_file() for path in paths)]
