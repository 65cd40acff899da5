"""Builds a design and starts each simulator on it, with cocotb or without."""

import json
import os
import re
import shutil
import sys
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Literal

from cocotb_tb.dut.design import VERILOG, Design
from cocotb_tb.dut.verilog import prepared
from cocotb_tb.reference import RTL
from cocotb_tb.simulators import ghdl, verilator
from cocotb_tb.simulators.messages import build_with, unbound_components
from cocotb_tb.tools.process import BuildError, require
from golden.plumbing.errors import InputError, unknown
from vectors.formats.text import byte_order_mark

Access = Literal["none", "handovers", "all"]
TESTED = ("verilator", "icarus", "ghdl")
WAVES = "waves.vcd"


@dataclass(frozen=True)
class Launch:
    """The command that runs a built design in its folder."""

    command: list[str]
    env: dict[str, str] = field(default_factory=dict)
    cached: bool = False
    unbound: tuple[str, ...] = ()  # VHDL components that have no entity, and so drive nothing


def choose(name: str | None, design: Design) -> str:
    """Return the simulator for a design: the one asked for, or the usual one for its language."""
    name = {"iverilog": "icarus", None: "ghdl" if design.vhdl else "verilator"}.get(name, str(name).lower())
    if name in TESTED:
        if design.mixed or design.vhdl != (name == "ghdl"):
            raise InputError(
                f"{name} cannot compile these sources (ghdl takes VHDL; verilator and icarus Verilog)"
            )
        return name
    from cocotb_tools.runner import SUPPORTED_RUNNERS, get_runner

    if name not in SUPPORTED_RUNNERS:
        raise unknown("simulator", name, SUPPORTED_RUNNERS)
    try:
        get_runner(name)
    except SystemExit:
        raise InputError(
            f"the simulator {name} is not on PATH (install it, or choose another with --sim)"
        ) from None
    return name


def build(
    simulator: str,
    design: Design,
    top: str,
    folder: Path,
    *,
    access: Access = "all",
    waves: bool = False,
    vhdl: bool = False,
) -> Launch:
    """Compile a design into `folder`. Only the shared arithmetic modules are added to its own sources.

    `access` is what cocotb may see: nothing, as it is not loaded; the count of the engine in HDL; or all.
    """
    language = "vhdl" if vhdl else "verilog"
    env = _cocotb_env(top, language, simulator, folder) if access != "none" else {}
    if simulator == "ghdl":
        return _ghdl(design, top, folder, env, waves)
    if simulator == "icarus":
        _refuse_byte_order_marks(design)
    design = replace(prepared(design, folder), libraries=[*design.libraries, RTL / "lib"])
    if simulator == "icarus":
        return Launch(_icarus(design, top, folder, bool(env), waves and access == "all"), env)
    if simulator == "verilator":
        cached = verilator.build(design, top, folder / "sim", access=access, waves=waves)
        traced = ["--trace", "--trace-file", WAVES] if waves and env else []
        return Launch(["./sim", *traced, *design.run_arguments], env, cached)
    if not env:
        raise InputError(f"--fast runs on the tested simulators (for {simulator}, use `ofdmfx testbench`)")
    if not design.vhdl:
        design = replace(design, sources=[*sorted((RTL / "lib").glob("*.sv")), *design.sources])
    job = {"simulator": simulator, "top": top, "language": language, "waves": waves, "design": asdict(design)}
    job |= {"sources": design.by_library(), "top_library": design.library_of(top)}
    (folder / "design.json").write_text(json.dumps(job, default=lambda path: str(path.resolve())))
    return Launch([sys.executable, "-m", "cocotb_tb.simulators.passthrough"], env)


def power_up(simulator: str, state: str | None, seed: int) -> list[str]:
    """Return the arguments that start registers in that state, on a simulator that has no X. None is random too."""
    if simulator != "verilator":
        return []
    seed = (seed + (state is not None) * 0x3C6EF372) % 0x7FFFFFFE + 1
    return [
        f"+verilator+rand+reset+{ {'zeros': 0, 'ones': 1}.get(state or '', 2) }",
        f"+verilator+seed+{seed}",
        "+verilator+error+limit+1000000000",  # it goes on past an assertion that fires before the first reset
    ]


def _refuse_byte_order_marks(design: Design) -> None:
    """Icarus ends its input at such a mark in silence, and then misses some other module."""
    text = design.text(vhdl=False)
    folders = [*design.includes, *design.libraries]
    included = [folder / name for name in re.findall(r'`include\s*"(.+?)"', text) for folder in folders]
    modules = [path for folder in design.libraries for path in folder.iterdir() if path.suffix in VERILOG]
    words = set(re.findall(r"\w+", text))
    for path in (*design.sources, *included, *(path for path in modules if path.stem in words)):
        if path.is_file() and byte_order_mark(path):
            raise BuildError(
                f"{path} starts with a byte-order mark, which Icarus cannot read (save it without one)", ""
            )


