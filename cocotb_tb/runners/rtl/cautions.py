"""What a design that has passed may still lean on: a long or quiet reset, initial values, and borrowed modules."""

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
        if passes := tuple(one for one in job.passes if one.shows == "resets"):
            yield from _resets(simulation, replace(job, passes=passes), options.port_map.reset_cycles)
        yield from _initial_values(simulation, job, options)


def _resets(simulation: Simulation, job: Job, stated: int | None) -> Iterator[Caution]:
    """Find the shortest reset, and have beats meet that one: a further cycle would clear what a beat left."""

    def lasting(cycles: int) -> Job:
        return replace(job, reset_cycles=cycles * job.slowness)

    def works(cycles: int) -> bool:
        return not simulation.play(lasting(cycles))[1]

    shortest = stated or next(filter(works, range(1, RESET_CYCLES)), RESET_CYCLES)
    if shortest > 1 and not stated:
        text = f"the shortest reset that works is of {shortest} cycles: a shorter one leaves state behind"
        advice = f"reset every control register, or state reset_cycles = {shortest} in the port map"
        yield Caution("reset", text, advice=advice)
    if fault := simulation.play(replace(lasting(shortest), passes=(simulation.plan.beats_in_reset,)))[1]:
        text = f"it fails after a reset that starts in the cycle in which a beat moves: {fault}"
        advice = "let reset win over every other assignment to a control register"
        yield Caution("beat in reset", text, advice=advice)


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
