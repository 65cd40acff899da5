"""A folder with a self-checking bench and all that it reads, for any simulator."""

import shutil
from dataclasses import replace
from pathlib import Path

from cocotb_tb.bench import hdl_engine
from cocotb_tb.dut.design import Design
from cocotb_tb.dut.verilog import prepared, searched_files
from cocotb_tb.dut.vhdl import Entity
from cocotb_tb.reference import RTL
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.rtl.cautions import borrowed_modules
from cocotb_tb.runners.rtl.plan import make_plan
from cocotb_tb.runners.rtl.simulation import simulations
from cocotb_tb.templates import render
from golden.plumbing.errors import InputError
from vectors.judge.edges import edges_of
from vectors.sets.files import whole_folder
from vectors.sets.stored import VectorSet


def write_bench(vectors: VectorSet, options: Options, folder: Path) -> list[str]:
    """Write `bench.sv`, its data and its lists of files into a new folder. Return the checks that it leaves out."""
    vectors.require_intact()
    if options.demands.by_truth(vectors):
        raise InputError(
            "a bench with no Python cannot judge by the link's truth (use `regress`, or `compare`)"
        )
    if options.design and options.design.sources:
        options.design.check()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is kept (choose a new folder)")
    with whole_folder(folder) as draft:
        plan = make_plan(vectors, options, draft)
        design, job = plan.design, next(simulations(plan.job))
        if isinstance(plan.unit, Entity) or not job.in_hdl or not job.exact:
            cause = "VHDL" if design.vhdl else "a setup" if job.setup else "a port's own bits or frac"
            raise InputError(f"a bench with no Python cannot handle {cause} (use `ofdmfx regress`)")
        ours = borrowed_modules(design, "icarus") if options.design else searched_files(design, [RTL / "lib"])
        design, top = plan.unit.shelled(design, job.widths(), job.driven_pins(), draft)
        hdl_engine.write_engine(job, design, top, plan.pins, draft, checks=True)
        hdl_engine.write_runs(job, draft, checks=True)
        if plan.played is not vectors:
            shutil.rmtree(plan.played.folder)
        copied = [*ours, *([] if options.design else design.sources)]
        for path in (path for path in copied if path.parent != draft):
            shutil.copyfile(path, draft / path.name)
        found = searched_files(design, design.libraries)
        design = prepared(replace(design, sources=[*found, *design.sources], libraries=[]), draft)
        names = [
            path.name if path in copied or path.parent == draft else str(path.resolve())
            for path in (*ours, *design.sources, draft / hdl_engine.SOURCE)
        ]
        _write_lists(vectors.block.name, design, names, draft)
    others = [one.name for one in plan.job.passes if one.name not in [kept.name for kept in job.passes]]
    power_ups = [f"{', '.join(others)} (each needs a power-up of its own)"] if others else []
    return [*plan.left_out, *power_ups, *edges_of(vectors.manifest).not_checked]


def _write_lists(block: str, design: Design, sources: list[str], folder: Path) -> None:
    """Write the sources as a simulator's file list and as a FuseSoC core. All else in `folder` is read as it runs."""
    includes = [path.resolve() for path in design.includes]
    files = sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
    core = render(
        "bench.core",
        name=block,
        top=hdl_engine.TOP,
        sources=sources,
        data=[name for name in files if name not in sources],
        options=[*(f"-I{path}" for path in includes), *(f"-D{n}={v}" for n, v in design.defines.items())],
    )
    (folder / "bench.core").write_text(core)
    lines = [f"+incdir+{path}" for path in includes]
    lines += [f"+define+{name}={value}" for name, value in design.defines.items()]
    (folder / "files.f").write_text("\n".join([*lines, *sources, ""]))
