"""Hands a design to cocotb's own runner, for the simulators that this project has not tested."""

import json
import os
from pathlib import Path

from cocotb_tools.runner import get_runner


def main() -> None:
    """Build and run what `design.json` in the working directory describes."""
    job = json.loads(Path("design.json").read_text())
    design, runner = job["design"], get_runner(job["simulator"])
    os.environ.pop("PYTEST_CURRENT_TEST", None)
    os.environ["OFDMFX_JOB"] = str(Path("job.json").resolve())
    common = {
        "hdl_toplevel": job["top"],
        "parameters": design["parameters"],
        "waves": job["waves"],
        "build_dir": ".",
    }
    runner.build(
        sources=design["sources"], includes=design["includes"], defines=design["defines"],
        timescale=("1ns", "1ps"), always=True, **common,
    )  # fmt: skip
    runner.test(test_module="cocotb_tb.bench.test", results_xml=str(Path("results.xml").resolve()), **common)


if __name__ == "__main__":
    main()
