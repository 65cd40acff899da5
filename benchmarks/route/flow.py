"""From a reference design to its cells and its clock rate. Each step is cached by a hash of all that it reads."""

import hashlib
import json
import math
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import ofdmfx
from benchmarks.route import tools
from benchmarks.route.tools import NEXTPNR, YOSYS
from cocotb_tb.dut.design import Design
from cocotb_tb.reference import RTL
from cocotb_tb.reference.rtl_design import reference_design
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from cocotb_tb.tools.process import BuildError, cache_folder
from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block

PART = "LFE5U-85F-6BG381C"
_DEVICE = ["--85k", "--speed", "6", "--package", "CABGA381"]
_EFFORT = ["--placer", "static", "--router", "router2", "--freq", "100", "--timing-allow-fail"]
"""With many multipliers, nextpnr's default placer makes wires over twice as long, and its default router crawls."""
_MINUTES = 20, 30, 45, 60
"""The wall time of each try. With many multipliers, some seeds give wires so long that the router jams."""
_PINS = 'LOCATE COMP "clk" SITE "G2";\n'
"""A clock pin. The placer may otherwise choose one from which the router cannot reach the clock network."""
CAPACITY = {"LUTs": 83_640, "Registers": 83_640, "Multipliers": 156, "RAM blocks": 208}
_HARD = {"Multipliers": "MULT18X18D", "RAM blocks": "DP16KD"}
_SHARES = {
    "LUTs": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
    "Registers": {"TRELLIS_FF": 1},
    **{resource: {cell: 1} for resource, cell in _HARD.items()},
}
"""What one cell of each type takes of a resource."""
_BLOCK_BITS = 18 * 1024
_FREE = {"PFUMX", "L6MUX21", "$scopeinfo"}


def usage(cells: dict[str, int]) -> dict[str, int]:
    """Return the resources that these cells take. A cell that was left unmapped is an error."""
    if strangers := set(cells).difference(_FREE, *_SHARES.values()):
        raise InputError(f"the netlist holds {', '.join(sorted(strangers))}, which no column counts")
    return {
        resource: sum(cells.get(cell, 0) * share for cell, share in shares.items())
        for resource, shares in _SHARES.items()
    }


def excess(used: dict[str, int]) -> list[str]:
    """Return the resources of which the part has too few."""
    return [resource for resource, amount in used.items() if amount > CAPACITY[resource]]


def modules(design: Design) -> dict[str, str]:
    """Return the text of the design's files and of the shared modules that they name, by file name."""
    texts: dict[str, str] = {}
    waiting = list(design.sources)
    while waiting:
        if (path := waiting.pop()).name not in texts and path.is_file():
            texts[path.name] = path.read_text()
            waiting += [
                RTL / "lib" / f"{name}.sv" for name in re.findall(r"\bfx_\w+", _code(texts[path.name]))
            ]
    return dict(sorted(texts.items()))


def _code(text: str) -> str:
    return " ".join(re.sub(r"//.*|/\*[\s\S]*?\*/", "", text).split())


def cached(step: str, inputs: object, make: Callable[[Path], None]) -> Path:
    """Return the folder that `make` filled for these inputs. A step that fails or is stopped leaves nothing."""
    folder = cache_folder() / "route" / f"{step}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}"
    if not folder.is_dir():
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as name:
            (draft := Path(name) / "draft").mkdir()
            make(draft)
            if not folder.is_dir():
                draft.rename(folder)
    return folder


@dataclass(frozen=True)
class Netlist:
    """A synthesised design. If its multipliers or RAM blocks do not fit, `used` has only those, and no file is made."""

    top: str
    folder: Path
    used: dict[str, int]

    def read(self) -> dict[str, Any]:
        """Return the top module, in the JSON format of Yosys."""
        return dict(json.loads((self.folder / "netlist.json").read_text())["modules"][self.top])


