"""Regresses C64x+ assembly that is given as text."""

import tempfile
from pathlib import Path

from cocotb_tb.dut.design import Design, stem
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from cocotb_tb.runners.result import Result
from vectors.sets.stored import VectorSet

__all__ = ["regress_assembly"]


def regress_assembly(vectors: VectorSet, source: str) -> Result:
    """Assemble C64x+ text, and run a set's frames through it in this process. `frame_cycles` has the worst."""
    with tempfile.TemporaryDirectory(prefix="ofdmfx-source-") as name:
        path = Path(name) / f"{stem(vectors.manifest.block)}.asm"
        path.write_text(source, encoding="utf-8")
        return regress(vectors, Options(target="c64x", design=Design([path]), fast=True))
