"""Runs a block's reference assembly on the simulator, to learn what its frames really take."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from cocotb_tb.c64x import Machine
from cocotb_tb.dut.design import Design
from cocotb_tb.reference.assembly.source import longest_assembly, reference_assembly
from cocotb_tb.runners.firmware.on_target import Caller, link_firmware, memory_of
from cocotb_tb.runners.options import Options
from golden.plumbing.arrays import State
from vectors.blocks.interface.block import Block
from vectors.formats.layout import parts_of
from vectors.search.corners import Words
from vectors.sets.stored import layouts_of

_COLD_FRAMES = 2  # These fill the caches, since the buffers alternate between two places.


@dataclass(frozen=True)
class Executed:
    """`frames` has the cycles of each frame, by the stage that the code's labels name."""

    frames: list[Counter[str]]
    stall_cycles: int  # modelled, of the frame with the most
    code_bytes: int
    table_bytes: int
    state_bytes: int
    scratch_bytes: int  # with the stack


def execute_reference(block: Block[Any], chunks: Sequence[Words]) -> Executed:
    """Run frames from a reset, and check their words. A config that the assembly does not cover raises `InputError`."""
    source, state = reference_assembly(block), State()
    expected = _frames(block, "output", (block.bittrue(words, state).outputs for words in chunks))
    return _execute(block, source, chunks, expected)


def execute_longest(block: Block[Any], chunks: Sequence[Words]) -> Executed | None:
    """Run the frames with every branch on data taken the longer way, if there is one. No input takes more cycles."""
    source = longest_assembly(block)
    return _execute(block, source, chunks) if source else None


def _execute(
    block: Block[Any], source: str, chunks: Sequence[Words], expected: Iterator[list[bytes]] | None = None
) -> Executed:
    with tempfile.TemporaryDirectory(prefix="ofdmfx-source-") as name:
        (path := Path(name) / "reference.asm").write_text(source, encoding="utf-8")
        firmware = link_firmware(block, Design([path]))
    caller = Caller(firmware, block, Options())
    caller.reset()
    meter, frames, stalls = _Meter(caller.machine), [], []
    for inputs in _frames(block, "input", chunks):
        call, outputs = caller.frame(inputs)
        if expected is not None and list(outputs.values()) != next(expected):
            raise RuntimeError(
                f"the reference assembly of {block.name} gave wrong words, so its cycles mean nothing"
            )
        frames.append(meter.since_last())
        stalls.append(call.memory_stalls.total)
    return Executed(
        frames,
        max(stalls[_COLD_FRAMES:] or stalls),
        firmware.program.size("code"),
        firmware.program.size("constant"),
        len(caller.state.data),
        len(caller.scratch.data) + caller.machine.stack_used,
    )


def _frames(
    block: Block[Any], role: Literal["input", "output"], chunks: Iterable[Words]
) -> Iterator[list[bytes]]:
    """Yield the memory of each frame's inputs or outputs."""
    layouts = layouts_of(block, 1)
    for words in chunks:
        for frame in range(len(next(iter(words.values())))):
            yield [
                memory_of(layouts[name], parts_of(words[name][frame : frame + 1]))
                for name in block.ports(role)
            ]


class _Meter:
    """Totals a machine's cycles by the labels of its code, less their numbers."""

    def __init__(self, machine: Machine) -> None:
        self._machine, self._total = machine, Counter[str]()
        self._stages: dict[int, str] = {}
        self.since_last()

    def since_last(self) -> Counter[str]:
        before, self._total = self._total, Counter()
        for address in self._machine.packets:
            if address not in self._stages:
                self._stages[address] = (
                    self._machine.program.name_of(address).partition("+")[0].rpartition("_")[0]
                )
            self._total[self._stages[address]] += self._machine.counters(address)[1]
        return self._total - before
