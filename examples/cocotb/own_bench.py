"""Your own cocotb test, with the driver and the scoreboard of ofdmfx. Run it as `python own_bench.py SET`.

SET is a set of tile-linear, exported with `--format vhdl`. Further arguments are generics, as NAME=VALUE.
"""

import os
import sys
import tempfile
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from cocotb_tb import Driver, Monitor, port, read_port_map
from ofdmfx import VectorSet

DESIGN = Path(__file__).resolve().parent.parent / "vhdl"


@cocotb.test()
async def every_beat_is_right(dut):
    vectors, pins = VectorSet(os.environ["VECTORS"]), read_port_map(DESIGN / "ports.toml")
    vectors.require_intact()
    driver = Driver(dut, port(vectors, "y", pins))
    monitor = Monitor(dut, port(vectors, "bands", pins))

    Clock(dut.aclk, 10, "ns").start()
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 4)
    dut.aresetn.value = 1

    cocotb.start_soon(driver.run(dut.aclk))
    await monitor.run(dut.aclk)  # raises a Fault at the first wrong, missing or extra beat


def main(vectors, *generics):
    folder, runner = Path(vectors).resolve(), get_runner("ghdl")
    with tempfile.TemporaryDirectory() as build:
        sources = [folder / "pilots.vhd", folder / "weights.vhd", DESIGN / "tile_estimator.vhd"]
        runner.build(sources=sources, hdl_toplevel="tile_estimator", build_args=["--std=08"], build_dir=build)
        results = runner.test(
            test_module="own_bench",
            hdl_toplevel="tile_estimator",
            test_args=["--std=08"],
            parameters=dict(text.split("=") for text in generics),
            extra_env={"VECTORS": str(folder)},
        )
        tests, failures = get_results(results)
    return int(failures > 0 or tests == 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
