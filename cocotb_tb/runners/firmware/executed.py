"""Runs a block's reference assembly on the simulator, to learn what a frame really takes."""

import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from cocotb_tb.c64x import Machine
from cocotb_tb.reference.assembly.source import reference_design
from cocotb_tb.runners.firmware.on_target import Caller, link_firmware
from cocotb_tb.runners.options import Options
from vectors.blocks.interface.block import Block
from vectors.formats.layout import parts_of, to_bytes
from vectors.search.corners import Words


@dataclass(frozen=True)
class Executed:
    """One frame. The code has no branch on data, so every frame takes the same cycles."""

    stages: dict[str, int]  # cycles
    stall_cycles: int  # modelled
    code_bytes: int
    table_bytes: int
    scratch_bytes: int  # with the stack


def execute_reference(block: Block[Any], words: Words) -> Executed:
    """Run the first frame of `words`. A config that the assembly does not cover raises `InputError`."""
    with tempfile.TemporaryDirectory(prefix="ofdmfx-source-") as name:
        firmware = link_firmware(block, reference_design(block, Path(name)))
    caller, frame = Caller(firmware, block, Options()), {name: value[:1] for name, value in words.items()}

    def memory(values: Words, role: Literal["input", "output"]) -> list[bytes]:
        return [
            to_bytes(parts_of(values[name]), 2, "real-high", "little").tobytes() for name in block.ports(role)
        ]

    caller.reset()
    # The first calls warm the caches, and the buffers alternate between two places.
    runs = [caller.frame(memory(frame, "input")) for _ in range(4)]
    if list(runs[-1][1].values()) != memory(block.bittrue(frame).outputs, "output"):
        raise RuntimeError(
            f"the reference assembly of {block.name} gave wrong words, so its cycles mean nothing"
        )
    return Executed(
        {stage: cycles // len(runs) for stage, cycles in _by_stage(caller.machine, block).items()},
        max(call.memory_stalls.total for call, _ in runs[2:]),
        firmware.program.size("code"),
        firmware.program.size("constant"),
        len(caller.scratch.data) + caller.machine.stack_used,
    )


def _by_stage(machine: Machine, block: Block[Any]) -> Counter[str]:
    """Total the cycles by the labels of the loops. The function's entry counts with the first of them."""
    cycles: Counter[str] = Counter()
    for address in machine.packets:
        label = machine.program.name_of(address).partition("+")[0]
        if not label.endswith("_reset"):
            cycles[label.rpartition("_")[0]] += machine.counters(address)[1]
    stages = Counter({name: cycles[name] for name in block.signals if name in cycles})
    stages[next(iter(stages))] += cycles.total() - stages.total()
    return stages
