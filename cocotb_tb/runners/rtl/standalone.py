"""A folder with a self-checking bench and all that it reads, for any simulator."""

import shutil
from pathlib import Path

from cocotb_tb.bench import hdl_engine
from cocotb_tb.reference import RTL
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.rtl.plan import make_plan
from cocotb_tb.runners.rtl.run import simulations
from golden.plumbing.errors import InputError
from vectors.sets.files import whole_folder
from vectors.sets.stored import VectorSet


def write_bench(vectors: VectorSet, options: Options, folder: Path) -> list[str]:
    """Write `bench.sv`, its data files and `files.f` into a new folder. Return the checks that it leaves out."""
    vectors.require_intact()
    if options.design and options.design.sources:
        options.design.check()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is kept (choose a new folder)")
    with whole_folder(folder) as draft:
        plan = make_plan(vectors, options, draft)
        design, job = plan.design, next(simulations(plan.job))
        if not job.in_hdl or not job.exact:
            cause = "VHDL" if plan.entity else "a setup" if job.setup else "a port's own bits or frac"
            raise InputError(f"a bench with no Python cannot handle {cause} (use `ofdmfx regress`)")
        hdl_engine.write_engine(job, design, plan.top, plan.pins, draft, checks=True)
        hdl_engine.write_runs(job, draft, checks=True)
        if plan.played is not vectors:
            shutil.rmtree(plan.played.folder)
        if options.design:
            lines = [f"+incdir+{path.resolve()}" for path in design.includes]
            lines += [f"+define+{name}={value}" for name, value in design.defines.items()]
            lines += [f"-y {path.resolve()}" for path in design.libraries]
            lines += [str(path.resolve()) for path in design.sources]
        else:
            sources = [*sorted((RTL / "lib").glob("*.sv")), *design.sources]
            for path in sources:
                if path.parent != draft:
                    shutil.copyfile(path, draft / path.name)
            lines = [path.name for path in sources]
        (draft / "files.f").write_text("\n".join([*lines, hdl_engine.SOURCE, ""]))
    others = [one.name for one in plan.job.passes if one.name not in [kept.name for kept in job.passes]]
    return plan.left_out + [f"{', '.join(others)} (each needs a power-up of its own)"] * bool(others)
