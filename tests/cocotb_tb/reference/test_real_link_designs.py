"""The reference C and RTL on pilot grids."""

import pytest

import ofdmfx
from cocotb_tb.reference import RTL
from cocotb_tb.reference.rtl_design import reference_design, reference_timing
from cocotb_tb.runners.firmware.build import SANITISERS
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from cocotb_tb.simulators import verilator
from cocotb_tb.tools.process import execute

BAND = {"n": 16, "delays": [0, 1.4], "empty_tones": [7, 8, 9]}
GRIDS = {
    "uneven": BAND | {"pilot_grid": [[15, 0, 3, 12], [], [2, 5, 14]], "reach": 1},
    "one row": BAND | {"pilot_grid": [[0, 1, 4, 11, 14]], "bands": 1},
    "whole taps": {"n": 16, "pilot_grid": [[1, 6, 11], [3, 8, 13]], "reach": 2, "bands": 5},
}


def check(block, folder, **options):
    stored = ofdmfx.export(block, folder / "set", stimulus="mixed", stages=True, frames=14)
    result = regress(stored, Options(long_frames=40, long_beats=1, **options))
    assert result.passed, (result.message, result.error, result.log)
    return result


@pytest.mark.slow
@pytest.mark.parametrize("name", ["model-reduction", "ls-interp"])
@pytest.mark.parametrize("grid", GRIDS)
def test_firmware(name, grid, tmp_path):
    flags = ("-Wall", "-Wextra", "-Werror", "-O0", *SANITISERS)
    check(ofdmfx.block(name, **GRIDS[grid]), tmp_path, target="c", cflags=flags)


@pytest.mark.slow
@pytest.mark.parametrize("grid", GRIDS)
def test_rtl_at_another_word_length_is_exact_on_time_and_clean(grid, tmp_path, need):
    need("iverilog")
    block = ofdmfx.block("model-reduction", **GRIDS[grid], word_bits=13, rounding="half-even")
    passes = ("full rate", "reset during input", "reset during output", "stalls")
    result = check(block, tmp_path, simulator="icarus", fast=True, only_passes=passes)
    assert result.frame_cycles == reference_timing(block).value("interval")
    command, env = verilator.command()
    sources = verilator.source_options(reference_design(block, tmp_path))
    done = execute([*command, "--lint-only", "-Wall", "-y", RTL / "lib", *sources], tmp_path, 300, env)
    assert done.status == 0, done.log
