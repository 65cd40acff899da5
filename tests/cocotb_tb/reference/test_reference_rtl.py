"""Every reference design is bit-exact, meets its documented timing to the cycle, and is lint-clean."""

import re

import pytest

import ofdmfx
from cocotb_tb.dut.design import stem
from cocotb_tb.reference import RTL, targets
from cocotb_tb.reference.rtl_design import joined_parameters, reference_design, reference_timing, unsupported
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from cocotb_tb.simulators import verilator
from cocotb_tb.tools.process import execute
from vectors.blocks.catalogue import block_type, built_in
from vectors.links.presets import LINKS

NAMES = [name for name in built_in() if "rtl" in targets(name)]
SOLVERS = ["ici-filter", "alamouti-tone", "ls-interp", "wiener", "sdma-mmse", "m-sic", "vblast", "sphere"]
"""The designs whose frames take the most cycles."""
SHORTER = {"vblast": {"n": 4, "delays": (0, 1, 2, 3)}, "sphere": {"n": 4, "delays": (0, 1, 2, 3)}}
"""At `small`, Icarus would take hours over the whole bench of these."""
OTHER_FORMS = [
    ("model-reduction", {"output": "taps"}),
    ("marker-ls", {"alamouti": True, "forgetting": 0, "training_period": 0}),
]
OTHER_WORDS = {"word_bits": 13, "rounding": "half-even", "sum_bits": 40}


def at_full_size(name, *more):
    """Return a test's parameters. CI has time for the paper's receiver alone."""
    in_ci = name in ("fft", "model-reduction", "fir-mmse")
    return pytest.param(name, *more, marks=pytest.mark.slow if in_ci else pytest.mark.large)


def is_new_design(name, preset):
    """On a standard's link, an equaliser differs from `paper` only in its size and its noise word."""
    return bool(block_type(name).presets[preset]) and (
        preset not in LINKS or name in ("model-reduction", "ls-interp")
    )


def check(block, folder, frames=None, seed=1, **options):
    stored = ofdmfx.export(block, folder / "set", stimulus="mixed", stages=True, frames=frames, seed=seed)
    result = regress(stored, Options(seed=seed, **options))
    assert result.passed, (result.message, result.error, result.log)
    return result


def check_whole_bench(block, folder, seed=1, **options):
    """Run every pass with no warning, and hold the cycles to the header's formulas or, for a search, to its bound."""
    result, timing = check(block, folder, seed=seed, strict=True, **options), reference_timing(block)
    gaps = [gap for gap in result.not_checked if not re.search("--stimulus sign-off|shortened|in a row", gap)]
    if longest := timing.value("longest"):
        assert gaps == ["exact cycles (no latency was given)"]
        assert result.frame_cycles <= longest
        return
    assert gaps == []
    assert result.frame_cycles == max(timing.value("interval", port) for port in block.ports("output"))
    assert result.latency_cycles == max(timing.value("latency", port) for port in block.ports("output"))


def check_clean(block, folder):
    command, env = verilator.command()
    sources = verilator.source_options(reference_design(block, folder))
    done = execute([*command, "--lint-only", "-Wall", "-y", RTL / "lib", *sources], folder, 300, env)
    assert done.status == 0, done.log


@pytest.mark.parametrize("name", [at_full_size(name) for name in NAMES if name not in SOLVERS])
def test_paper_size_on_verilator(name, tmp_path):
    check_whole_bench(ofdmfx.block(name), tmp_path, long_beats=4000)


@pytest.mark.slow
@pytest.mark.parametrize("name", SOLVERS)
def test_small_size_on_verilator(name, tmp_path):
    block = ofdmfx.block(name, "small", **({"max_nodes": 200} if name == "sphere" else {}))
    check_whole_bench(block, tmp_path, fast=True, long_beats=4000)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ile", "pic-ddce"])
def test_a_short_reset_and_one_that_meets_a_beat_on_icarus(name, tmp_path, need):
    need("iverilog")
    how = {"simulator": "icarus", "fast": True, "only_passes": ("reset during input",), "strict": True}
    check(ofdmfx.block(name, "small"), tmp_path, frames=3, **how)


@pytest.mark.large
@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(("bits", "seed"), [(16, 1), (14, 2), (12, 3)])
@pytest.mark.parametrize("preset", ["small", "paper"])
def test_each_size_and_word_length_on_verilator(name, preset, bits, seed, tmp_path):
    block = ofdmfx.block(name, preset, word_bits=bits)
    check_clean(block, tmp_path)
    check_whole_bench(block, tmp_path, seed, fast=preset == "paper")


@pytest.mark.large
@pytest.mark.parametrize(("name", "settings"), [*((n, SHORTER.get(n, {})) for n in NAMES), *OTHER_FORMS])
def test_whole_bench_on_icarus(name, settings, tmp_path, need):
    need("iverilog")
    check_whole_bench(ofdmfx.block(name, "small", **settings), tmp_path, simulator="icarus", timeout=3 * 3600)


@pytest.mark.large
@pytest.mark.parametrize(("name", "settings"), OTHER_FORMS)
def test_other_forms_at_paper_size_on_verilator(name, settings, tmp_path):
    check_whole_bench(ofdmfx.block(name, **settings), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in NAMES if n not in SOLVERS])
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


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        at_full_size(name, preset)
        for name in NAMES
        for preset in block_type(name).presets
        if preset != "small" and is_new_design(name, preset)
    ],
)
def test_other_presets(name, preset, tmp_path):
    block = ofdmfx.block(name, preset)
    if cause := unsupported(block):
        with pytest.raises(ofdmfx.InputError, match=re.escape(cause)):
            check(block, tmp_path, frames=1)
    else:
        check(block, tmp_path, frames=14, fast=True, long_frames=14, long_beats=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_clean_under_verilator_wall(name, tmp_path):
    for block in ofdmfx.block(name), ofdmfx.block(name, "small", **OTHER_WORDS):
        check_clean(block, tmp_path)


@pytest.mark.parametrize("name", NAMES)
def test_parameter_defaults_are_the_paper_preset(name, tmp_path):
    design = reference_design(ofdmfx.block(name), tmp_path)
    defaults = re.findall(r"\b([A-Z][A-Z0-9_]*) = (-?\d+)", design.header(stem(name)))
    joined = joined_parameters(ofdmfx.block(name))
    assert {key: int(value) for key, value in defaults if key not in joined} == design.parameters
