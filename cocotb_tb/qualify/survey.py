"""Regresses a design as it is, and finds every fault that could be planted in it."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from cocotb_tb.dut.design import Design
from cocotb_tb.dut.elaboration import as_simulated
from cocotb_tb.dut.verilog import searched_files
from cocotb_tb.qualify import c, verilog
from cocotb_tb.qualify.mutants import Found
from cocotb_tb.reference import DSP, RTL, rtl_design
from cocotb_tb.runners.firmware import reference_c
from cocotb_tb.runners.firmware.coverage import stands_in
from cocotb_tb.runners.firmware.host import HostRunner, unsupported
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import fitted, observation, runner_for
from cocotb_tb.simulators import launch
from golden.plumbing.errors import InputError
from vectors.judge.judge import judge
from vectors.sets.stored import VectorSet


@dataclass(frozen=True)
class Survey:
    """`design` names every file that `found` has the text of. `options` are those under which it has passed."""

    design: Design
    options: Options
    found: Found


def survey(vectors: VectorSet, options: Options) -> Survey:
    """Refuse a design that does not pass. Our modules and headers are a part only of a reference design."""
    if options.target == "c64x" or (options.design and options.design.vhdl):
        kind = "C64x+ code" if options.target == "c64x" else "VHDL"
        raise InputError(f"faults are planted in Verilog and in C, not in {kind} (use regress, with --soak)")
    with tempfile.TemporaryDirectory(prefix="ofdmfx-run-") as name:
        ours, (run, generated) = (
            options.design is None,
            (Path(name).resolve() / sub for sub in ("run", "design")),
        )
        run.mkdir()
        generated.mkdir()
        design = options.design or _reference(vectors, options, generated)
        if ours and options.target == "rtl" and not options.port_map.timing:
            options = replace(options, timing=rtl_design.reference_timing(vectors.block))
        options = replace(options, design=design)
        ready = fitted(vectors, replace(options, coverage=options.target == "c"), run)
        runner = runner_for(ready.vectors, ready.options, run)
        observed = observation(runner)
        verdict = judge(
            ready.vectors, replace(observed, warnings=observed.warnings + ready.warnings), options.demands
        )
        if not verdict.passed:
            cause = verdict.error or verdict.fault
            raise InputError(
                f"the design does not pass with no fault planted: {cause} (see `ofdmfx regress`)"
            )

        def own(path: Path) -> bool:
            borrowed = not ours and path.parent in (RTL.resolve() / "lib", DSP.resolve() / "lib")
            return not (borrowed or stands_in(path) or path.is_relative_to(run))

        if isinstance(runner, HostRunner):
            found = c.find(sorted(filter(own, runner.built.files)), observed.execution.coverage or {})
            return Survey(replace(design, includes=[*design.includes, DSP / "lib"]), options, found)
        top = design.find_top(vectors.block.name)
        simulated = as_simulated(design, launch.choose(options.simulator, design), RTL / "lib")
        searched = [path for path in searched_files(design, simulated.libraries) if own(path.resolve())]
        design = replace(design, sources=[*design.sources, *searched], top=top)
        if options.block_parameters:
            values = vectors.block.parameters()
            known: dict[str, int | str] = {
                n: values[n] for n in design.declared_parameters(top) if n in values
            }
            simulated = replace(simulated, parameters=known | design.parameters)
        return Survey(design, options, verilog.find(replace(simulated, sources=design.sources), top, own))


def _reference(vectors: VectorSet, options: Options, folder: Path) -> Design:
    if options.target == "rtl":
        return rtl_design.reference_design(vectors.block, folder)
    if cause := unsupported(vectors):
        raise InputError(cause)
    return reference_c.reference_design(vectors.block, folder)
