"""Builds a design and starts each simulator on it, with cocotb or without."""

import json
import os
import re
import shutil
import sys
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from cocotb_tb.design import RTL, Design
from cocotb_tb.process import compile_with, require
from cocotb_tb.simulators import verilator
from golden.errors import InputError, unknown

TESTED = ("verilator", "icarus", "ghdl")
WAVES = "waves.vcd"
COMPLAINT = re.compile(
    rb"ERROR: .*:\d+: .*"  # Icarus
    rb"|\S*:\((?:assertion|report) (?:error|failure)\).*"  # GHDL
    rb"|%Error.*Assertion failed.*"  # Verilator
    rb"|\*\* Error.*|\*E,.*|^Error: .*"  # Questa, Xcelium and VCS, untested
)
"""A failed assertion or a `$error`. Most simulators print it, go on, and exit with 0."""


@dataclass(frozen=True)
class Launch:
    """The command that runs a built design in its folder."""

    command: list[str]
    env: dict[str, str] = field(default_factory=dict)
    cached: bool = False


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
    simulator: str, design: Design, top: str, folder: Path, *, cocotb: bool, waves: bool, seed: int
) -> Launch:
    """Compile a design into `folder`. Only the shared arithmetic modules are added to its own sources."""
    design = replace(design, libraries=[*design.libraries, RTL / "lib"])
    env = _cocotb_env(top, "vhdl" if design.vhdl else "verilog", simulator) if cocotb else {}
    if simulator not in TESTED:
        return _passed_through(simulator, design, top, folder, env, waves)
    if simulator == "verilator":
        cached = verilator.build(design, top, folder / "sim", cocotb=cocotb, waves=waves)
        # Verilator has no X, so registers that are not reset start at random.
        command = ["./sim", "+verilator+rand+reset+2", f"+verilator+seed+{seed % 0x7FFFFFFE + 1}"]
        return Launch(command + ["--trace", "--trace-file", WAVES] * (waves and cocotb), env, cached)
    if simulator == "icarus":
        return Launch(_icarus(design, top, folder, cocotb, waves), env)
    return Launch(_ghdl(design, top, folder, waves), env)


def _passed_through(
    simulator: str, design: Design, top: str, folder: Path, env: dict[str, str], waves: bool
) -> Launch:
    if not env:
        raise InputError(f"--fast runs on verilator and icarus (for {simulator}, use `ofdmfx testbench`)")
    job = {"simulator": simulator, "top": top, "waves": waves, "design": asdict(design)}
    (folder / "design.json").write_text(json.dumps(job, default=lambda path: str(path.resolve())))
    return Launch([sys.executable, "-m", "cocotb_tb.simulators.passthrough"], env)


def _icarus(design: Design, top: str, folder: Path, cocotb: bool, waves: bool) -> list[str]:
    require("iverilog", "install Icarus Verilog, or use --sim verilator")
    (folder / "options.f").write_text("+timescale+1ns/1ps\n")
    command = ["iverilog", "-g2012", "-o", "sim.vvp", "-f", "options.f", "-s", top, "-Y", ".sv", "-Y", ".v"]
    command += [word for path in design.includes for word in ("-I", str(path.resolve()))]
    command += [word for path in design.libraries for word in ("-y", str(path.resolve()))]
    command += [f"-D{name}={value}" for name, value in design.defines.items()]
    command += [f"-P{top}.{name}={value}" for name, value in design.parameters.items()]
    if waves and cocotb:
        dump = f'initial begin $dumpfile("{WAVES}"); $dumpvars(0, {top}); end'
        (folder / "dump.sv").write_text(f"module ofdmfx_dump; {dump} endmodule\n")
        command += ["-s", "ofdmfx_dump", "dump.sv"]
    log = compile_with([*command, *(path.resolve() for path in design.sources)], folder)
    for line in log.splitlines():
        if "parameter" in line and "not found" in line:
            raise InputError(f"{line.partition('warning:')[2].strip() or line} (check --param)")
    return ["vvp", "-n", *(["-m", _vpi_library("icarus")] if cocotb else []), "sim.vvp"]


def _ghdl(design: Design, top: str, folder: Path, waves: bool) -> list[str]:
    require("ghdl", "install GHDL")
    options = ["--std=08", "-fsynopsys", "--work=work"]
    compile_with(["ghdl", "-i", *options, *(path.resolve() for path in design.sources)], folder)
    compile_with(["ghdl", "-m", *options, top], folder)
    generics = [f"-g{name}={str(value).strip(chr(34))}" for name, value in design.parameters.items()]
    run = [f"--vpi={_vpi_library('ghdl')}", "--ieee-asserts=disable", *generics, *[f"--vcd={WAVES}"] * waves]
    return ["ghdl", "-r", *options, top, *run]


def _vpi_library(simulator: str) -> str:
    from cocotb_tools.config import lib_entry

    return str(lib_entry("vpi", simulator))


def _cocotb_env(top: str, language: str, simulator: str) -> dict[str, str]:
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
        "COCOTB_TEST_MODULES": "cocotb_tb.bench.test",
        "COCOTB_TEST_FILTER": "regress",
        "COCOTB_RESULTS_FILE": "results.xml",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "COCOTB_ANSI_OUTPUT": "0",
        "COCOTB_TRUST_INERTIAL_WRITES": str(int(simulator in ("verilator", "ghdl"))),
        "OFDMFX_JOB": "job.json",
    }


def fetch_waves(folder: Path, destination: Path) -> Path | None:
    """Move the waveform of a run, if there is one, to `destination` with its own suffix."""
    for path in sorted(folder.iterdir()):
        if path.suffix in (".vcd", ".fst", ".ghw", ".wlf"):
            destination.parent.mkdir(parents=True, exist_ok=True)
            return Path(shutil.move(path, destination.with_name(destination.name + path.suffix)))
    return None
