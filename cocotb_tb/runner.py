"""Regresses one design on one vector set."""

import tempfile
import time
from pathlib import Path

from cocotb_tb.bench.run import run_rtl
from cocotb_tb.firmware.host import run_firmware
from cocotb_tb.options import Options
from cocotb_tb.process import BuildError
from cocotb_tb.result import Result
from vectors.sets.sources import corners_left_out
from vectors.sets.stored import VectorSet


def regress(vectors: VectorSet, options: Options | None = None) -> Result:
    """Run a design against a set. Bad input raises `InputError`; a design that cannot run has `.error`."""
    options = options or Options()
    vectors.require_intact()
    if options.design:
        options.design.check()
    result, start = Result(vectors.manifest.block, options.target), time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="ofdmfx-run-") as name:
        try:
            if options.target == "c":
                run_firmware(result, vectors, options, Path(name))
            else:
                run_rtl(result, vectors, options, Path(name))
        except BuildError as error:
            result.error, result.log = str(error), error.log
    result.not_checked += filter(None, [corners_left_out(vectors.manifest)])
    result.seconds = round(time.perf_counter() - start, 3)
    return result
