"""Builds VHDL with GHDL: each library in turn, in the first revision of the language that takes the design."""

import re
from pathlib import Path

from cocotb_tb.dut.design import VHDL_REVISIONS, Design
from cocotb_tb.simulators.messages import build_with
from cocotb_tb.tools.process import BuildError, require


def revision(design: Design, top: str, folder: Path) -> str:
    """Return the `--std` of a design: its own, or else 2008 unless only 1993 takes it."""
    if design.standard:
        return design.standard
    errors = []
    for standard in "2008", "1993":
        try:
            make(design, top, design.library_of(top), standard, folder)
        except BuildError as error:
            errors.append(error)
        else:
            return standard
    # Where 1993 fails at once on newer syntax, 2008 names the true cause; and the other way round.
    reserved = re.search(r"an identifier is expected instead of|reserved word", str(errors[0]))
    raise errors[1] if reserved else errors[0]


def make(design: Design, top: str, library: str, standard: str, folder: Path) -> tuple[list[str], str]:
    """Analyse what the entity `top` of `library` needs. Return the command that runs it, and GHDL's remarks."""
    require("ghdl", "install GHDL")
    options = [f"--std={VHDL_REVISIONS[standard]}", "-fsynopsys", "-fexplicit", "-frelaxed"]
    options += [*(f"-P{path.resolve()}" for path in design.precompiled), *design.build_arguments]
    for stale in folder.glob("*.cf"):
        stale.unlink()
    for name, paths in design.by_library().items():
        files = [path.resolve() for path in paths]
        build_with("ghdl", ["ghdl", "-i", *options, f"--work={name}", *files], folder)
    options.append(f"--work={library}")
    log = build_with("ghdl", ["ghdl", "-m", *options, top], folder)
    return ["ghdl", "-r", *options, top], log
