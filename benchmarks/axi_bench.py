"""The peer of `regress --fast`: a cocotb test that checks the reference FFT with cocotbext-axi."""

import logging
import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource


def _frames(name: str, size: int) -> list[list[int]]:
    words = [int(line, 16) for line in Path(f"set/{name}.hex").read_text().split()]
    return [words[start : start + size] for start in range(0, len(words), size)]


@cocotb.test()
async def regress(dut: Any) -> None:
    """Stream the set through at full rate, and write the cycles a second to a file."""
    Clock(dut.clk, 10, "ns", impl="gpi").start()
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_x"), dut.clk, dut.rst, byte_lanes=1)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_y"), dut.clk, dut.rst, byte_lanes=1)
    for end in source, sink:
        end.log.setLevel(logging.WARNING)
    await ClockCycles(dut.clk, 4)
    dut.rst.value = 0
    inputs, outputs, start = _frames("x", 64), _frames("y", 64), time.perf_counter()
    for frame in inputs:
        await source.send(frame)
    for frame in outputs:
        assert list((await sink.recv()).tdata) == frame
    Path("rate").write_text(str(get_sim_time("ns") / 10 / (time.perf_counter() - start)))
