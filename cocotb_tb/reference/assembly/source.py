"""The reference assembly of a block or a pipeline, written for one config."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from cocotb_tb.dut.design import Design, stem
from cocotb_tb.reference import file_stem, missing, targets
from cocotb_tb.reference.assembly.compiler.operations import UncoveredError, require
from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.compiler.text import source_text
from cocotb_tb.reference.assembly.compiler.values import Buffer
from cocotb_tb.reference.assembly.kernels.arithmetic import wrapped
from cocotb_tb.reference.assembly.kernels.moves import copy, fill
from cocotb_tb.reference.assembly.setting import Setting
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
    return _text(block, _recorded(block, longest=False))


def longest_assembly(block: Block[Any]) -> str | None:
    """Return a source that takes the longer way at every branch on data, or None if there is no such branch."""
    program = _recorded(block, longest=True)
    return _text(block, program) if program.branches_on_data else None


def _port_names(block: Block[Any]) -> list[str]:
    return [*block.ports("input"), *block.ports("output")]


def _recorded(block: Block[Any], longest: bool) -> Program:
    if "c64x" not in targets(block):
        raise InputError(missing(block, "assembly"))
    program = Program(stem(block.name), len(_port_names(block)), longest)
    ports = dict(zip(_port_names(block), program.ports, strict=True))
    if isinstance(block, Pipeline):
        _write_pipeline(block, program, ports)
    else:
        _write(block, program, ports)
    return program


def _text(block: Block[Any], program: Program) -> str:
    given = ", ".join(f"{name} = {value}" for name, value in block.given.items())
    arguments = ", ".join(["state", "scratch", *_port_names(block)])
    heading = [
        f"{block.name} for the C64x+, little-endian, written by ofdmfx. Settings: {given or 'the defaults'}.",
        f"{program.prefix}_frame({arguments}) needs each buffer aligned to 8 bytes.",
        "It never disables interrupts, whose handlers must keep ILC and ITSR.",
    ]
    with _refusing(block):
        return source_text(program, heading)


@contextmanager
def _refusing(block: Block[Any]) -> Iterator[None]:
    try:
        yield
    except UncoveredError as uncovered:
        raise InputError(f"the reference assembly of {block.name} requires {uncovered}") from None


def _write(
    block: Block[Any], program: Program, ports: Mapping[str, Buffer], main_diagonal_only: bool = False
) -> None:
    with _refusing(block), program.scope():
        require(block.c64x, "the c64x profile: 16-bit words, 32-bit sums, half-up, saturate and no formats")
        _writer(block).write(Setting(block, program, ports, main_diagonal_only))


def _writer(block: Block[Any]) -> ModuleType:
    return import_module(f"cocotb_tb.reference.assembly.blocks.{file_stem(block)}")


class _DelayLine:
    """The last frames of a signal, in a ring in the state. Its maker writes straight into the ring."""

    def __init__(self, program: Program, words: int, frames: int) -> None:
        self._pitch, self._slots = words + words % 2, frames + 1
        place, self._ring = program.state(1), program.state(self._pitch * self._slots)
        with program.resetting():
            place[0] = 0
            fill(program, self._ring, self._pitch * self._slots)
        place[0] = self._newest = wrapped(place[0] + 1, self._slots)

    def frame(self, age: int) -> Buffer:
        return self._ring + wrapped(self._newest + (self._slots - age), self._slots) * self._pitch


def _write_pipeline(pipeline: Pipeline, program: Program, ports: dict[str, Buffer]) -> None:
    """Write the blocks one after another into one function. Each takes over the scratch of the one before."""
    layouts, lines = layouts_of(pipeline, 1), {}
    words = {name: -(-s.size * s.width * s.container_bytes // 4) for name, s in layouts.items()}
    for name, frames in pipeline.delays.items():
        lines[name] = _DelayLine(program, words[name], frames)
        if name in ports:
            copy(program, ports[name], lines[name].frame(0), words[name])
        else:
            ports[name] = lines[name].frame(0)
    ports |= {name: program.scratch(words[name]) for name in pipeline.between if name not in ports}
    for part in pipeline.parts:
        own = {name: ports[part.public(name)] for name in (*part.sources, *part.block.ports("output"))}
        own |= {name: lines[part.sources[name]].frame(frames) for name, frames in part.delays.items()}
        program.public = part.public
        readers = [later.block for later in pipeline.parts if part.public("bands") in later.sources.values()]
        needs = {getattr(_writer(reader), "READS_MAIN_DIAGONAL_ONLY", False) for reader in readers}
        _write(part.block, program, own, main_diagonal_only=needs == {True})
