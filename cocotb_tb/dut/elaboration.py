"""A Verilog design as slang reads it, with its includes, macros and parameters."""

import shlex
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cocotb_tb.dut.design import VHDL, Design
from cocotb_tb.dut.verilog import prepared


@dataclass(frozen=True)
class Elaborated:
    """Symbols and nodes last only as long as this does."""

    driver: Any
    compilation: Any


def elaborate(design: Design, top: str, more: str = "") -> Elaborated | None:
    """Elaborate a design, with `more` as a last source. Return None if slang refuses its options."""
    import pyslang

    words = ["slang", "--single-unit", "--ignore-unknown-modules", "--libraries-inherit-macros"]
    words += ["--allow-toplevel-iface-ports", "--top", top]
    words += [word for path in design.includes for word in ("-I", str(path))]
    words += [word for path in design.libraries for word in ("-y", str(path))]
    words += [word for name, value in design.defines.items() for word in ("-D", f"{name}={value}")]
    for name, value in design.parameters.items():
        words += [] if "." in name else ["-G", f"{name}={value}"]
    driver = pyslang.driver.Driver()
    driver.addStandardArgs()
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "shell.sv").write_text(more)
        for path in *prepared(design, Path(folder)).sources, Path(folder) / "shell.sv":
            if path.suffix.lower() not in VHDL:
                driver.sourceLoader.addFiles(str(path))
        if not (driver.parseCommandLine(shlex.join(words)) and driver.processOptions()):
            return None
        driver.parseAllSources()
    return Elaborated(driver, driver.createCompilation())


def as_simulated(design: Design, simulator: str, ours: Path) -> Design:
    """Return the design with the macro that a simulator defines, and the folders in which it looks for modules."""
    if simulator == "verilator":
        defines, libraries = {"VERILATOR": "1"}, [*design.includes, *design.libraries, ours]
    else:
        defines, libraries = {"__ICARUS__": "1"} if simulator == "icarus" else {}, [*design.libraries, ours]
    return replace(design, defines=defines | design.defines, libraries=libraries)
