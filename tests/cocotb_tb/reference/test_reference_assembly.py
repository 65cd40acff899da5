import numpy as np
import pytest

import ofdmfx
from cocotb_tb.reference import targets
from cocotb_tb.reference.assembly.blocks.model_reduction import largest_sum
from cocotb_tb.reference.assembly.compiler.program import Program
from cocotb_tb.reference.assembly.setting import Setting
from cocotb_tb.reference.assembly.source import reference_assembly
from cocotb_tb.runner import regress_assembly
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress

RECEIVER = ("fft", "model-reduction", "fir-mmse")
LTE_RECEIVER = "fft+adaptive-wiener+fir-mmse+demapper"


def run(block, folder):
    vectors = ofdmfx.export(block, folder / block.name, stimulus="mixed", frames=48 + block.settle)
    result = regress(vectors, Options(target="c64x", fast=True, strict=True, long_frames=24, long_beats=1))
    assert result.passed, result.error or result.message
    assert result.exact
    return result


@pytest.mark.slow
def test_the_receiver_runs_in_one_symbol_period(tmp_path):
    results = [run(ofdmfx.block(name, "c6455"), tmp_path) for name in RECEIVER]
    assert results[0].frame_cycles <= 1.25 * 4218
    assert results[1].frame_cycles <= 3000
    assert sum(one.frame_cycles + one.modelled_stall_cycles["total"] for one in results) <= 102_857
    # None of them branches on data, so every frame takes as long.
    for one in results:
        frames = sum(int(played["reach"].split()[0].replace(",", "")) for played in one.passes)
        assert frames > 2 * 48 and one.cycles == frames * one.frame_cycles


@pytest.mark.slow
def test_the_lte_receiver_runs_in_one_symbol_period(cli):
    settings = "--link lte --preset c6455 --set modulation=16qam"
    ran = cli(f"regress {LTE_RECEIVER} {settings} --target c64x --fast --strict --json", status=0)
    ran = ran.json["results"][0]
    bound = cli(f"cost {LTE_RECEIVER} {settings} --frames 14 --json", status=0).json["worst_c64x_cycles"]
    assert ran["exact"] and ran["frame_cycles"] <= bound <= 71_354
    assert ran["interrupts_off_cycles"] <= 6


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ofdmfx.blocks() if "c64x" in targets(name)])
def test_every_block_is_exact_at_its_small_preset(name, tmp_path):
    run(ofdmfx.block(name, "small"), tmp_path)


def test_fourteen_blocks_have_assembly():
    assert sum("c64x" in targets(name) for name in ofdmfx.blocks()) >= 14


SMALL_LTE = {"link": "lte", "preset": "small"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("fft", {}),
        ("fft", {"n": 8, "butterfly": "rounded"}),
        ("fft", {"n": 16, "scaling": "full"}),
        ("fft", {"n": 128, "scaling": "none", "inverse": True}),
        ("fft", {"n": 32, "butterfly": "rounded", "inverse": True}),
        ("fft", {"n": 64, "butterfly": "rounded", "scaling": "full"}),
        ("model-reduction", {"n": 64, "pilot_fraction": 0.4, "output": "taps"}),
        ("model-reduction", {"n": 128, "taps": 1, "bands": 1}),
        ("model-reduction", {"n": 250, "delays": [0, 3, 5, 8], "bands": 5}),
        ("model-reduction", {"preset": "lte"}),
        ("ls-interp", {"preset": "lte"}),
        ("fir-mmse", {"n": 64, "bands": 1}),
        ("fir-mmse", {"n": 301, "bands": 5}),
        ("fir-mmse", {"n": 64, "doppler": 0, "snr_db": 70}),
        ("wiener", {"preset": "small", "output": "bands"}),
        ("bem-ce1", {"preset": "small", "output": "bands"}),
        ("marker-ls", {"preset": "small", "output": "bands"}),
        ("alamouti-tone", {"preset": "small", "receivers": 2}),
        ("demapper", {"link": "dot11a", "preset": "small", "modulation": "bpsk"}),
        ("demapper", SMALL_LTE | {"modulation": "64qam"}),
        ("demapper", SMALL_LTE | {"modulation": "256qam", "zero_forcing": True}),
        ("ls-interp+one-tap", {"link": "dot11a", "preset": "small"}),
        ("fft+model-reduction+fir-mmse", SMALL_LTE | {"receivers": 2}),
        ("adaptive-wiener+one-tap+demapper", SMALL_LTE | {"receivers": 2, "zero_forcing": True}),
        ("fft+ls-interp+fir-mmse", {"link": "nr", "preset": "small", "zero_forcing": True}),
    ],
)
def test_it_follows_the_sizes_and_tables(name, settings, tmp_path):
    run(ofdmfx.block(name, **settings), tmp_path)


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("fft", {"n": 4}, "at least 8 points"),
        ("fft", {"rounding": "half-even"}, "the c64x profile"),
        ("fft", {"butterfly": "rounded", "scaling": "none"}, "scaling = unitary or full"),
        ("sphere", {}, "has no reference assembly"),
    ],
)
def test_what_it_does_not_cover_is_refused(name, settings, cause):
    with pytest.raises(ofdmfx.InputError, match=cause):
        reference_assembly(ofdmfx.block(name, **settings))


