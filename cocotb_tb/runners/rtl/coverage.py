"""Line, branch and toggle coverage of a design on Verilator, from a build of its own."""

import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cocotb_tb.bench.job import Job
from cocotb_tb.dut.design import Design
from cocotb_tb.dut.elaboration import as_simulated, elaborate
from cocotb_tb.dut.syntax import clocked_assignments, nodes, targets
from cocotb_tb.reference import RTL
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.rtl.simulation import Simulation, simulations
from cocotb_tb.tools.process import BuildError
from vectors.judge.coverage import Coverage, Point

WIDEST = 1024
"""The bits of the largest register or memory whose toggles are counted."""
_FLAGS = [
    "--coverage-line",
    "--coverage-toggle",
    "--coverage-underscore",
    "--coverage-max-width",
    str(WIDEST),
]
_RECORD = re.compile(r"C '(.*)' (\d+)")
_BRANCHES = {
    "if": "the first branch of an if",
    "elsif": "the first branch of an if",
    "else": "the else of an if",
    "cond_then": "the first value of a ?:",
    "cond_else": "the second value of a ?:",
    "case": "an item of a case",
}


def measure(simulation: Simulation, job: Job, options: Options) -> Coverage:
    """Play a job again, with counters. So that no junk counts, registers start at zero and idle pins carry none."""
    job = replace(job, junk=False)
    plan = replace(simulation.plan, job=replace(simulation.plan.job, junk=False))
    folder = Path(shutil.copytree(simulation.folder, simulation.folder.with_name("covered")))
    design = replace(plan.design, build_arguments=[*plan.design.build_arguments, *_FLAGS])
    counting = Simulation(
        replace(plan, design=design), "verilator", replace(options, waves=None, fast=job.in_hdl), folder
    )
    registers, parts = _registers(plan.design, plan.top), list(simulations(job))
    counts: dict[Point, int] = defaultdict(int)
    for part in [part for part in parts if not part.passes[0].power_up] or parts[:1]:
        (data := folder / "coverage.dat").unlink(missing_ok=True)
        first, *others = part.passes
        _, fault = counting.play(replace(part, passes=(replace(first, power_up="zeros"), *others)))
        if fault or not data.is_file():
            raise BuildError(f"the run for coverage did not end well: {fault or 'it left no counts'}", "")
        for point, count in _points(data.read_text("utf-8", "replace"), registers):
            counts[point] += count
    return dict(counts)


def _registers(design: Design, top: str) -> dict[str, set[str]]:
    """Return what each module gives a value to at a clock's edge. A name ends where Verilator's suffix starts."""
    read = elaborate(as_simulated(design, "verilator", RTL / "lib"), top)
    found: dict[str, set[str]] = defaultdict(set)
    for tree in read.compilation.getSyntaxTrees() if read else ():
        for module in nodes(tree.root, "ModuleDeclaration", "InterfaceDeclaration"):
            own = found[module.header.name.valueText.partition("__")[0]]
            own.update(name for one in clocked_assignments(module) for name in targets(one.left))
    return found


def _records(text: str) -> Iterator[tuple[dict[str, str], int]]:
    """Yield the keys and the count of each point that is not in a file which the bench wrote."""
    for record in filter(None, map(_RECORD.fullmatch, text.split("\n"))):
        keys = dict(pair.split("\2", 1) for pair in record[1].split("\1")[1:])
        if Path(keys["f"]).is_absolute() and "/ofdmfx-run-" not in keys["f"]:
            yield keys, int(record[2])


def _points(text: str, registers: dict[str, set[str]]) -> Iterator[tuple[Point, int]]:
    """Read Verilator's coverage.dat. A line ran if any block on it did, and a bit moved if it rose and fell."""
    lines: dict[Point, int] = defaultdict(int)
    edges: dict[Point, list[int]] = defaultdict(list)
    for keys, count in _records(text):
        file, line, name = keys["f"], int(keys["l"]), keys.get("o", "")
        page, _, module = keys["page"].partition("/")
        if page == "v_toggle":
            bit, directed, _ = name.partition(":")
            if registers.get(module.partition("__")[0], set()) & set(re.findall(r"[A-Za-z_]\w*", bit)):
                scope = re.sub(r"^.*?\bdut\b(\.dut\b)?\.?|^TOP\.\w+\.?", "", keys.get("h", ""))
                # An older Verilator counts both directions together.
                edges[Point("register_bits", file, line, f"{scope}.{bit}".lstrip("."))].append(
                    count if directed else count // 2
                )
        elif page in ("v_line", "v_branch"):
            if name in _BRANCHES:
                yield Point("branches", file, line, _BRANCHES[name], int(keys.get("n", 0))), count
            # The values of a ?: are no statements, so the line that holds one runs whichever is chosen.
            for first, last in re.findall(r"(\d+)(?:-(\d+))?", "" if "cond" in name else keys.get("S", "")):
                for number in range(int(first), int(last or first) + 1):
                    point = Point("lines", file, number)
                    lines[point] = max(lines[point], count)
    yield from lines.items()
    yield from ((point, min(counts)) for point, counts in edges.items())
