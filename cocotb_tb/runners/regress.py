"""Regresses one design on one vector set."""

import tempfile
import time
from pathlib import Path

from cocotb_tb.c64x.files import is_target_file
from cocotb_tb.dut.design import Design
from cocotb_tb.runners.budget import hold_to_budget
from cocotb_tb.runners.captured import check_dump
from cocotb_tb.runners.firmware.host import run_firmware
from cocotb_tb.runners.firmware.target import run_target
from cocotb_tb.runners.options import Options, Target
from cocotb_tb.runners.result import Result
from cocotb_tb.runners.rtl.run import run_rtl
from cocotb_tb.tools.process import BuildError
from golden.plumbing.errors import InputError
from vectors.judge.loss import check_measurable
from vectors.sets.sources import corners_left_out
from vectors.sets.stored import VectorSet


def regress(vectors: VectorSet, options: Options | None = None) -> Result:
    """Run a design against a set. Bad input raises `InputError`; a design that cannot run has `.error`."""
    options = options or Options()
    vectors.require_intact()
    _check(vectors, options)
    result, start = Result(vectors.manifest.block, options.target), time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="ofdmfx-run-") as name:
        try:
            if options.target == "c":
                run_firmware(result, vectors, options, Path(name))
            elif options.target == "c64x":
                run_target(result, vectors, options, Path(name))
            else:
                run_rtl(result, vectors, options, Path(name))
        except BuildError as error:
            result.error, result.log = str(error), error.log
    hold_to_budget(result, options.clock_mhz, options.budget_us)
    result.not_checked += filter(None, [corners_left_out(vectors.manifest)])
    result.seconds = round(time.perf_counter() - start, 3)
    return result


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
    if options.tolerance.max_loss_db is not None:
        check_measurable(vectors)
    if options.dump:
        check_dump(options.dump)
