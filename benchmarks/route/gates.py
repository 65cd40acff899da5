"""Turns the netlist that is routed into Verilog that `ofdmfx regress` can run."""

import copy
import json
from pathlib import Path
from typing import Any

import jinja2

from benchmarks.route import tools


def hard_cells() -> str:
    """Return simulation models of the multiplier and the RAM block."""
    text = Path(__file__).with_name("hard_cells.sv.j2").read_text()
    return f"{jinja2.Template(text, trim_blocks=True, undefined=jinja2.StrictUndefined).render()}\n"


def damaged(module: dict[str, Any]) -> dict[str, Any]:
    """Return the netlist with one wire cut: the lowest bit into a multiplier reads as 0."""
    module = copy.deepcopy(module)
    pins = (cell["connections"] for cell in module["cells"].values() if cell["type"] == "MULT18X18D")
    next(found for found in pins if isinstance(found["A0"][0], int))["A0"] = ["0"]
    return module


def write_verilog(module: dict[str, Any], top: str, path: Path) -> None:
    """Write one file with the netlist and its cells. All but the hard cells are Yosys's own models, inlined."""
    given = path.with_suffix(".json")
    given.write_text(json.dumps({"modules": {top: module}}))
    script = [
        f"read_json {given.name}",
        "read_verilog +/ecp5/common_sim.vh +/ecp5/ccu2c_sim.vh",
        f"hierarchy -top {top}",
        "setattr -mod -unset whitebox =*",
        "proc",
        "flatten",
        "opt_expr",
        "splitnets",
        "opt_clean -purge",
        f"select {top}",
        f"write_verilog -noattr -selected {path.name}",
    ]
    tools.run(tools.YOSYS, ["-q", "-p", "; ".join(script)], path.parent)
    given.unlink()
    path.write_text(hard_cells() + path.read_text())
