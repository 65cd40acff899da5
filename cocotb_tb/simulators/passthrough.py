"""Hands a design to cocotb's own runner, for the simulators that this project has not tested."""

import json
import os
from pathlib import Path
from typing import Any

from cocotb_tools.runner import VHDL, Verilog, get_runner


def _build_arguments(simulator: str, libraries: list[str], standard: str | None) -> list[Any]:
    """Return what each simulator needs beyond what cocotb's runner gives it."""
    searched = [Verilog(word) for path in libraries for word in ("-y", path)]
    if simulator.startswith("questa"):
        return [
            VHDL("-93" if standard == "1993" else f"-{standard or 2008}"),
            *searched,
            Verilog("+libext+.v+.sv"),
        ]
    needed: dict[str, list[Any]] = {
        "vcs": ["-timescale=1ns/1ps", *searched, "+libext+.v+.sv"],  # its own default is 1 s
        "xcelium": ["-v93" if standard == "1993" else "-v200x", *searched, "+libext+.v+.sv"],
    }
    return needed.get(simulator, [])


def main() -> None:
    """Build and run what `design.json` in the working directory describes."""
    job = json.loads(Path("design.json").read_text())
    design, simulator = job["design"], job["simulator"]
    runner, questa = get_runner(simulator), simulator == "questa"
    os.environ.pop("PYTEST_CURRENT_TEST", None)
    common = {"hdl_toplevel": job["top"], "parameters": design["parameters"], "build_dir": "."}
    arguments = [
        *_build_arguments(simulator, design["libraries"], design["standard"]),
        *design["build_arguments"],
    ]
    for library, sources in job["sources"].items():
        runner.build(
            hdl_library=library,
            sources=sources,
            includes=design["includes"],
            defines=design["defines"],
            always=True,
            build_args=arguments,
            timescale=("1ns", "1ps"),
            waves=job["waves"] and simulator != "xcelium",
            **common,
        )
    runner.test(
        test_module=os.environ["COCOTB_TEST_MODULES"],
        results_xml=str(Path("results.xml").resolve()),
        hdl_toplevel_library=job["top_library"],
        hdl_toplevel_lang=job["language"],
        waves=job["waves"],
        test_args=[*(["-voptargs=+acc", "-t", "1ps"] if questa else []), *design["run_arguments"]],
        gpi_interfaces=["fli"] if questa and job["language"] == "vhdl" else None,
        **common,
    )


if __name__ == "__main__":
    main()
