"""Builds a design once with many mutants in it, and runs its regression on each."""

import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from cocotb_tb.dut.design import Design
from cocotb_tb.qualify import c, verilog
from cocotb_tb.qualify.mutants import CHOICE, Mutant, planted
from cocotb_tb.qualify.survey import Survey
from cocotb_tb.runners.regress import fitted, runner_for
from cocotb_tb.runners.runner import Rerunner
from cocotb_tb.simulators import launch
from cocotb_tb.tools.process import BuildError
from golden.plumbing.errors import InputError
from vectors.judge.findings import Conduct
from vectors.judge.judge import judge
from vectors.judge.verdict import Verdict
from vectors.sets.stored import VectorSet

Status = Literal["caught", "missed", "timed out", "no verdict", "not built"]
_SPARE_SECONDS, _SLOWER = 3.0, 5.0
"""A mutant may take this long, and this many times as long as the design does."""


@dataclass(frozen=True)
class Outcome:
    """What the regression made of a mutant. `how` has the fault that it found, or why it gave no verdict."""

    mutant: Mutant
    status: Status
    how: str = ""


def outcomes(
    vectors: VectorSet, surveyed: Survey, mutants: Sequence[Mutant], share: slice
) -> Iterator[Outcome]:
    """Yield the outcomes of a share of the mutants. All are built, so that every share can use one cached build."""
    with tempfile.TemporaryDirectory(prefix="ofdmfx-run-") as name:
        runner, built = _built(vectors, surveyed, list(mutants), Path(name).resolve())
        start = time.monotonic()
        if not (verdict := _verdict(runner, 0, None)).passed:
            raise InputError(
                f"the design passes, but not with the switches for its faults in it: {verdict.error or verdict.fault} "
                "(leave out the file that they disturb, with --only)"
            )
        seconds = surveyed.options.timeout or _SPARE_SECONDS + _SLOWER * (time.monotonic() - start)
        for mutant in mutants[share]:
            if mutant in built:
                yield _outcome(runner, mutant, built.index(mutant) + 1, seconds)
            else:
                yield Outcome(mutant, "not built")


def _outcome(runner: Rerunner, mutant: Mutant, number: int, seconds: float) -> Outcome:
    start = time.monotonic()
    try:
        verdict = _verdict(runner, number, seconds)
    except InputError as error:
        return Outcome(mutant, "no verdict", str(error))
    if fault := verdict.fault:
        late = fault.kind == "stopped" and time.monotonic() - start >= seconds
        how = f"{fault.pass_name}: {fault}" if fault.pass_name else str(fault)
        return Outcome(mutant, "timed out" if late else "caught", how)
    return Outcome(mutant, "missed") if verdict.passed else Outcome(mutant, "no verdict", str(verdict.error))


def _verdict(runner: Rerunner, number: int, seconds: float | None) -> Verdict:
    """Most faults show in the first pass, so that is tried alone. A fault that the bench saw needs no judge."""
    (runner.folder / CHOICE).write_text(f"{number:x}\n")
    vectors, options = runner.vectors, runner.options
    for first_pass in (True, False) if number else (False,):
        observed = runner.play(first_pass=first_pass, seconds=seconds)
        if observed.faults:
            return Verdict(vectors.manifest.block, observed.execution, (Conduct(faults=observed.faults),))
        if not (first_pass and options.exact(vectors)):
            verdict = judge(vectors, observed, replace(options.demands, always_measure=False))
            if verdict.fault:
                break
    return verdict


def _built(
    vectors: VectorSet, surveyed: Survey, mutants: list[Mutant], folder: Path
) -> tuple[Rerunner, list[Mutant]]:
    """Build the design with its mutants. Those on a line that the compiler refuses are left out."""
    options = surveyed.options
    if options.target == "rtl" and launch.choose(options.simulator, surveyed.design) == "verilator":
        options = replace(options, fast=not options.port_map.setup)
    while True:
        ready = fitted(vectors, options, place := Path(tempfile.mkdtemp(dir=folder)))
        # Within the runner's own folder, the copies' paths do not keep a build from being found in the cache.
        design = _written(
            surveyed, mutants, runner_for(ready.vectors, ready.options, place).folder / "mutants"
        )
        runner = runner_for(ready.vectors, replace(ready.options, design=design), place)
        assert isinstance(runner, Rerunner)
        try:
            runner.build()
            return runner, mutants
        except BuildError as error:
            errors = "\n".join(re.findall(r"(?im)^.*(?:error|in expansion of).*", error.log))
            named = {(file, int(line)) for file, line in re.findall(r"([^/\n]+?):(\d+):", errors)}
            kept = [one for one in mutants if named.isdisjoint(_lines(surveyed, one))]
            if len(kept) == len(mutants):
                raise InputError(
                    f"with its faults planted, {error} (choose other files, with --only)"
                ) from None
            mutants = kept


def _lines(surveyed: Survey, mutant: Mutant) -> set[tuple[str, int]]:
    first, last = (surveyed.found.line_of(mutant.path, offset) for offset in (mutant.start, mutant.end))
    return {(mutant.path.name, line) for line in range(first, last + 1)}


def _written(surveyed: Survey, mutants: Sequence[Mutant], folder: Path) -> Design:
    """Copy the design's files with their folders, so that each finds the others as it did."""
    design, in_c = surveyed.design, surveyed.options.target == "c"

    def copy(path: Path) -> Path:
        return folder.joinpath(*path.resolve().parts[1:])

    for path, text in planted(surveyed.found.files, mutants, c.SYNTAX if in_c else verilog.SYNTAX).items():
        copy(path).parent.mkdir(parents=True, exist_ok=True)
        copy(path).write_bytes(text.encode("latin-1"))
    sources = [copy(path) if copy(path).is_file() else path for path in design.sources]
    includes = list(design.includes)
    if in_c:
        sources.append(folder / "ofdmfx_mutant.c")
        sources[-1].write_text(c.CHOOSER)
    else:
        # A design's data files are looked for beside its sources.
        includes += dict.fromkeys(path.parent for path in design.sources)
    includes = [path for path in (*map(copy, includes), *includes) if path.is_dir()]
    return replace(design, sources=sources, includes=includes)
