"""The C and RTL of the tile estimators, in the settings that no preset reaches."""

import pytest

from cocotb_tb.runners.firmware.host import SANITISERS

from .test_cui_designs import on_icarus, run

# Thresholds for a clean channel take noise for paths, which fills every list and workspace.
CROWDED = {"design_snr_db": 80, "max_paths": 12}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("tile-greedy", CROWDED | {"window": 1}),
        ("tile-esprit", CROWDED | {"refinement": "printed", "gamma": 1, "memory": 2}),
        ("tile-esprit", {"refinement": "searched", "reach": 1, "design_snr_db": 80, "cordic_steps": 28}),
        ("tile-esprit", {"tiles": [1, 2], "max_paths": 2, "prefix": 0, "delays": [0]}),
    ],
)
def test_firmware_is_exact_and_does_the_modelled_multiplies(name, settings, tmp_path):
    result, model = run(name, settings, tmp_path, 100, target="c", cflags=("-O0", *SANITISERS))
    modelled = sum(loop.m * loop.trips for loops in model.loops.values() for loop in loops)
    assert result.multiplies == pytest.approx(modelled, rel=0.02)


@pytest.mark.slow
def test_rtl_with_one_tile_and_another_format_in_every_stage(tmp_path, need):
    need("iverilog")
    formats = {
        "ls": {"bits": 11, "rounding": "half-away"},
        "edges": {"bits": 18, "frac": 16, "overflow": "wrap"},
        "bands": {"bits": 9, "rounding": "toward-zero"},
    }
    on_icarus("tile-linear", {"tiles": [4], "formats": formats}, tmp_path, 30)