def synthesise(block: Block[Any]) -> Netlist:
    """Map a reference design to ECP5 cells, with its real tables and without its stage taps."""
    with tempfile.TemporaryDirectory(prefix="ofdmfx-route-") as name:
        vectors = ofdmfx.export(block, Path(name) / "set", frames=1).folder
        design = reference_design(block, vectors)
        top, sources = str(design.top), modules(design)  # a pipeline's top is in this folder
        tables = {f"{table}.hex": (vectors / f"{table}.hex").read_text() for table in block.tables}
    settings = " ".join(f"-G {key}={value}" for key, value in design.parameters.items())
    read = [text for file, text in tables.items() if any(f'"{file}"' in code for code in sources.values())]
    blocks = math.ceil(sum(4 * len("".join(_code(text).split())) for text in read) / _BLOCK_BITS)
    if blocks > 2 * CAPACITY["RAM blocks"]:  # Yosys would take long to say the same
        return Netlist(top, Path(), {"RAM blocks": blocks})
    synth = f"synth_ecp5 -top {top} -cmp2softlogic -nowidelut"
    script = [
        f"read_slang --threads 1 --unroll-limit 100000 --top {top} {settings} {' '.join(sources)}",
        f"delete -port {top}/t_*",
        f"{synth} -run :map_ffram",
        "tee -o hard.json stat -json",
        *(f"select -assert-max {CAPACITY[resource]} t:{cell}" for resource, cell in _HARD.items()),
        f"{synth} -run map_ffram:check",
        "check -assert",
        "tee -o cells.json stat -json",
        f"json -o netlist.json {top}",
    ]

    def cells(path: Path) -> dict[str, int]:
        return dict(json.loads(path.read_text())["design"]["num_cells_by_type"])

    def make(folder: Path) -> None:
        for file, text in (sources | tables).items():
            (folder / file).write_text(text)
        try:
            tools.run(YOSYS, ["-l", "yosys.log", "-p", "; ".join(script)], folder)
            used = usage(cells(folder / "cells.json"))
        except BuildError:
            hard = cells(folder / "hard.json") if (folder / "hard.json").is_file() else {}
            if not excess(used := {resource: hard.get(cell, 0) for resource, cell in _HARD.items()}):
                raise
        (folder / "used.json").write_text(json.dumps(used))

    inputs = tools.version(YOSYS), script, [_code(text) for text in (sources | tables).values()]
    folder = cached(f"{top}-netlist", inputs, make)
    return Netlist(top, folder, json.loads((folder / "used.json").read_text()))


def enclosed(module: dict[str, Any]) -> dict[str, Any]:
    """Put a register on every port but the clock, so that the paths to and from the ports are timed.

    The input registers form a chain from one pin, so that no pin pulls at the placement. No cell of the design changes.
    """
    nets = [bit for net in module["netnames"].values() for bit in net["bits"] if isinstance(bit, int)]
    fresh, ports = count(max(nets) + 1), dict(module["ports"])
    clock, feed = ports.pop("clk"), next(fresh)
    cells, previous = dict(module["cells"]), feed
    for name, port in ports.items():
        for place, bit in enumerate(port["bits"]):
            if port["direction"] == "input":
                given, held, previous = previous, bit, bit
            else:
                given, held = bit, next(fresh)
            cells[f"port.{name}.{place}"] = {
                "type": "TRELLIS_FF",
                "parameters": {"CEMUX": "1 ", "GSR": "DISABLED"},
                "port_directions": {"CLK": "input", "DI": "input", "Q": "output"},
                "connections": {"CLK": clock["bits"], "DI": [given], "Q": [held]},
            }
    return module | {"cells": cells, "ports": {"clk": clock, "feed": {"direction": "input", "bits": [feed]}}}


@dataclass(frozen=True)
class Routed:
    """A routed design's highest clock rate, and the placer's seed."""

    mhz: float
    seed: int


def route(netlist: Netlist, first_seed: int = 1) -> Routed:
    """Place and route a netlist. A try that runs out of time is followed by a longer one, with the next seed."""
    settings = [*_DEVICE, *_EFFORT, "--lpf", "pins.lpf", "--lpf-allow-unconstrained"]
    files = [
        "--top",
        netlist.top,
        "--json",
        "enclosed.json",
        "--report",
        "report.json",
        "-q",
        "-l",
        "nextpnr.log",
    ]

    def make(folder: Path) -> None:
        (folder / "enclosed.json").write_text(
            json.dumps({"modules": {netlist.top: enclosed(netlist.read())}})
        )
        (folder / "pins.lpf").write_text(_PINS)
        for seed, minutes in enumerate(_MINUTES, first_seed):
            with suppress(tools.OutOfTimeError):
                tools.run(NEXTPNR, [*settings, "--seed", str(seed), *files], folder, 60 * minutes)
                (folder / "seed.txt").write_text(str(seed))
                (folder / "enclosed.json").unlink()
                return
        raise InputError(f"seeds {first_seed} to {seed} did not route in time (go on with --seed {seed + 1})")

    inputs = tools.version(NEXTPNR), settings, first_seed, _PINS, netlist.folder.name
    folder = cached(f"{netlist.top}-route", inputs, make)
    (clock,) = json.loads((folder / "report.json").read_text())["fmax"].values()
    return Routed(float(clock["achieved"]), int((folder / "seed.txt").read_text()))


def frame_cycles(block: Block[Any], netlist: Netlist) -> int:
    """Simulate the design's source at full rate, and return the most cycles from one frame to the next."""

    def make(folder: Path) -> None:
        vectors = ofdmfx.export(block, folder / "set", frames=4)
        result = regress(vectors, Options(fast=True, stalls=False))
        if not result.passed or result.frame_cycles is None:
            raise InputError(f"the design fails its regression: {result.error or result.message}")
        (folder / "cycles.txt").write_text(str(result.frame_cycles))
        shutil.rmtree(vectors.folder)

    return int((cached(f"{netlist.top}-cycles", netlist.folder.name, make) / "cycles.txt").read_text())
