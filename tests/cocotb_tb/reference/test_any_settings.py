"""With settings drawn at random, a reference design is exact, on time and lint-clean, or is refused by name."""

import random
import re

import pytest

import ofdmfx
from cocotb_tb.dut.design import stem
from cocotb_tb.reference import RTL
from cocotb_tb.reference.rtl_design import unsupported

from .test_reference_rtl import NAMES, check, check_clean

CHOICES = {
    "word_bits": [4, 6, 8, 10, 12, 14, 15, 17, 18, 20, 24, 32],
    "sum_bits": [33, 40, 48, 64],
    "rounding": ["floor", "toward-zero", "half-even", "half-away"],
    "overflow": ["wrap"],
    "n": [4, 5, 6, 7, 8, 9, 12, 16],
    "delays": [(0,), (0, 1), (0, 2), (1, 3), (0, 0.5, 1.5), (0, 1, 2, 3)],
    "taps": [1, 2, 3, 4],
    "modulation": ["bpsk", "qpsk", "16qam", "64qam"],
    "snr_db": [-10, 0, 40, 60],
    "design_snr_db": [-20, 70],
    "bands": [1, 3, 5],
    "output": ["taps", "bands"],
    "symbols": [1, 2, 3],
    "transmitters": [1, 2, 3, 4],
    "receivers": [1, 2, 3, 4],
    "users": [1, 2, 3, 4, 5],
    "alamouti": [True, False],
    "filter": ["combiner"],
    "scaling": ["full", "none"],
    "inverse": [True],
    "empty_tones": [(0,), (0, 1, 2)],
    "pilot_grid": [((0, 2), (1, 3)), ((0, 1, 2, 3), ()), ((1,),)],
    "pilot_fraction": [0.6, 1],
    "pilot_blocks": [2, 4],
    "spacing": [3],
    "cluster": [1, 3],
    "reach": [1, 2],
    "first": ["time"],
    "harmonics": [0, 1, 2],
    "basis": ["circulant", "klt"],
    "eigenvectors": [1, 2, 4],
    "delay_basis": ["eigen"],
    "delay_vectors": [1, 2],
    "fit": ["idft"],
    "markers": [(0,), (0, 3), (0, 1, 3)],
    "scheme": ["A", "B", "C", "full"],
    "forgetting": [0, 0.5],
    "training_period": [0, 1, 2],
    "k0": [1, 2, 3],
    "order": [1, 2],
    "selection": ["strongest"],
    "precursors": [1],
    "subchannels": [1, 3],
    "group": [1, 2, 3, 4],
    "passes": [0, 1, 2],
    "diagonals": [1, 3, 5],
    "reuse": [2, 3, 4, 5, 64],
    "branches": [1, 3, 4, 5, 16],
    "depth": [0, 1, 3],
    "criterion": ["zero-forcing"],
    "mmse": [False],
    "max_nodes": [4, 9, 64],
}
ALWAYS = "n", "max_nodes"
"""These keep a frame short."""
REQUIREMENTS = [
    (name, requirement)
    for name in NAMES
    for requirement in re.findall(
        r"^// requires = (.*)", (RTL / f"{stem(name)}.sv").read_text(), re.MULTILINE
    )
]


def drawn(name, rng):
    """Return the first draw that the block itself accepts."""
    known = type(ofdmfx.block(name, "small").config).model_fields
    for _ in range(1000):
        keys = [key for key in CHOICES if key in known and rng.random() < (0.9 if key in ALWAYS else 0.3)]
        try:
            block = ofdmfx.block(name, "small", **{key: rng.choice(CHOICES[key]) for key in keys})
            block.parameters()
        except ofdmfx.InputError:
            continue
        return block
    pytest.fail(f"{name} accepts none of the draws")


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=pytest.mark.large if seed else pytest.mark.slow) for seed in range(8)]
)
@pytest.mark.parametrize("name", NAMES)
def test_drawn_settings(name, seed, tmp_path, need):
    need("iverilog")
    block = drawn(name, random.Random(f"{name} {seed}"))
    check_clean(block, tmp_path)
    check(block, tmp_path, 4, seed, simulator="icarus", fast=True, stalls=False)


@pytest.mark.parametrize(("name", "requirement"), REQUIREMENTS)
def test_a_requirement_names_the_setting_that_breaks_it(name, requirement):
    setting = requirement.split()[-1]
    assert re.fullmatch(r"\w+=[\w-]+", setting)
    assert setting in unsupported(ofdmfx.block(name, "small", **dict([setting.split("=")])))


@pytest.mark.slow
def test_a_band_of_one_diagonal_has_no_constant_comparison(tmp_path):
    check_clean(ofdmfx.block("ile", "small", bands=1), tmp_path)
