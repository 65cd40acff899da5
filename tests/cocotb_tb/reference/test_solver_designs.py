"""The RTL of the solvers and searches, at odd sizes and formats that no preset reaches."""

import numpy as np
import pytest

import ofdmfx
from fixedpoint.format import OVERFLOWS, ROUNDINGS

from .test_real_link_designs import GRIDS
from .test_reference_rtl import OTHER_WORDS, check, check_clean

WRAPPING = {"word_bits": 11, "rounding": "floor", "overflow": "wrap"}
TONES = {"n": 4, "delays": (0, 1)}
CASES = [
    ("ici-filter", {"n": 4, "taps": 2, "alamouti": True, "receivers": 2} | OTHER_WORDS),
    ("ici-filter", {"n": 8, "taps": 1, "transmitters": 3} | WRAPPING),
    ("alamouti-tone", {"n": 6, "bands": 3, "receivers": 2} | OTHER_WORDS),
    ("alamouti-tone", {"n": 4, "filter": "combiner"} | WRAPPING),
    ("ls-interp", OTHER_WORDS),
    ("ls-interp", GRIDS["uneven"] | WRAPPING),
    ("wiener", {"n": 6, "delays": (0, 3), "output": "bands", "bands": 3} | OTHER_WORDS),
    ("sdma-mmse", TONES | {"users": 3, "modulation": "64qam", "reuse": 2} | OTHER_WORDS),
    ("sdma-mmse", TONES | {"users": 1, "receivers": 1, "modulation": "bpsk"} | WRAPPING),
    ("m-sic", TONES | {"users": 3, "receivers": 2, "branches": 3, "reuse": 2} | OTHER_WORDS),
    ("m-sic", TONES | {"users": 2, "modulation": "16qam"} | WRAPPING),
    ("vblast", TONES | {"modulation": "64qam", "symbols": 2} | OTHER_WORDS),
    ("vblast", TONES | {"criterion": "zero-forcing"} | WRAPPING),
    ("vblast", TONES | {"n": 9, "diagonals": 3, "group": 3, "modulation": "16qam"} | OTHER_WORDS),
    ("sphere", TONES | {"n": 6, "diagonals": 3, "group": 2, "symbols": 2, "max_nodes": 4} | WRAPPING),
    ("sphere", TONES | {"modulation": "16qam", "symbols": 2, "max_nodes": 40} | OTHER_WORDS),
    ("sphere", TONES | {"mmse": False} | WRAPPING),
    (
        "marker-ls",
        {"n": 16, "taps": 1, "alamouti": True, "receivers": 2, "forgetting": 0, "training_period": 0},
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "settings"), CASES)
def test_exact_on_time_and_clean_on_icarus(name, settings, tmp_path, need):
    need("iverilog")
    block = ofdmfx.block(name, "small", **settings)
    check_clean(block, tmp_path)
    check(block, tmp_path, 8, simulator="icarus", fast=True, only_passes=("full rate", "reset during input"))


def scrambled(block, rng):
    """Give every signal a format of its own, so that a design cannot take one for another unseen."""
    formats = {}
    for name, signal in block.signals.items():
        if not signal.exact and not signal.like:
            to, fewer = block.formats[name], int(rng.integers(4))
            formats[name] = {"bits": to.bits - fewer, "frac": to.frac - fewer - int(rng.integers(2))}
            if signal.role in ("stage", "output"):
                formats[name] |= {
                    "rounding": str(rng.choice(ROUNDINGS)),
                    "overflow": str(rng.choice(OVERFLOWS)),
                }
    return block.changed(formats=formats)


@pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=pytest.mark.large if seed else pytest.mark.slow) for seed in range(4)],
)
@pytest.mark.parametrize(("name", "settings"), CASES)
def test_a_different_format_for_every_signal(name, settings, seed, tmp_path, need):
    need("iverilog")
    block = scrambled(ofdmfx.block(name, "small", **settings), np.random.default_rng(seed))
    check(block, tmp_path, 8, seed, simulator="icarus", fast=True, stalls=False)
