"""The cocotb test of C64x+ firmware. It steps the core and scores it; the HDL simulator only keeps the time."""

import os
import pickle
from pathlib import Path
from typing import Any

import cocotb
from cocotb.task import bridge, resume
from cocotb.triggers import Timer

from cocotb_tb.runners.firmware.target import JOB, VERDICT, check
from vectors.sets.stored import VectorSet


@cocotb.test()
async def regress(shell: Any) -> None:
    """Run all the frames, with a nanosecond of simulated time for each CPU cycle."""
    folder = Path(os.environ["OFDMFX_RUN"])
    result, stored, options, firmware = pickle.loads((folder / JOB).read_bytes())

    async def elapse(cycles: int) -> None:
        shell.frame_cycles.value = cycles
        await Timer(cycles, "ns")

    await bridge(check)(result, VectorSet(stored), options, firmware, resume(elapse))
    (folder / VERDICT).write_bytes(pickle.dumps(result))
    assert result.passed, result.error or result.message
