"""Cycles checked in a second: our two benches and cocotbext-axi, on one design."""

from pathlib import Path

import ofdmfx
from benchmarks.timing import figure, verdict
from cocotb_tb.bench.plan import make_plan
from cocotb_tb.options import Options
from cocotb_tb.process import execute
from cocotb_tb.runner import regress
from cocotb_tb.simulators import launch as simulators
from ofdmfx.reports.plain import Sheet
from vectors.sets.stored import VectorSet


def _set(folder: Path, frames: int) -> VectorSet:
    return ofdmfx.export(ofdmfx.block("fft", n=64), folder / "set", frames=frames, force=True)


def _ours(folder: Path, frames: int, options: Options) -> float:
    """Return the better of two whole runs, of which the second finds its build in the cache."""
    stored = _set(folder, frames)
    results = [regress(stored, options) for _ in range(2)]
    if not all(result.passed for result in results):
        raise RuntimeError(f"the reference FFT failed: {results[0].error or results[0].message}")
    return max(result.cycles / result.seconds for result in results)


def _peer(folder: Path, simulator: str) -> float:
    plan = make_plan(_set(folder, 200), Options(), folder)
    launch = simulators.build(simulator, plan.design, plan.top, folder)
    rates = []
    for _ in range(2):
        done = execute(
            launch.command, folder, 600, launch.env | {"COCOTB_TEST_MODULES": "benchmarks.axi_bench"}
        )
        if not (folder / "rate").exists():
            raise RuntimeError(f"the cocotbext-axi bench failed:\n{done.log}")
        rates.append(float((folder / "rate").read_text()))
        (folder / "rate").unlink()
    return max(rates)


def table(folder: Path) -> Sheet:
    """Time the 64-point reference FFT under each bench."""
    rows = []
    for simulator, frames in ("verilator", 20_000), ("icarus", 200):
        peer = _peer(folder, simulator)
        slow = _ours(folder, 100, Options(simulator=simulator))
        fast = _ours(folder, frames, Options(simulator=simulator, fast=True))
        rates = (figure(rate / 1e3) for rate in (peer, slow, fast))
        rows.append((simulator, *rates, figure(fast / peer), "20", verdict(fast / peer >= 20)))
    headers = "simulator", "cocotbext-axi", "`regress`", "`regress --fast`", "times faster", "target", ""
    return Sheet(headers, rows, (0, 6))
