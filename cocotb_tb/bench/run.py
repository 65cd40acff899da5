"""Runs the bench on RTL: prepares the job, builds, simulates and judges."""

import shutil
import xml.etree.ElementTree as ElementTree
from dataclasses import replace
from pathlib import Path

from cocotb_tb.bench import fast
from cocotb_tb.bench.job import Job, Outcome
from cocotb_tb.bench.plan import make_job
from cocotb_tb.bench.timing import Timing
from cocotb_tb.design import RTL, Design
from cocotb_tb.options import Options
from cocotb_tb.process import Finished, execute
from cocotb_tb.reference import reference_design, reference_timing
from cocotb_tb.result import Result
from cocotb_tb.simulators import launch as simulators
from cocotb_tb.verdict import judge
from golden.errors import InputError
from vectors.sets.stored import VectorSet


def prepare(vectors: VectorSet, options: Options, folder: Path) -> tuple[Design, str, Job, list[str]]:
    """Put a set's tables in `folder`. Return the design, its top unit, the job, and the checks left out."""
    block = vectors.block
    design = options.design or reference_design(block, folder)
    top = design.find_top(block.name)
    values = block.parameters()
    if options.block_parameters:
        known: dict[str, int | str] = {
            name: values[name] for name in design.declared_parameters(top) if name in values
        }
        design = replace(design, parameters=known | design.parameters)
    formulas = options.port_map.formulas(vectors.names("output"))
    timing = options.timing or (
        Timing(formulas, values) if options.design or formulas else reference_timing(block)
    )
    for path in [*map(vectors.hex_path, vectors.names("table")), *design.data]:
        shutil.copyfile(path, folder / path.name)
    job, skipped = make_job(
        vectors, options.port_map, timing, folder, options.seed, options.stalls, options.hang_cycles
    )
    streams = [pin for port in job.ports if port.kind != "tap" for pin in port.widths()]
    design.check_pins(top, [job.clock, job.reset, *job.ties, *streams])
    return design, top, job, skipped


def run_rtl(result: Result, vectors: VectorSet, options: Options, folder: Path) -> None:
    """Build, simulate and judge."""
    design, top, job, result.not_checked = prepare(vectors, options, folder)
    result.design = top if options.design else result.design
    simulator = result.simulator = simulators.choose(options.simulator, design)
    result.simulator_tested = simulator in simulators.TESTED
    if not result.simulator_tested and not design.vhdl:
        design = replace(design, sources=[*sorted((RTL / "lib").glob("*.sv")), *design.sources])
    waves = options.waves is not None
    if options.fast:
        (folder / "bench.sv").write_text(fast.bench_source(job, design, top, waves))
        for port in job.ports:
            if (folder / Path(port.file).name).exists():
                raise InputError(f"--data {Path(port.file).name} has the name of a signal's file (rename it)")
            (folder / Path(port.file).name).symlink_to(port.file)
        design, top = replace(design, sources=[*design.sources, folder / "bench.sv"], parameters={}), fast.TOP
    job.save(folder / "job.json")
    launch = simulators.build(
        simulator, design, top, folder, cocotb=not options.fast, waves=waves, seed=options.seed
    )
    result.cached = launch.cached
    seconds = (
        options.timeout or 120 + sum(port.count for port in job.ports) / 200 + _planned_cycles(job) / 200
    )
    done = execute(launch.command, folder, seconds, launch.env, simulators.COMPLAINT)
    if options.waves is not None:
        kept = simulators.fetch_waves(folder, options.waves)
        result.waves = str(kept) if kept else None

    saved = folder / "outcome.json"
    outcome = (
        fast.read_report(folder / fast.REPORT)
        if options.fast
        else Outcome.load(saved)
        if saved.exists()
        else None
    )
    if outcome is not None:
        judge(result, vectors, job, outcome)
    if done.complaint and not (result.first_mismatch or result.error):
        result.passed, result.log = False, done.log
        result.message = f"an assertion or an error fired in the simulation: {done.complaint}"
    elif outcome is None or (result.passed and not _ended_well(done, folder, options.fast)):
        result.passed, result.log = False, done.log
        result.message = f"the simulator {done.how} {'after' if outcome else 'before'} the bench's last check"
        if done.status is None:
            result.likely_cause = (
                f"a loop with no delay, or a slow design (raise --timeout from {seconds:.3g} s)"
            )


def _planned_cycles(job: Job) -> int:
    """Return the last due cycle, as a guide to how long a slow design may take."""
    last = 0
    for due in filter(None, (port.due for port in job.ports)):
        with Path(due).open("rb") as stream:
            stream.seek(-9, 2)
            last = max(last, int(stream.read(), 16) % 0xFFFFFFFF)
    return last


def _ended_well(done: Finished, folder: Path, without_cocotb: bool) -> bool:
    """A cocotb test can fail, or not run, while the simulator exits with 0, so read its own results too."""
    if done.status != 0 or without_cocotb:
        return done.status == 0
    try:
        cases = list(ElementTree.parse(folder / "results.xml").iter("testcase"))
    except (OSError, ElementTree.ParseError):
        return False
    return len(cases) == 1 and not any(child.tag in ("failure", "error", "skipped") for child in cases[0])
