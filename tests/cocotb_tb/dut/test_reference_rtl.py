"""Every reference design is bit-exact, meets its documented timing to the cycle, and is lint-clean."""

import re

import pytest

import ofdmfx
from cocotb_tb.dut.design import RTL, stem, targets
from cocotb_tb.dut.reference import reference_design, reference_timing, unsupported
from cocotb_tb.options import Options
from cocotb_tb.process import execute
from cocotb_tb.runner import regress
from cocotb_tb.simulators import verilator
from vectors.blocks.al_naffouri.standards import LINKS
from vectors.blocks.catalogue import block_type, built_in

NAMES = [name for name in built_in() if "rtl" in targets(name)]
OTHER_WORDS = {"word_bits": 13, "rounding": "half-even", "sum_bits": 40}


def slow_but_the_receiver(names):
    """Mark the blocks as slow, but for those of the paper's receiver."""
    quick = "fft", "model-reduction", "fir-mmse"
    return [pytest.param(name, marks=[pytest.mark.slow] * (name not in quick)) for name in names]


def is_new_design(name, preset):
    """On a standard's link, an equaliser differs from `paper` only in its size and its noise word."""
    return bool(block_type(name).presets[preset]) and (preset not in LINKS or name == "model-reduction")


def check(block, folder, frames=None, **options):
    stored = ofdmfx.export(block, folder / "set", stimulus="mixed", stages=True, frames=frames)
    result = regress(stored, Options(**options))
    assert result.passed, (result.message, result.error, result.log)
    return result


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_paper_size_on_verilator(name, tmp_path):
    block = ofdmfx.block(name)
    result, timing = check(block, tmp_path), reference_timing(block)
    assert result.not_checked == []
    assert result.frame_cycles == max(timing.value("interval", port) for port in block.ports("output"))
    assert result.latency_cycles == max(timing.value("latency", port) for port in block.ports("output"))


@pytest.mark.parametrize("name", slow_but_the_receiver(NAMES))
def test_second_size_and_word_length_on_icarus(name, tmp_path, need):
    need("iverilog")
    check(
        ofdmfx.block(name, "small", **OTHER_WORDS),
        tmp_path,
        frames=14,
        simulator="icarus",
        fast=True,
        only_passes=("full rate", "reset during input", "reset during output", "stalls"),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "preset"),
    [(n, p) for n in NAMES for p in block_type(n).presets if p != "small" and is_new_design(n, p)],
)
def test_other_presets(name, preset, tmp_path):
    block = ofdmfx.block(name, preset)
    if cause := unsupported(block):
        with pytest.raises(ofdmfx.InputError, match=re.escape(cause)):
            check(block, tmp_path, frames=1)
    else:
        check(block, tmp_path, frames=14, fast=True, long_frames=14, long_beats=1)


@pytest.mark.parametrize("name", NAMES)
def test_clean_under_verilator_wall(name, tmp_path):
    for block in ofdmfx.block(name), ofdmfx.block(name, "small", **OTHER_WORDS):
        command, env = verilator.command()
        sources = verilator.source_options(reference_design(block, tmp_path))
        done = execute([*command, "--lint-only", "-Wall", "-y", RTL / "lib", *sources], tmp_path, 300, env)
        assert done.status == 0, done.log


@pytest.mark.parametrize("name", NAMES)
def test_parameter_defaults_are_the_paper_preset(name, tmp_path):
    design = reference_design(ofdmfx.block(name), tmp_path)
    defaults = re.findall(r"\b([A-Z][A-Z0-9_]*) = (-?\d+)", design.header(stem(name)))
    assert {key: int(value) for key, value in defaults} == design.parameters