@pytest.mark.slow
def test_a_wrong_instruction_fails(tmp_path):
    block = ofdmfx.block("fft", "small")
    vectors = ofdmfx.export(block, tmp_path / "set", stimulus="mixed", frames=48)
    result = regress_assembly(vectors, reference_assembly(block).replace("SADDSUB", "ADDSUB"))
    assert result.first_mismatch


@pytest.mark.slow
def test_the_bound_that_lets_the_rounding_come_early_holds_on_the_corners(tmp_path):
    block = ofdmfx.block("model-reduction")
    vectors = ofdmfx.export(block, tmp_path / "set", stimulus="corners")
    folded = block.bittrue({"y": vectors.words("y")}).stages["folded"]
    twiddles = block.tables["twiddles"]
    sums = (folded.re + 1j * folded.imag) @ (twiddles.re + 1j * twiddles.imag)
    bound = largest_sum(Setting(block, Program("unused", 0), {}))
    assert max(np.abs(sums.real).max(), np.abs(sums.imag).max()) <= bound < 2**31 - 2**14


@pytest.mark.slow
def test_the_exported_source_passes_and_cost_gives_its_cycles(cli, tmp_path):
    cli(f"scaffold fir-mmse --preset small --lang asm -o {tmp_path}", status=0)
    ran = cli(f"regress fir-mmse --preset small --fast --dut {tmp_path}/fir_mmse.asm --json", status=0).json
    cost = cli("cost fir-mmse --preset small --frames 1 --json", status=0).json
    assert cost["cycles_from"] == "executed"
    assert cost["c64x_cycles"] == ran["results"][0]["frame_cycles"]
    assert cost["c64x_cycles"] == sum(stage["c64x_cycles"] for stage in cost["stages"])
    assert cost["memory"]["code_bytes"] == ran["results"][0]["code_bytes"]


@pytest.mark.slow
def test_cost_says_why_nothing_was_executed(cli):
    cost = cli("cost fir-mmse --preset small --set rounding=floor --frames 1 --json", status=0).json
    assert (cost["cycles_from"], cost["memory"]["code_bytes"]) == ("modelled", None)
    assert "the c64x profile" in cost["note"]


@pytest.mark.slow
def test_a_chain_takes_the_executed_cycles_of_its_blocks(cli):
    names = ("model-reduction", "fir-mmse", "model-reduction+fir-mmse")
    first, second, both = (cli(f"cost {name} --frames 1 --json", status=0).json for name in names)
    assert both["cycles_from"] == "executed"
    assert abs(both["c64x_cycles"] - first["c64x_cycles"] - second["c64x_cycles"]) < 50  # one call, not two


def test_rounded_butterflies_stay_near_the_float_transform():
    block = ofdmfx.block("fft", "c6455", n=256)
    words = block.quantize(block.stimulus(frames=4, seed=1).inputs)
    error = block.bittrue(words).outputs["y"].to_float() - np.fft.fft(words["x"].to_float(), norm="ortho")
    assert np.sqrt(np.mean(abs(error) ** 2)) < 4 * 2.0**-12