def _icarus(design: Design, top: str, folder: Path, cocotb: bool, dump: bool) -> list[str]:
    require("iverilog", "install Icarus Verilog, or use --sim verilator")
    (folder / "options.f").write_text("+timescale+1ns/1ps\n")
    command = ["iverilog", "-g2012", "-o", "sim.vvp", "-f", "options.f", "-s", top, "-Y", ".sv", "-Y", ".v"]
    command += [word for path in design.includes for word in ("-I", str(path.resolve()))]
    command += [word for path in design.libraries for word in ("-y", str(path.resolve()))]
    command += [f"-D{name}={value}" for name, value in design.defines.items()]
    command += [f"-P{top}.{name}={value}" for name, value in design.parameters.items()]
    if dump:
        calls = f'initial begin $dumpfile("{WAVES}"); $dumpvars(0, {top}); end'
        (folder / "dump.sv").write_text(f"module ofdmfx_dump; {calls} endmodule\n")
        command += ["-s", "ofdmfx_dump", "dump.sv"]
    command += ["-grelative-include", *design.build_arguments]
    log = build_with("icarus", [*command, *(path.resolve() for path in design.sources)], folder)
    for line in log.splitlines():
        if "parameter" in line and "not found" in line:
            raise InputError(f"{line.partition('warning:')[2].strip() or line} (check --param)")
    return [
        "vvp",
        "-n",
        *(["-m", _vpi_library("icarus")] if cocotb else []),
        "sim.vvp",
        *design.run_arguments,
    ]


def _ghdl(design: Design, top: str, folder: Path, env: dict[str, str], waves: bool) -> Launch:
    standard = ghdl.revision(design, top, folder)
    command, log = ghdl.make(design, top, design.library_of(top), standard, folder)
    command += [f"-g{name}={str(value).strip(chr(34))}" for name, value in design.parameters.items()]
    command += ["--ieee-asserts=disable", *design.run_arguments]
    if env:
        command.append(f"--vpi={_vpi_library('ghdl')}")
    if waves:
        command.append(f"--vcd={WAVES}")
    return Launch(command, env, unbound=tuple(unbound_components(log)))


def _vpi_library(simulator: str) -> str:
    from cocotb_tools.config import lib_entry

    return str(lib_entry("vpi", simulator))


def _cocotb_env(top: str, language: str, simulator: str, folder: Path) -> dict[str, str]:
    from cocotb_tools.config import libs_dir, pygpi_entry_point
    from find_libpython import find_libpython

    library = os.environ.get("LIBPYTHON_LOC") or find_libpython()
    if not library:
        raise InputError("cocotb needs a shared libpython (install one, or use --fast)")
    # Our packages come first and the working directory not at all, so a user's golden.py cannot stand in.
    paths = [
        str(Path(__file__).resolve().parents[2]),
        *(p for p in sys.path if Path(p).resolve() != Path.cwd()),
    ]
    return {
        "PYTHONPATH": os.pathsep.join(paths),
        "PYGPI_PYTHON_BIN": sys.executable,
        "GPI_USERS": f"{library};{pygpi_entry_point()}",
        "LD_LIBRARY_PATH": os.pathsep.join(filter(None, [str(libs_dir), os.environ.get("LD_LIBRARY_PATH")])),
        "COCOTB_TOPLEVEL": top,
        "TOPLEVEL_LANG": language,
        "COCOTB_TEST_MODULES": "cocotb_tb.bench.cocotb_test",
        "COCOTB_TEST_FILTER": "regress",
        "COCOTB_RESULTS_FILE": "results.xml",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "COCOTB_ANSI_OUTPUT": "0",
        "COCOTB_TRUST_INERTIAL_WRITES": str(int(simulator in ("verilator", "ghdl"))),
        "OFDMFX_RUN": str(folder),
        "OPENBLAS_NUM_THREADS": "1",
    }


def fetch_waves(folder: Path, destination: Path) -> Path | None:
    """Move the waveform of a run, if there is one, to `destination` with its own suffix."""
    for path in sorted(folder.iterdir()):
        if path.suffix in (".vcd", ".fst", ".ghw", ".wlf"):
            destination.parent.mkdir(parents=True, exist_ok=True)
            return Path(shutil.move(path, destination.with_name(destination.name + path.suffix)))
    return None
