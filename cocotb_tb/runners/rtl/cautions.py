"""What a design that has passed may still lean on: a long reset, initial values, and modules that are not its own."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cocotb_tb.bench.job import RESET_CYCLES, Job, Pass, Run
from cocotb_tb.dut.design import Design
from cocotb_tb.dut.initial_values import initial_values, without
from cocotb_tb.dut.verilog import searched_files
from cocotb_tb.reference import RTL
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.rtl.simulation import Simulation, simulations
from cocotb_tb.tools.process import BuildError
from golden.plumbing.errors import InputError
from vectors.judge.findings import Caution

_NAMED = 5
_FRAMES = 4


def borrowed_modules(design: Design, simulator: str) -> list[Path]:
    """Return our modules that a user's design would be built with. One of the user's own may not be passed over."""
    ours = RTL / "lib"
    # Verilator looks for modules on the include path too.
    folders = [*(design.includes if simulator == "verilator" else ()), *design.libraries, ours]
    borrowed = [path for path in searched_files(design, folders) if path.parent == ours]
    homes = dict.fromkeys([*(path.parent for path in design.sources), *design.includes])
    for path in borrowed:
        for own in (home / f"{path.stem}{suffix}" for home in homes for suffix in (".sv", ".v")):
            if own.is_file() and own.read_bytes() != path.read_bytes():
                raise InputError(
                    f"{own} is not among the sources, so ofdmfx's own {path.stem} would stand in for it "
                    "(add it with --dut, or move it away)"
                )
    return borrowed


def cautions(simulation: Simulation, job: Job, options: Options) -> Iterator[Caution]:
    """Yield the warnings about a design that has passed `job`. Ours are searched for them only under `strict`."""
    if options.design or options.strict:
        if job.resets and options.port_map.reset_cycles is None:
            yield from _shortest_reset(simulation, job)
        yield from _initial_values(simulation, job, options)


def _shortest_reset(simulation: Simulation, job: Job) -> Iterator[Caution]:
    passes = tuple(one for one in job.passes if one.shows == "resets")

    def works(cycles: int) -> bool:
        return not simulation.play(replace(job, passes=passes, reset_cycles=cycles * job.slowness))[1]

    shortest = next(filter(works, range(1, RESET_CYCLES)), RESET_CYCLES) if passes else 1
    if shortest > 1:
        text = f"the shortest reset that works is of {shortest} cycles: a shorter one leaves state behind"
        advice = f"reset every control register, or state reset_cycles = {shortest} in the port map"
        yield Caution("reset", text, advice=advice)


def _initial_values(simulation: Simulation, job: Job, options: Options) -> Iterator[Caution]:
    """Build the design again without the initial values of registers that have no reset, and power it up."""
    plan = simulation.plan
    starts = [one for one in plan.job.passes if one.power_up]
    values = initial_values(plan.design, plan.top) if starts else []
    if not values:
        return
    runs = (Run(min(starts[0].runs[0].frames, _FRAMES)),)
    passes = tuple(replace(one, runs=runs) for one in job.passes if one.power_up) or (Pass("power-up", runs),)
    folder = Path(shutil.copytree(simulation.folder, simulation.folder.with_name("bare"), dirs_exist_ok=True))
    listed = list(dict.fromkeys(map(str, values)))
    names = ", ".join(listed[:_NAMED]) + (f" and {len(listed) - _NAMED} more" if len(listed) > _NAMED else "")
    try:
        design = without(values, plan.design, folder)
        bare = Simulation(
            replace(plan, design=design), simulation.simulator, replace(options, waves=None), folder
        )
        if not any(bare.play(part)[1] for part in simulations(replace(job, passes=passes))):
            return
        text = f"it fails without the initial values of registers that have no reset: {names}"
    except BuildError:
        text = f"it could not be tried without the initial values of registers that have no reset: {names}"
    yield Caution("initial value", text, advice="an ASIC has no initial values, so reset those that it needs")
