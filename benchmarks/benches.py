"""Cycles checked in a second: our engines and cocotbext-axi, on one design; and the time of a sign-off."""

from dataclasses import replace
from pathlib import Path

import ofdmfx
from benchmarks.timing import command, figure
from cocotb_tb.dut.portmap import PortMap
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from cocotb_tb.runners.rtl.plan import make_plan
from cocotb_tb.simulators import launch as simulators
from cocotb_tb.tools.process import execute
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
    (folder / "nothing.py").write_text("async def setup(dut):\n    pass\n")
    in_python = PortMap(setup=f"{folder / 'nothing.py'}:setup")
    rows = []
    for simulator, frames in ("verilator", 10_000), ("icarus", 200):
        options = Options(simulator=simulator, only_passes=("full rate", "stalls"))
        (own := folder / simulator).mkdir()
        rates = [_peer(own, simulator), _ours(folder, 100, replace(options, port_map=in_python))]
        rates += [_ours(folder, frames, replace(options, fast=fast)) for fast in (False, True)]
        rows.append((simulator, *(figure(rate / 1e3) for rate in rates)))
    return Sheet(
        ("simulator", "cocotbext-axi", "the engine in Python", "`regress`", "`regress --fast`"), rows
    )


def sign_off(folder: Path) -> Sheet:
    """Time a whole default regression, warm, beside the export of the set that it runs."""
    rows = []
    for name in "model-reduction", "fir-mmse":
        lines = f"export {name} --stimulus sign-off --stages --force -o set", f"regress {name}"
        export, run = (min(command(line, folder) for _ in range(3)).seconds for line in lines)
        rows.append((f"`{name}`", figure(export), figure(run), f"{run / export:.1f}"))
    return Sheet(("block", "`export --stimulus sign-off --stages`, s", "`regress`, s", "ratio"), rows)


def vhdl(folder: Path) -> Sheet:
    """Time every pass of the example in VHDL, on the engine in VHDL and on the one in Python."""
    example = Path(__file__).parents[1] / "examples/vhdl"
    command("export tile-linear --preset small --stimulus mixed --format vhdl -o set", folder)
    (folder / "nothing.py").write_text("async def setup(dut):\n    pass\n")
    line = f"regress set --dut set/pilots.vhd set/weights.vhd {example / 'tile_estimator.vhd'} --ports ports.toml"
    seconds = []
    for setup in 'setup = "nothing.py:setup"', "":
        (folder / "ports.toml").write_text(f"{setup}\n{(example / 'ports.toml').read_text()}")
        seconds.append(command(line, folder).seconds)
    return Sheet(("the engine in Python, s", "the engine in VHDL, s"), [tuple(map(figure, seconds))])
