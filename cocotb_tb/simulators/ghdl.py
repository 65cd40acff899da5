"""Builds VHDL with GHDL: each library in turn, in the first revision of the language that takes the design."""

import re
from pathlib import Path

from cocotb_tb.dut.design import VHDL_REVISIONS, Design, without_comments
from cocotb_tb.simulators.messages import build_with, unbound_components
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
    unreadable: dict[Path, BuildError] = {}
    for name, paths in design.by_library().items():
        unreadable |= _import([*options, f"--work={name}"], [path.resolve() for path in paths], folder)
    options.append(f"--work={library}")
    try:
        log = build_with("ghdl", ["ghdl", "-m", *options, top], folder)
    except BuildError as error:
        _raise_if_missed(unreadable, [top, *re.findall(r'"(\w+)"', error.log)])
        raise
    _raise_if_missed(unreadable, unbound_components(log))
    return ["ghdl", "-r", *options, top], log


def _import(options: list[str], paths: list[Path], folder: Path) -> dict[Path, BuildError]:
    """Tell GHDL of the files that it can read, and return the errors of the others, which the top may not need."""
    unreadable = {}
    while paths:
        try:
            build_with("ghdl", ["ghdl", "-i", *options, *paths], folder)
            break
        except BuildError as error:
            culprit = next((path for path in paths if f"{path}:" in str(error)), None)
            if culprit is None:
                raise
            unreadable[culprit] = error
            paths = [path for path in paths if path != culprit]
    return unreadable


def _raise_if_missed(unreadable: dict[Path, BuildError], missed: list[str]) -> None:
    """Raise the error of a file that may have one of the `missed` units."""
    words = {name.lower() for name in missed}
    for path, error in unreadable.items():
        units = re.findall(r"\b(?:entity|package|body|of)\s+(\w+)\s+is\b", without_comments(path).lower())
        if words & set(units) or (words and not units):
            raise error
