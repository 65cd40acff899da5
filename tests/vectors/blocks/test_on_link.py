"""The blocks on links by name, against dense formulas and the link's own truth."""

import json

import numpy as np
import pytest
import scipy.special

import ofdmfx
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from fixedpoint import Datapath, Fixed, Format
from fixedpoint.kernels.elementwise.reciprocal import root_table
from fixedpoint.kernels.solvers.cholesky import cholesky
from golden.link import qam
from golden.plumbing.errors import InputError
from ofdmfx.studies.measure import measure, trial_lengths
from vectors.blocks.pipeline import create
from vectors.search.corners import corners
from vectors.sets.export import write_set
from vectors.sets.sources import Source

LINKS = ["lte", "nr", "dvb-t", "dot11a", "dot11p", "grid"]
RECEIVERS = ["fft+ls-interp+one-tap+demapper", "fft+model-reduction+fir-mmse+demapper"]


def small(name, link="lte", **settings):
    return ofdmfx.block(name, "small", link=link, **settings)


def nmse_db(block, frames=1):
    return measure(block, frames, models=["golden"]).golden["nmse"].db


@pytest.mark.parametrize("first", ["frequency", "time"])
def test_ls_interp_is_exact_between_pilots_on_a_plane_whatever_their_values(first):
    block = small("ls-interp", cell_id=4, first=first)
    pilots = block.link.pilots[:40] * np.exp(2j * np.random.default_rng(1).normal(size=(40, 72)))
    h = 1 + 0.01j * block.link.tones + 0.02 * np.arange(40)[:, None]
    found = block.golden({"y": (h * pilots)[:, None], "pilots": pilots})["bands"][block.lag :, 0, :, 1]
    np.testing.assert_allclose(found[7:, 6:-6], h[7 : len(found), 6:-6], atol=1e-9)


