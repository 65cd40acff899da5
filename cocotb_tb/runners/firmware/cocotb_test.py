"""The cocotb test of C64x+ firmware. It steps the core and scores it; the HDL simulator only keeps the time."""

import os
import pickle
from pathlib import Path
from typing import Any

import cocotb
from cocotb.task import bridge, resume
from cocotb.triggers import Timer

from cocotb_tb.runners.firmware.target import JOB, SEEN


@cocotb.test()
async def regress(shell: Any) -> None:
    """Run all the frames, with a nanosecond of simulated time for each CPU cycle."""
    folder = Path(os.environ["OFDMFX_RUN"])
    session = pickle.loads((folder / JOB).read_bytes())

    async def elapse(cycles: int) -> None:
        shell.frame_cycles.value = cycles
        await Timer(cycles, "ns")

    seen = await bridge(session.run)(resume(elapse))
    (folder / SEEN).write_bytes(pickle.dumps(seen))
    observed = seen.observation
    assert not (observed.error or observed.faults), observed.error or str(observed.faults[0])
