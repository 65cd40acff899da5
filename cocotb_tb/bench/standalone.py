"""A folder with the generated bench and all that it reads, for any simulator."""

import shutil
from pathlib import Path

from cocotb_tb.bench import fast
from cocotb_tb.bench.run import prepare
from cocotb_tb.design import RTL
from cocotb_tb.options import Options
from golden.errors import InputError
from vectors.files import whole_folder
from vectors.sets.stored import VectorSet


def write_bench(vectors: VectorSet, options: Options, folder: Path) -> None:
    """Write `bench.sv`, its hex files and `files.f` into a new folder."""
    vectors.require_intact()
    if options.design and options.design.sources:
        options.design.check()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is kept (choose a new folder)")
    with whole_folder(folder) as draft:
        design, top, job, _ = prepare(vectors, options, draft)
        (draft / "bench.sv").write_text(fast.bench_source(job, design, top))
        for port in job.ports:
            shutil.copyfile(port.file, draft / Path(port.file).name)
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
        (draft / "files.f").write_text("\n".join([*lines, "bench.sv", ""]))