@pytest.mark.parametrize("name", ["ls-interp", "model-reduction"])
@pytest.mark.parametrize(("link", "slot"), [("nr", 14), ("dot11p", 14)])
def test_no_estimate_reaches_into_another_slot_or_packet(name, link, slot):
    block = small(name, link)
    inputs = block.stimulus(3 * slot).inputs
    alone = inputs["y"] * (np.arange(3 * slot) // slot == 1)[:, None, None]
    own = slice(slot + block.lag, 2 * slot + block.lag)
    expected = block.golden(inputs)["bands"][own]
    assert np.abs(expected[..., 1]).min() > 0
    np.testing.assert_allclose(block.golden(inputs | {"y": alone})["bands"][own], expected, atol=1e-12)


def test_model_reduction_is_the_dense_wiener_filter():
    paths = {"delays": [0, 2.5], "timing_offset": -1, "powers_db": [0, -3]}
    block = small("model-reduction", "grid", prior="profile", doppler=0.05, reach=1, **paths)
    case, config, grid = block.stimulus(4), block.config, block.link.grid
    symbols, places = np.nonzero(case.inputs["pilots"][1:])
    ls = (case.inputs["y"][1:, 0][symbols, places]) / case.inputs["pilots"][1:][symbols, places]
    times = grid.starts(np.arange(1, 4))[:, None] + np.arange(64)
    jakes = scipy.special.j0(2 * np.pi * 0.05 / 64 * (times[:, :, None, None] - times))
    ramps = np.exp(-2j * np.pi / 64 * np.outer(grid.tones, config.path_delays))
    over_tones, means = (ramps * config.path_powers) @ ramps.conj().T, jakes.mean(axis=(1, 3))
    noise = config.noise + 1 - means[0, 0] + 2 * config.path_powers[0] / 64
    covariance = means[np.ix_(symbols, symbols)] * over_tones[np.ix_(places, places)] + noise * np.eye(
        len(ls)
    )
    found = block.golden(case.inputs)["bands"][3, 0]
    for d in -1, 0, 1:
        towards = np.exp(-2j * np.pi * d * np.arange(64) / 64) @ jakes[1].mean(axis=-1) / 64
        expected = (over_tones[:, places] * towards[symbols]) @ np.linalg.solve(covariance, ls)
        np.testing.assert_allclose(found[:, d + 1], expected, atol=2e-3 * np.abs(expected).max())


def test_model_reduction_takes_delays_before_zero():
    early = {"air": {"timing_offset": -1.5}, "latest_delay": 6, "prb": 25}
    covered, missed = (nmse_db(small("model-reduction", earliest_delay=first, **early)) for first in (-3, 0))
    assert covered < -17 and missed > covered + 3


@pytest.mark.parametrize("receivers", [1, 2])
def test_fir_mmse_is_the_dense_filter_on_the_used_tones(receivers):
    block = small("fir-mmse", receivers=receivers, doppler=0.1)
    inputs, tones = block.stimulus(1).inputs, block.link.tones
    y, bands = inputs["y"][0], inputs["bands"][0]
    gaps = tones[:, None] - tones
    g = np.where(np.abs(gaps) <= 1, bands[:, np.arange(72), np.clip(gaps + 1, 0, 2)], 0)
    along = bands[..., 1].conj() / np.linalg.norm(bands[..., 1], axis=0)
    g, y = np.sum(along[..., None] * g, axis=0), np.sum(along * y, axis=0)
    found = block.golden(inputs)
    for k in range(72):
        rows = np.abs(gaps[k]) <= 1
        r = g[rows] @ g[rows].conj().T + (0.01 + 10**-4.5) * np.eye(rows.sum())
        w = np.linalg.solve(r, g[rows, k]).conj()
        assert (found["x"][0, k], found["gain"][0, k]) == pytest.approx((w @ y[rows], w @ g[rows, k]))


@pytest.mark.parametrize("name", ["one-tap", "fir-mmse"])
def test_forcing_zeros_leaves_no_bias_at_any_noise(name):
    block = small(name, receivers=2, zero_forcing=True, doppler=0, snr_db=80)
    case = block.stimulus(2)
    found = block.golden(case.inputs | {"noise": np.ones((2, 1))})
    np.testing.assert_allclose(found["x"], case.truth["symbols"], atol=1e-2)
    np.testing.assert_allclose(found["sinr"], np.sum(np.abs(case.truth["h"]) ** 2, axis=1), rtol=1e-4)


def test_inverse_roots_from_the_table_have_15_bits():
    words = np.unique(np.geomspace(256, 2**31 - 1, 3000).astype(np.int64))
    wide = Format(32, 24)
    dsp = Datapath({"factor": Format(16, 12), "inverse": Format(32, 22), "residual": wide})
    matrix, floor = Fixed(words[:, None, None], 0 * words[:, None, None], wide), Fixed(words[:1], None, wide)
    factor = cholesky(
        dsp, ("factor", "inverse", "residual"), matrix, floor, Fixed(root_table(), None, Format(32, 0))
    )
    np.testing.assert_allclose(factor.inverse.to_float()[:, 0], (words / 2**24) ** -0.5, rtol=2**-15)


@pytest.mark.parametrize("modulation", qam.BITS)
def test_soft_bits_are_the_max_log_ratios_of_a_search(modulation):
    block = ofdmfx.block("demapper", n=256, modulation=modulation, snr_db=12)
    words = block.quantize(block.stimulus(2).inputs)
    x, gain = words["x"].to_float(), np.maximum(words["gain"].to_float(), 1e-9)
    expected = np.clip(qam.soft_bits(x / gain, modulation, gain / (1 - gain)), -128, 128).reshape(2, 256, -1)
    np.testing.assert_allclose(block.golden({"x": x, "gain": gain})["llr"], expected, atol=1e-6)
    run = block.bittrue(words)
    np.testing.assert_allclose(run.outputs["llr"].to_float(), expected, atol=0.03, rtol=2e-3)
    assert not any(run.overflows.values())


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("model-reduction+fir-mmse", {"code": "soft", "snr_db": 2}),
        ("one-tap", {"modulation": "64qam", "empty_tones": [0, 1]}),
        ("one-tap", {"link": "lte", "zero_forcing": True, "modulation": "16qam"}),
        ("sdma-mmse", {"modulation": "16qam", "snr_db": 10}),
    ],
)
def test_the_demapper_makes_the_errors_of_the_equaliser_before_it(name, settings):
    errors = []
    for block in (
        ofdmfx.block(name, "small", **settings),
        ofdmfx.block(f"{name}+demapper", "small", **settings),
    ):
        case = block.stimulus(16)
        errors.append(block.score(case, block.golden(case.inputs))["ber"].top.sum())
    assert errors[0] == errors[1] > 0


@pytest.mark.parametrize("prb", [6, 15])
def test_fft_gives_the_links_tones_at_either_parity_of_passes(prb):
    block = small("fft", prb=prb, receivers=2)
    case = block.stimulus(8)
    np.testing.assert_allclose(block.golden(case.inputs)["y"], case.truth["y"], atol=1e-9)


