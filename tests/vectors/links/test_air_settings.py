"""`air.KEY` changes the channel and never the design."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import ofdmfx
from ofdmfx.studies.measure import measure, snr_shift
from ofdmfx.studies.sweep import sweep

GRID = {
    "n": 128,
    "prefix": 16,
    "pilot_grid": [list(range(0, 128, 4))],
    "delays": [0, 2.5, 7.2],
    "doppler": 0.01,
}
CHANGES = [
    {"timing_offset": -1.5},
    {"doppler": 0.3},
    {"snr_db": 3},
    {"profile": "hst", "carrier_mhz": 2000},
    {"delays": [0, 2]},
]


@pytest.mark.parametrize("name", [*ofdmfx.blocks(), "tile-linear+one-tap", "marker-ls+ici-filter"])
def test_every_block_keeps_its_tables_and_meets_another_channel(name):
    plain = ofdmfx.block(name, "small")
    sent = plain.stimulus(2).inputs
    for air in CHANGES:
        block = plain.changed(air=air)
        case = block.stimulus(2)
        assert any(not np.array_equal(case.inputs[port], sent[port]) for port in sent), air
        assert all(
            np.isfinite(score.top).all() for score in block.score(case, block.golden(case.inputs)).values()
        )
    block = plain.changed(air={"timing_offset": 1, "doppler": 0.3, "snr_db": 3, "delays": [0, 2]})
    assert (block.tables, block.parameters()) == (plain.tables, plain.parameters())


@pytest.mark.parametrize("air", [*CHANGES, {"clock_ppm": -200}, {"profile": "hst-two-ray"}, {"offset": 0.02}])
def test_the_truth_is_that_of_the_air(air):
    still = {"n": 512, "prefix": 64, "snr_db": 80, "doppler": 0.0, "bands": 15, "timing_offset": 30}
    block = ofdmfx.block(
        "one-tap", **still, air=air | {"snr_db": 80, "timing_offset": 30.5, "doppler": 0.001}
    )
    case = block.stimulus(64)
    clean = sum(
        np.roll(case.inputs["bands"][..., d] * case.truth["symbols"], d - 7, axis=1) for d in range(15)
    )
    assert np.mean(abs(case.inputs["y"] - clean) ** 2) < 3e-4 * np.mean(abs(clean) ** 2)


def test_air_with_the_designs_own_values_changes_nothing():
    block = ofdmfx.block("ls-interp", "small", speed_kmh=300, carrier_mhz=2000, delays_us=[0, 0.2])
    same = block.changed(air={"carrier_mhz": 2000, "delays_us": [0, 0.2]})
    assert np.array_equal(same.stimulus(2).inputs["y"], block.stimulus(2).inputs["y"])
    assert "air" not in block.settings()
    assert type(same)(same.settings()).config.on_air.doppler == block.config.doppler


def test_a_plug_in_takes_air_too():
    kind = runpy.run_path(str(Path(__file__).parents[3] / "examples/plugin/derotate.py"))["Derotate"]
    right, wrong = (measure(kind(settings), 16).golden["nmse"].db for settings in ({}, {"air.early": 5}))
    assert right < -19 < 0 < wrong


@pytest.mark.parametrize(
    ("name", "air", "cause"),
    [
        ("one-tap", {"n": 32}, "unknown setting of the channel 'n'"),
        ("one-tap", {"dopler": 1}, "did you mean 'doppler'"),
        ("one-tap", {"doppler": -1}, "air: doppler must"),
        ("one-tap", {"profile": "hst"}, "carrier_mhz"),
        ("sphere", {"clock_ppm": 1}, "clock_ppm"),
    ],
)
def test_bad_air_is_refused_at_once(name, air, cause):
    with pytest.raises(ofdmfx.InputError, match=cause):
        ofdmfx.block(name, "small", air=air)


def test_a_sweep_shows_and_states_what_known_delays_cost():
    told = ofdmfx.block("model-reduction", **GRID, prior="profile")
    result = sweep(told, [30], ("air.timing_offset", [0, 1]), frames=32)
    right, late = (row["golden_db"] for row in result["rows"])
    stated = float(result["warnings"][-1].split("a loss of ")[1].split()[0])
    assert late - right > 25
    assert stated == pytest.approx(late - right, abs=5)
    assert not told.changed(prior="uniform").knows_delays
    assert not ofdmfx.block("ls-interp", **GRID).knows_delays
    assert ofdmfx.block("model-reduction+one-tap", **GRID, prior="profile").knows_delays


def test_a_curve_gives_its_distance_as_a_shift_in_snr():
    snrs = np.arange(0, 21, 5)
    assert snr_shift(snrs, -snrs + 3.0, -1.0 * snrs)[1:] == [3, 3, 3, 3]
    assert np.isnan(snr_shift(snrs, [-9] * 5, [0, -5, -10, -10, -8])).all()
    rows = sweep(
        ofdmfx.block("one-tap", "small", code="soft"), [0, 5], frames=8, metric="mutual_information"
    )["rows"]
    assert 0.2 < rows[0]["golden"] < rows[1]["golden"] < 1
    assert all(abs(row["snr_shift_db"]) < 0.05 for row in rows)
