"""The reference assembly of a block or a pipeline, written for one config."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import Design, stem
from cocotb_tb.reference import file_stem, missing, targets
from cocotb_tb.reference.assembly.loop import UncoveredError, require
from cocotb_tb.reference.assembly.program import Program
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block
from vectors.blocks.pipeline import Pipeline
from vectors.sets.stored import layouts_of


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
    if "c64x" not in targets(block):
        raise InputError(missing(block, "assembly"))
    ports = [*block.ports("input"), *block.ports("output")]
    with _refusing(block):
        program = Program(stem(block.name), ports)
    if isinstance(block, Pipeline):
        _write_pipeline(block, program)
    else:
        _write(block, program)
    given = ", ".join(f"{name} = {value}" for name, value in block.given.items())
    return program.text(
        [
            f"{block.name} for the C64x+, little-endian, written by ofdmfx. Settings: {given or 'the defaults'}.",
            f"{program.prefix}_frame({', '.join(program.arguments)}) needs each buffer aligned to 8 bytes.",
            "It holds interrupts off while it runs. Sides A and B do the same work on different data.",
        ]
    )


@contextmanager
def _refusing(block: Block[Any]) -> Iterator[None]:
    try:
        yield
    except UncoveredError as uncovered:
        raise InputError(f"the reference assembly of {block.name} requires {uncovered}") from None


def _write(block: Block[Any], program: Program) -> None:
    with _refusing(block):
        require(block.c64x, "the c64x profile: 16-bit words, 32-bit sums, half-up, saturate and no formats")
        import_module(f"cocotb_tb.reference.assembly.blocks.{file_stem(block)}").write(block, program)


def _write_pipeline(pipeline: Pipeline, program: Program) -> None:
    """Write the blocks one after another into one function. What passes between them is in scratch."""
    with _refusing(pipeline):
        require(not pipeline.delays, "an estimator that does not lag")
    layouts, buffers = layouts_of(pipeline, 1), dict(program.arguments)
    for name in pipeline.between:
        size = layouts[name].size * layouts[name].width * layouts[name].container_bytes
        buffers[name] = program.in_scratch(-(-size // 4))
    for part in pipeline.parts:
        ports = [*part.sources, *part.block.ports("output")]
        with program.part({name: buffers[part.public(name)] for name in ports}, part.public):
            _write(part.block, program)
