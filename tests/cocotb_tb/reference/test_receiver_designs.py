"""The pipelines of the paper's receiver, at sizes that are shorter than they are, and with `output=taps`."""

import pytest

import ofdmfx
from cocotb_tb.reference import RTL
from cocotb_tb.reference.rtl_design import reference_design, reference_timing
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from cocotb_tb.simulators import verilator
from cocotb_tb.tools.process import execute

TAPS = {"n": 32, "pilot_fraction": 0.6, "output": "taps"}
CASES = {
    "real vectors": ("model-reduction", TAPS | {"eigenvectors": 2}),
    "complex vectors": ("model-reduction", TAPS | {"basis": "circulant", "word_bits": 13}),
    "short fft": ("fft", {"n": 4, "taps": 1, "word_bits": 12, "rounding": "half-away"}),
    "one diagonal": ("fir-mmse", {"n": 8, "taps": 1, "bands": 1}),
    "five diagonals": ("fir-mmse", {"n": 11, "taps": 1, "bands": 5, "word_bits": 14}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_exact_on_time_and_clean(case, tmp_path, need):
    need("iverilog")
    name, settings = CASES[case]
    block = ofdmfx.block(name, **settings)
    stored = ofdmfx.export(block, tmp_path / "set", stimulus="mixed", stages=True, frames=8)
    passes = ("full rate", "reset during input", "reset during output", "stalls")
    result = regress(stored, Options(simulator="icarus", fast=True, only_passes=passes))
    assert result.passed, (result.message, result.error, result.log)
    assert result.frame_cycles == reference_timing(block).value("interval")
    command, env = verilator.command()
    sources = verilator.source_options(reference_design(block, tmp_path))
    done = execute([*command, "--lint-only", "-Wall", "-y", RTL / "lib", *sources], tmp_path, 300, env)
    assert done.status == 0, done.log
