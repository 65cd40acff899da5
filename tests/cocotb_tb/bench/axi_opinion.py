"""A cocotb test that drives the reference FFT with cocotbext-axi, and none of our bench."""

import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource


def frames(name, size):
    words = [int(line, 16) for line in Path(f"{name}.hex").read_text().split()]
    return [words[start : start + size] for start in range(0, len(words), size)]


def pauses(seed):
    rng = random.Random(seed)
    while True:
        yield rng.random() < 0.4


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def frames_come_back_whole(dut):
    Clock(dut.clk, 10, "ns").start()
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_x"), dut.clk, dut.rst, byte_lanes=1)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_y"), dut.clk, dut.rst, byte_lanes=1)
    source.set_pause_generator(pauses(1))
    sink.set_pause_generator(pauses(2))
    await ClockCycles(dut.clk, 4)
    dut.rst.value = 0
    for frame in frames("x", 8):
        await source.send(frame)
    for frame in frames("y", 8):
        assert list((await sink.recv()).tdata) == frame
