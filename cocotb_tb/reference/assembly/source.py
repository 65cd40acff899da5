"""The reference assembly of a block, written for one config."""

from importlib import import_module
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import Design, stem
from cocotb_tb.reference import targets
from cocotb_tb.reference.assembly.loop import UncoveredError, require
from cocotb_tb.reference.assembly.program import Program
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block


def reference_design(block: Block[Any], folder: Path) -> Design:
    """Write the source into `folder`, and return it as a design."""
    path = folder / f"{stem(block.name)}.asm"
    path.write_text(reference_assembly(block), encoding="utf-8")
    return Design([path])


def unsupported(block: Block[Any]) -> str | None:
    """Say why there is no reference assembly for this config, if there is none."""
    try:
        reference_assembly(block)
    except InputError as error:
        return str(error)
    return None


def reference_assembly(block: Block[Any]) -> str:
    """Return a source that holds its own tables. A config that it does not cover raises `InputError`."""
    if "c64x" not in targets(block.name):
        raise InputError(f"{block.name} has no reference assembly")
    ports = [*block.ports("input"), *block.ports("output")]
    program = Program(stem(block.name), ports)
    try:
        require(block.c64x, "the c64x profile: 16-bit words, 32-bit sums, half-up, saturate and no formats")
        import_module(f"cocotb_tb.reference.assembly.blocks.{stem(block.name)}").write(block, program)
    except UncoveredError as missing:
        raise InputError(f"the reference assembly of {block.name} requires {missing}") from None
    given = ", ".join(f"{name} = {value}" for name, value in block.given.items())
    return program.text(
        [
            f"{block.name} for the C64x+, little-endian, written by ofdmfx. Settings: {given or 'the defaults'}.",
            f"{program.prefix}_frame({', '.join(program.arguments)}) needs each buffer aligned to 8 bytes.",
            "It holds interrupts off while it runs. Sides A and B do the same work on different data.",
        ]
    )
