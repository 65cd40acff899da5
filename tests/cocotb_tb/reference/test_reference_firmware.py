"""Every block's C is bit-exact, clean, and does the multiplies that the cycle model counts."""

import re
import subprocess

import pytest

import ofdmfx
from cocotb_tb.dut.design import stem
from cocotb_tb.reference import DSP, targets
from cocotb_tb.runners.firmware.build import SANITISERS
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from vectors.blocks.catalogue import block_type, built_in
from vectors.links.presets import LINKS
from vectors.sets.export import firmware_header

NAMES = [name for name in built_in() if "c" in targets(name)]
STRICT = ("-Wall", "-Wextra", "-Werror")


def check(name, preset, folder, flags, frames=None):
    block = ofdmfx.block(name, preset)
    stored = ofdmfx.export(block, folder / "set", stimulus="mixed", stages=True, frames=frames)
    options = Options(target="c", cflags=(*STRICT, *flags), long_frames=24, long_beats=1, strict=True)
    result = regress(stored, options)
    assert result.passed, (result.message, result.error, result.log)
    run = block.bittrue({key: stored.words(key) for key in stored.names("input")})
    modelled = sum(loop.m * loop.trips for loops in run.loops.values() for loop in loops)
    assert result.multiplies == pytest.approx(modelled, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_small_preset_at_o0_under_sanitisers(name, tmp_path):
    check(name, "small", tmp_path, ("-O0", *SANITISERS))


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        pytest.param(name, preset, marks=pytest.mark.slow if preset == "paper" else pytest.mark.large)
        for name in NAMES
        for preset, settings in {"paper": None, **block_type(name).presets}.items()
        if preset != "small"
        and settings != {}
        and (preset not in LINKS or name in ("model-reduction", "ls-interp"))
    ],
)
def test_other_presets_at_o2(name, preset, tmp_path):
    check(name, preset, tmp_path, ("-O2",), frames=16)


@pytest.mark.parametrize("name", NAMES)
def test_freestanding_with_no_float_heap_or_static_state(name, tmp_path):
    (tmp_path / "ofdmfx_config.h").write_text(firmware_header(ofdmfx.block(name, "small")))
    source = DSP / f"{stem(name)}.c"
    flags = [
        "-std=c99",
        "-pedantic",
        "-ffreestanding",
        "-fno-stack-protector",
        "-fno-pic",
        *STRICT,
        "-I.",
        f"-I{DSP / 'lib'}",
    ]
    subprocess.run(["gcc", *flags, "-c", source, "-o", "block.o"], cwd=tmp_path, check=True)
    symbols = subprocess.check_output(["nm", "block.o"], cwd=tmp_path, text=True)
    outside = re.findall(r" [UBbDdC] (\S+)", symbols)
    assert set(outside) <= {"memcpy", "memset"}
    text = subprocess.check_output(["gcc", *flags, "-E", "-P", source], cwd=tmp_path, text=True)
    assert not re.search(r"\b(float|double)\b", text)
