"""Regresses one design on one vector set: a runner observes it, and the judge gives the verdict."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

from cocotb_tb.c64x.files import is_target_file
from cocotb_tb.dut.design import Design
from cocotb_tb.runners.dump import check_dump, write_dump
from cocotb_tb.runners.firmware.host import HostRunner
from cocotb_tb.runners.firmware.target import TargetRunner
from cocotb_tb.runners.options import Options, Target
from cocotb_tb.runners.result import Result
from cocotb_tb.runners.rtl.run import RtlRunner
from cocotb_tb.runners.runner import Runner
from cocotb_tb.runners.wired import Wired, wired
from cocotb_tb.tools.process import BuildError
from golden.plumbing.errors import InputError
from vectors.judge.judge import judge
from vectors.judge.loss import check_measurable
from vectors.judge.observation import Observation
from vectors.sets.export import write_set
from vectors.sets.sources import generated
from vectors.sets.stored import VectorSet

_RUNNERS: dict[Target, type[Runner]] = {"rtl": RtlRunner, "c": HostRunner, "c64x": TargetRunner}


def regress(vectors: VectorSet, options: Options | None = None) -> Result:
    """Run a design against a set. Bad input raises `InputError`; a design that cannot run has `.error`."""
    options, start = options or Options(), time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="ofdmfx-run-") as name:
        ready = fitted(vectors, options, Path(name))
        vectors, options = ready.vectors, ready.options
        runner = runner_for(vectors, options, Path(name))
        observed = observation(runner)
        gaps = (*observed.not_checked, *ready.not_checked)
        observed = replace(observed, not_checked=gaps, warnings=(*observed.warnings, *ready.warnings))
        verdict = runner.look_closer(judge(vectors, observed, options.demands))
        kept = options.dump if observed.words and not observed.error else None
        dump = write_dump(kept, vectors, observed.words, options) if kept else None
    execution = replace(verdict.execution, dump=dump, seconds=round(time.perf_counter() - start, 3))
    return Result.of(replace(verdict, execution=execution))


def fitted(vectors: VectorSet, options: Options, folder: Path) -> Wired:
    """Refuse what could not be judged, and return the set and the options that fit a design."""
    vectors.require_intact()
    _check(vectors, options)
    return wired(_in_trials(vectors, options, folder), options, folder)


def runner_for(vectors: VectorSet, options: Options, folder: Path) -> Runner:
    """Return the runner of a design's target."""
    return _RUNNERS[options.target](vectors, options, folder)


def observation(runner: Runner) -> Observation:
    """Run a design. One that does not build is observed as that."""
    try:
        return runner.observe()
    except BuildError as error:
        return Observation(runner.execution, error=str(error), log=error.log)


def _in_trials(vectors: VectorSet, options: Options, folder: Path) -> VectorSet:
    """A limit needs independent channels, so a set that has only one lends its block and its tables to new ones."""
    if not options.demands.by_truth(vectors) or vectors.manifest.trial:
        return vectors
    return write_set(vectors.block, folder / "trials", generated(vectors.block, "trials", seed=options.seed))


def target_of(design: Design) -> Target:
    """Return what runs a design. With any C source it is the host, which may link its own objects too."""
    others = [path for path in design.sources if not is_target_file(path)]
    if any(path.suffix.lower() == ".c" for path in others):
        return "c"
    return "rtl" if others == design.sources else "c64x"


def _check(vectors: VectorSet, options: Options) -> None:
    """Refuse, before any long work, what could not be judged or kept."""
    if options.design:
        options.design.check()
    if options.budget_us is not None and options.clock_mhz is None:
        raise InputError("--budget-us needs the design's clock (add --clock-mhz)")
    if not options.demands.by_truth(vectors) and options.tolerance.max_loss_db is not None:
        check_measurable(vectors)
    if options.dump:
        check_dump(options.dump)