def test_a_pipeline_holds_the_tones_and_the_noise_back_to_meet_the_estimate():
    block = small("ls-interp+one-tap")
    inputs = block.stimulus(12).inputs | {"noise": np.linspace(0.01, 1, 12)[:, None]}
    assert set(block.ports("input")) == {"y", "pilots", "noise"}
    bands = block.estimator.golden({name: inputs[name] for name in ("y", "pilots")})["bands"]
    expected = block.equalizer.golden(
        {"y": inputs["y"][:-3], "noise": inputs["noise"][:-3], "bands": bands[3:]}
    )
    np.testing.assert_allclose(block.golden(inputs)["x"][3:], expected["x"])


@pytest.mark.parametrize("name", RECEIVERS)
def test_stored_settings_and_tables_give_the_same_words_in_any_chunks(name):
    block = small(name, receivers=2)
    words, state = corners(block, 24, 1), {}
    stored = create(name, None, json.loads(json.dumps(block.settings()))).with_tables(block.tables)
    parts = [
        stored.bittrue({k: v[a:b] for k, v in words.items()}, state) for a, b in [(0, 1), (1, 3), (3, 24)]
    ]
    assert Fixed.concatenate([part.outputs["llr"] for part in parts]) == block.bittrue(words).outputs["llr"]


def test_a_short_run_meets_every_slot_of_a_frame():
    assert trial_lengths(small("one-tap"), 16) == trial_lengths(small("ls-interp"), 200) == [140, 140]


def test_released_settings_keep_their_keys_and_their_order():
    assert list(ofdmfx.block("one-tap").settings())[-3:] == ["pilot_grid", "pilot_boost_db", "pilot_seed"]
    assert list(ofdmfx.block("ls-interp").settings())[-5:-2] == [
        "pilot_tones",
        "pilot_values",
        "noise_shape_db",
    ]
    own = {"n": 8, "pilot_grid": [[0, 4]], "pilot_values": [1, -1]}
    assert "pilot_values" not in ofdmfx.block("ls-interp+one-tap", **own).settings()["equalizer"]
    assert ofdmfx.block("one-tap", **own).settings()["pilot_values"] == [1, -1]


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("ls-interp", {"link": "nr", "reach": 1}, "raise reach to 2"),
        ("model-reduction", {"link": "grid"}, "pilot_grid has none"),
        ("model-reduction", {"link": "lte", "earliest_delay": 9, "latest_delay": 3}, "after earliest_delay"),
        ("fft", {"link": "lte", "n": 1536}, "power of two"),
        ("fir-mmse", {"link": "lte", "bands": 4}, "must be odd"),
        ("one-tap+demapper", {"link": "lte", "demapper.zero_forcing": True}, "disagree"),
        ("ls-interp+demapper", {"link": "lte"}, "takes x with its gain"),
    ],
)
def test_refusals(name, settings, cause):
    with pytest.raises(InputError, match=cause):
        ofdmfx.block(name, **settings)


@pytest.mark.slow
def test_a_missing_reference_design_is_named_with_its_link(cli):
    cli("export model-reduction --link nr --preset small --frames 2 -o set", status=0)
    cli("regress set --target rtl").refused("no reference RTL on the link nr")


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    "name", ["ls-interp", "model-reduction", "fft+model-reduction+fir-mmse", "ls-interp+one-tap"]
)
def test_words_stay_within_a_tenth_of_a_db(name, link):
    for preset, receivers, snr_db in ("small", 4, 30), ("c6455", 1, 10):
        result = measure(ofdmfx.block(name, preset, link=link, receivers=receivers, snr_db=snr_db), 1)
        assert abs(result.loss_db("evm" if "+" in name else "nmse")) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        (RECEIVERS[0], {"link": "dot11a", "receivers": 2, "modulation": "bpsk"}),
        (RECEIVERS[0], {"link": "nr", "zero_forcing": True, "modulation": "256qam", "butterfly": "rounded"}),
        (RECEIVERS[1], {"link": "lte", "modulation": "16qam"}),
        (RECEIVERS[1], {"link": "grid", "receivers": 4, "bands": 5, "zero_forcing": True}),
    ],
)
def test_the_reference_c_is_bit_exact_on_corners(name, settings, tmp_path):
    block = ofdmfx.block(name, "small", **settings)
    frames = [block.quantize(block.stimulus(24).inputs), corners(block, 40, 1)]
    stored = write_set(block, tmp_path / "set", Source("file", None, 64, frames), stages=True)
    result = regress(
        stored, Options(target="c", cflags=("-Wall", "-Wextra", "-Werror"), long_frames=300, long_beats=1)
    )
    assert result.passed, (result.message, result.error, result.log)
