'''A cycle-level simulator of the C64x+ core, with its assembler, disassembler and loaders. See docs/c64x.md.

>>> run("""
...         .global twice
... twice:  BNOP    B3, 4
...         ADD     A4, A4, A4
... """, "twice", 21).value
42
'''

from pathlib import Path

from cocotb_tb.c64x.asm.assembler import assemble
from cocotb_tb.c64x.core.code import disassemble
from cocotb_tb.c64x.core.faults import TargetFault
from cocotb_tb.c64x.core.machine import Call, Machine
from cocotb_tb.c64x.core.profile import profile
from cocotb_tb.c64x.files import load, read
from golden.plumbing.arrays import Array

__all__ = ["Call", "Machine", "TargetFault", "assemble", "disassemble", "load", "profile", "read", "run"]


def run(source: str | Path, function: str, *arguments: int | Array) -> Call:
    """Assemble or read a source, link it, and call one function on a new machine. Arrays are changed in place."""
    return Machine(load(source, wanted=[function])).call(function, *arguments)
