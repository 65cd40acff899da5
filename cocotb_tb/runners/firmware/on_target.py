"""A block's firmware on the simulated C64x+, called through the same C interface as on the host."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cocotb_tb.c64x import Call, Machine, load
from cocotb_tb.c64x.asm.c_header import c_defines
from cocotb_tb.c64x.core.machine import CYCLE_LIMIT, STACK_BYTES
from cocotb_tb.c64x.link.module import MAX_BYTES
from cocotb_tb.c64x.link.program import Program, Segment
from cocotb_tb.dut.design import Design, stem
from cocotb_tb.runners.options import Options
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block
from vectors.formats.c_source import CONFIG_HEADER
from vectors.formats.layout import Layout, parts_of, to_bytes
from vectors.sets.export import firmware_header
from vectors.sets.stored import CHUNK_WORDS, VectorSet, layouts_of

_ENTRIES = ("state_bytes", "scratch_bytes", "reset", "frame")


@dataclass(frozen=True)
class Firmware:
    """A linked program, and the prefix of its four entry points."""

    program: Program
    prefix: str


def link_firmware(block: Block[Any], design: Design) -> Firmware:
    """Link a design's files. Assembly sees the header's macros, and any file may refer to its tables."""
    prefix, layouts = design.top or stem(block.name), layouts_of(block, 1)
    header = re.sub(rf"(#define fx_\w+) {stem(block.name)}_", rf"\1 {prefix}_", firmware_header(block))
    tables = {
        f"fx_table_{name}": memory_of(layouts[name], parts_of(words)) for name, words in block.tables.items()
    }
    wanted = [f"{prefix}_{entry}" for entry in _ENTRIES]
    with tempfile.TemporaryDirectory(prefix="ofdmfx-header-") as name:
        (Path(name) / CONFIG_HEADER).write_text(header)
        defines, includes = c_defines(header) | design.defines, [Path(name), *design.includes]
        program = load(*design.sources, wanted=wanted, defines=defines, includes=includes, tables=tables)
    program.name = " ".join(path.name for path in design.sources)
    if missing := [name for name in wanted if not {name, f"_{name}"} & program.symbols.keys()]:
        others = [name.removesuffix("_frame") for name in program.symbols if name.endswith("_frame")]
        hint = (
            f"is it --top {others[0]}?"
            if others and wanted[-1] in missing
            else "they must be global, and kept"
        )
        raise InputError(f"{program.name} does not define {', '.join(missing)} ({hint})")
    return Firmware(program, prefix)


def input_frames(vectors: VectorSet) -> Iterator[Sequence[bytes]]:
    """Yield the memory of each input, a frame at a time."""
    layouts = [vectors.layout(name) for name in vectors.names("input")]
    frames = max(CHUNK_WORDS // max(layout.size for layout in layouts), 1)
    for chunks in zip(*(vectors.parts(s.name, frames * s.size) for s in layouts), strict=True):
        for frame in range(len(chunks[0]) // layouts[0].size):
            yield [
                memory_of(s, parts[frame * s.size :][: s.size])
                for s, parts in zip(layouts, chunks, strict=True)
            ]


def memory_of(layout: Layout, parts: Array) -> bytes:
    """Return words as the target holds them."""
    return to_bytes(parts, layout.container_bytes, "real-high", "little").tobytes()


class Caller:
    """Owns the buffers. Inputs and outputs alternate between two places, as they would under DMA."""

    def __init__(self, firmware: Firmware, block: Block[Any], options: Options) -> None:
        self.firmware, self._how, self.running = firmware, options.c64x, ""
        stack_bytes = STACK_BYTES + (options.max_stack or 0) & -8
        self.machine = Machine(
            firmware.program, stack_bytes=stack_bytes, misaligned=self._how.allow_misaligned
        )
        self.machine.allow_interrupts()
        self.state, self.scratch = (self._allocate(name, self._size(name)) for name in ("state", "scratch"))
        self._rival: Segment | None = None
        layouts = layouts_of(block, 1)
        self._inputs = len(block.ports("input"))
        self._places: list[dict[str, Segment]] = []
        for _ in range(2):
            self._places.append({})
            for s in (layouts[name] for role in ("input", "output") for name in block.ports(role)):
                size = s.size * s.width * s.container_bytes
                self._places[-1][s.name] = self._allocate(f"the {s.role} {s.name}", size, s.role == "output")
            self.machine.allocate(
                "a gap", 8, writable=False
            )  # so that code cannot count on 16-byte alignment

    @property
    def next_buffers(self) -> dict[str, Segment]:
        """The inputs and outputs of the next frame."""
        return self._places[0]

    def reset(self) -> Call:
        self.machine.fill(self.state)
        return self._call("reset", self.state)

    def frame(self, inputs: Sequence[bytes]) -> tuple[Call, dict[str, bytearray]]:
        """Run a frame, and return its outputs by name. Whatever it is not given holds junk."""
        buffers, idle = self._places
        self._places.reverse()
        for buffer in self.scratch, *idle.values(), *list(buffers.values())[self._inputs :]:
            self.machine.fill(buffer)
        for buffer, data in zip(buffers.values(), inputs, strict=False):
            self.machine.fill(buffer, data)
        call = self._call("frame", self.state, self.scratch, *buffers.values())
        return call, {name: bytearray(buffer.data) for name, buffer in list(buffers.items())[self._inputs :]}

    @contextmanager
    def as_rival(self) -> Iterator[None]:
        """Call another instance for a while: one with a state of its own."""
        own, self.state = (
            self.state,
            self._rival or self._allocate("the other instance's state", len(self.state.data)),
        )
        try:
            yield
        finally:
            self._rival, self.state = self.state, own

    def _call(self, entry: str, *buffers: Segment) -> Call:
        self.running = entry
        return self.machine.call(
            f"{self.firmware.prefix}_{entry}", *buffers, limit=self._how.max_cycles or CYCLE_LIMIT
        )

    def _size(self, name: str) -> int:
        symbol = f"{self.firmware.prefix}_{name}_bytes"
        try:
            size = int.from_bytes(self.machine.read(self.firmware.program.address_of(symbol), 4), "little")
        except InputError:
            raise InputError(
                f"{symbol} is not a word in memory (in assembly, make it the label of a .word)"
            ) from None
        if size > MAX_BYTES:
            raise InputError(f"{symbol} is {size:,}, which is more than the simulator's {MAX_BYTES >> 20} MB")
        return size

    def _allocate(self, name: str, size: int, writable: bool = True) -> Segment:
        return self.machine.allocate(name, size, writable, self._how.overread)
