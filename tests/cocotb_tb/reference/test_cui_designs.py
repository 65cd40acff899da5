"""The C and RTL of the blocks of Cui et al., in the settings that no preset reaches."""

import re

import pytest

import ofdmfx
from cocotb_tb.runners.firmware.host import SANITISERS
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress

WINDOW = {"n": 10, "delays": (0, 3), "spacing": 3, "output": "bands"}
GROUPS = [
    ("ile", {"n": 7, "delays": (0, 1), "group": 7, "passes": 1}),
    ("ile", {"n": 5, "delays": (0, 1), "group": 2, "modulation": "16qam", "passes": 1, "symbols": 2}),
]
EXPANSIONS = [("bem-ce1", WINDOW | {"harmonics": 1}), ("bem-ce2", WINDOW)]
DENSE = [
    ("vblast", {"modulation": "64qam", "symbols": 2, "snr_db": 40}),
    ("sphere", {"modulation": "64qam", "symbols": 2, "max_nodes": 300}),
    ("sphere", {"modulation": "qpsk", "mmse": False, "max_nodes": 300}),
    ("vblast", {"modulation": "64qam", "symbols": 2, "n": 18, "diagonals": 5, "group": 6}),
    ("sphere", {"modulation": "16qam", "symbols": 2, "diagonals": 3, "group": 2, "max_nodes": 9}),
]


def run(name, settings, folder, frames, **options):
    block = ofdmfx.block(name, "small", **settings)
    stored = ofdmfx.export(block, folder / "set", stimulus="mixed", stages=True, frames=frames)
    result = regress(stored, Options(long_frames=frames + 8, long_beats=1, **options))
    assert result.passed, (result.message, result.error, result.log)
    return result, block.bittrue({key: stored.words(key) for key in stored.names("input")})


def on_icarus(name, settings, folder, frames):
    """Check every stage and, but for a chain, every cycle. Icarus is too slow for the long passes."""
    passes = "full rate", "reset during input", "stalls"
    result, _ = run(name, settings, folder, frames, simulator="icarus", fast=True, only_passes=passes)
    assert "+" in name or all(
        re.search("--stimulus|--pass|shortened|in a row", gap) for gap in result.not_checked
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "settings"), [*EXPANSIONS, ("wiener", WINDOW), *GROUPS, *DENSE])
def test_firmware_is_exact_and_does_the_modelled_multiplies(name, settings, tmp_path):
    flags = "-O0", "-Wall", "-Wextra", "-Werror", *SANITISERS
    result, model = run(name, settings, tmp_path, 32, target="c", cflags=flags)
    assert result.multiplies == sum(loop.m * loop.trips for loops in model.loops.values() for loop in loops)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "settings"), [*EXPANSIONS, *GROUPS, ("bem-ce2+ile", {})])
def test_rtl_is_exact_and_on_time(name, settings, tmp_path, need):
    need("iverilog")
    words = {"word_bits": 11, "rounding": "floor", "overflow": "wrap"}
    on_icarus(name, settings | words, tmp_path, 4 if "+" in name else 10)
