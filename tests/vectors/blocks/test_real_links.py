"""Pilot grids, guard bands and real channels."""

import numpy as np
import pytest

import ofdmfx
from golden.estimators.wiener_bound import least_nmse
from golden.link import ici
from golden.link.fading import Fading
from golden.link.profiles import PROFILES, tapped_delay_line, uniform_paths
from ofdmfx import InputError
from ofdmfx.studies.measure import measure
from vectors.blocks.catalogue import built_in

GUARD = list(range(27, 38))
USED = np.r_[38:64, :27]
SMALL = {
    "n": 64, "delays": [0, 1.3, 3.6], "empty_tones": GUARD, "reach": 2,
    "pilot_grid": [USED[::4].tolist(), [], USED[2::8].tolist()],
}  # fmt: skip


def signed(tones, n):
    return sorted(tone - n * (tone >= n // 2) for tone in tones)


def wiener_bound(block, assumed=None):
    config, grid = block.config, block.tone_axis.grid
    paths = config.path_delays, config.path_powers
    return 10 * np.log10(
        least_nmse(grid, config.reach, paths, config.doppler, 0, config.noise, config.bands, assumed)
    )


def test_the_bound_agrees_with_a_separate_program():
    # A cross-check: this figure is from a float program that shares no code with the repository.
    assert wiener_bound(ofdmfx.block("model-reduction", "lte", snr_db=20)) == pytest.approx(-30.3, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["profile", "uniform"])
@pytest.mark.parametrize(("preset", "reach"), [("wimax", 0), ("wimax", 1), ("lte", 7), ("dvb-t", 2)])
def test_bit_true_nmse_meets_the_wiener_bound(preset, reach, prior):
    for snr_db in (10, 20, 30):
        block = ofdmfx.block("model-reduction", preset, reach=reach, prior=prior, snr_db=snr_db)
        bound = wiener_bound(
            block, uniform_paths(block.config.path_delays.max()) if prior == "uniform" else None
        )
        result = measure(block, 512)
        assert result.bittrue["nmse"].db < bound + 1
        assert abs(result.loss_db()) < 0.1
        assert not result.overflows
        assert result.bittrue["nmse"].db > bound - 1


@pytest.mark.parametrize("preset", ["lte", "dvb-t"])
def test_the_design_predicts_the_dense_wiener_bound(preset):
    block = ofdmfx.block("model-reduction", preset, bands=1)
    assert 10 * np.log10(block.window_design.nmse) == pytest.approx(wiener_bound(block), abs=0.5)


@pytest.mark.parametrize("more", [{}, {"delays": [0, 1, 4], "delay_basis": "taps"}, {"pilot_boost_db": 6}])
def test_an_uneven_grid_has_the_error_that_its_design_predicts(more):
    block = ofdmfx.block("model-reduction", **SMALL | more, prior="profile")
    result = measure(block, 1500)
    assert result.golden["nmse"].db == pytest.approx(10 * np.log10(block.window_design.nmse), abs=0.5)
    assert abs(result.loss_db()) < 0.05


def test_basis_sizes_follow_the_eigenvalues_unless_set():
    config = ofdmfx.block("model-reduction", **SMALL, prior="profile").config
    assert (config.delay_basis, config.delay_vectors) == ("eigen", 3)
    assert ofdmfx.block("model-reduction", **SMALL, energy=0.9).config.eigenvectors < config.eigenvectors
    few = ofdmfx.block("model-reduction", **SMALL, delay_vectors=2, eigenvectors=1)
    assert few.tables["basis"].shape == (64, 2)
    assert measure(few, 64).golden["nmse"].db > -10


@pytest.mark.parametrize("name", ["model-reduction", "ls-interp+one-tap"])
def test_words_do_not_depend_on_chunks_and_a_stored_set_verifies(name, tmp_path, cli):
    block, state = ofdmfx.block(name, **SMALL), {}
    words = block.quantize(block.stimulus(11).inputs)
    parts = [
        block.bittrue({k: v[a:b] for k, v in words.items()}, state) for a, b in [(0, 1), (1, 5), (5, 11)]
    ]
    for key, whole in block.bittrue(words).outputs.items():
        np.testing.assert_array_equal(np.concatenate([part.outputs[key].raw for part in parts]), whole.raw)
    assert not ofdmfx.export(block, tmp_path / "set", stages=True).manifest.independent_frames
    cli("verify", tmp_path / "set", status=0)


@pytest.mark.parametrize("first", ["frequency", "time"])
def test_ls_interp_is_exact_on_a_plane_in_time_and_frequency(first):
    grid = [[0, 6, 12, 15], [], [0, 3, 9, 15]]
    block = ofdmfx.block("ls-interp", n=16, pilot_grid=grid, reach=2, pilot_boost_db=3, first=first)
    plane = 1 + 0.1j * np.arange(12)[:, None] + 0.05 * np.arange(16)
    y = plane * np.array([block.link.grid[f % 3].values for f in range(12)])
    np.testing.assert_allclose(block.golden({"y": y})["bands"][4:, :, 1], plane[2:-2], atol=1e-12)
    words = block.bittrue(block.quantize({"y": y})).outputs["bands"]
    np.testing.assert_allclose(words.to_float()[4:, :, 1], plane[2:-2], atol=2e-3)


def test_the_presets_have_the_standards_pilots():
    dvb = ofdmfx.block("one-tap", "dvb-t")
    for symbol, tones in enumerate(dvb.config.pilot_grid):
        assert [k + 852 for k in signed(tones, 2048)] == list(range(3 * symbol, 1705, 12))
    sent = dvb.stimulus(5).truth["symbols"]
    np.testing.assert_allclose(abs(sent[4, list(dvb.config.pilot_grid[0])]), 4 / 3)
    assert np.count_nonzero(sent, axis=1).tolist() == [1705] * 5
    lte = ofdmfx.block("one-tap", "lte").config
    places = [[k + 300 - (k > 0) for k in signed(tones, 1024)] for tones in lte.pilot_grid]
    assert places == [list(range(0, 600, 6)), [], [], [], list(range(3, 600, 6)), [], []]
    assert lte.sample_rate_mhz / lte.n == pytest.approx(0.015)


@pytest.mark.parametrize("name", ["one-tap", "model-reduction+one-tap", "model-reduction+ile"])
@pytest.mark.parametrize("code", ["none", "hard"])
def test_ber_counts_only_each_symbols_data(name, code):
    link = {key: value for key, value in SMALL.items() if key != "reach" or "+" in name}
    block = ofdmfx.block(name, **link, code=code)
    case = block.stimulus(9)
    x = np.where(case.truth["data"], case.truth["symbols"], 7)
    score = block.score(case, {"x": x / 2, "gain": np.full(x.shape, 0.5)})["ber"]
    tones = [53 - 14, 53, 53 - 7]
    assert score.top.sum() == 0
    assert sorted(score.bottom[-3:]) == sorted(2 * n if code == "none" else n - 6 for n in tones)
    assert block.score(case, {"x": -x / 2, "gain": np.full(x.shape, 0.5)})["ber"].top.all()


def test_nmse_leaves_empty_tones_out():
    block = ofdmfx.block("ls-interp", **SMALL)
    case = block.stimulus(4)
    bands = case.truth["bands"] * 1.1
    bands[:, GUARD] = 100
    score = block.score(case, {"bands": bands})["nmse"]
    np.testing.assert_allclose(score.top / score.bottom, 0.01)


def test_the_nmse_of_taps_is_that_of_their_response_on_the_used_tones():
    block = ofdmfx.block(
        "mostofi-cox", n=64, delays=[0, 1.3], empty_tones=GUARD, pilot_fraction=0.4, output="taps"
    )
    case = block.stimulus(3)
    taps = block.golden(case.inputs)["taps"]
    got = ici.diagonals(taps, block.config.tap_delays, 64)[:, USED]
    want = ici.diagonals(case.truth["paths"], block.config.path_delays, 64)[:, USED]
    score = block.score(case, {"taps": taps})["nmse"]
    assert score.top.sum() / score.bottom.sum() == pytest.approx(
        np.sum(abs(got - want) ** 2) / np.sum(abs(want) ** 2)
    )


@pytest.mark.parametrize(("preset", "step"), [("dvb-t", 12), ("lte", 6), ("wimax", 4)])
def test_mostofi_cox_is_not_free_in_the_guard_band(preset, step):
    link = ofdmfx.block("one-tap", preset).config
    shared = {key: getattr(link, key) for key in ("n", "prefix", "sample_rate_mhz", "profile", "empty_tones")}
    tones = np.flatnonzero(link.used)[::step].tolist()
    result = measure(ofdmfx.block("mostofi-cox", **shared, pilot_tones=tones, doppler=0.05, snr_db=30), 8)
    assert result.bittrue["nmse"].db < -22
    assert abs(result.loss_db()) < 0.2
    assert not result.overflows


def test_guard_bands_choose_the_eigenvectors_only_where_taps_have_no_design():
    guard = {"empty_tones": [0, *range(421, 604)]}
    assert not ofdmfx.block("model-reduction", **guard).config.windowed
    assert ofdmfx.block("model-reduction", **guard, profile="vehicular-a").config.delay_basis == "eigen"
    with pytest.raises(InputError, match="set delay_basis=eigen"):
        ofdmfx.block("model-reduction", **guard, profile="vehicular-a", delay_basis="taps")


@pytest.mark.parametrize("name", ["tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e"])
def test_a_tapped_delay_line_has_the_spread_that_it_is_given(name):
    assert tapped_delay_line(name, 300).rms_delay_us == pytest.approx(0.3, rel=0.01)
    config = ofdmfx.block("one-tap", profile=name, delay_spread_ns=300, sample_rate_mhz=10).config
    assert np.sqrt(np.cov(config.path_delays, aweights=config.path_powers, ddof=0)) == pytest.approx(
        3, rel=0.01
    )


def test_3gpps_published_spreads():
    assert [round(PROFILES[name].rms_delay_us * 1000) for name in ("epa", "eva", "etu")] == [43, 357, 991]


@pytest.mark.parametrize(("name", "k_db"), [("tdl-d", 13.3), ("tdl-e", 22)])
def test_the_first_tap_is_rician_with_the_published_k_factor(name, k_db):
    block = ofdmfx.block("one-tap", n=64, profile=name, sample_rate_mhz=1, doppler=0.3)
    paths = np.concatenate([block.stimulus(32, seed).truth["paths"][:, :2] for seed in range(40)])
    power = abs(paths[:, 0, 0] + paths[:, 0, 1]) ** 2
    steady = np.sqrt(power.mean() ** 2 - power.var())
    assert 10 * np.log10(steady / (power.mean() - steady)) == pytest.approx(k_db, abs=0.6)
    np.testing.assert_allclose(paths[:, 1, 0] / paths[:, 0, 0], np.exp(2j * np.pi * 0.7 * 0.3 / 64))


def test_each_antenna_pair_has_its_line_of_sight():
    gains = abs(
        Fading(np.random.default_rng(1), np.full((2, 2, 3), 4.0), 0.1, shifts=[0.7]).at(np.arange(50))
    )
    np.testing.assert_allclose(gains[..., 0], 2)
    assert gains[..., 1:].std(axis=0).min() > 0.3


def test_speed_and_microseconds_replace_a_presets_doppler_and_profile():
    block = ofdmfx.block("model-reduction+one-tap", "lte", speed_kmh=300, delays_us=[0, 1], reach=2)
    hertz = 300 / 3.6 * 2.6e9 / 299_792_458
    assert block.equalizer.config.doppler == pytest.approx(hertz / 15e3)
    assert block.config.path_delays.tolist() == [0, 15.36]
    assert block.changed(doppler=0.01).config.speed_kmh is None
    assert ofdmfx.block(block.name, **block.settings()).tables == block.tables
    uplink = ofdmfx.block("m-sic", "small", speed_kmh=300, carrier_mhz=2600).config
    assert uplink.doppler == pytest.approx(hertz * 36 / 225e6)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"pilot_grid": [[1], [30]]}, r"tone 30 is in both pilot_grid\[1\] and empty_tones"),
        ({"pilot_grid": [[64]]}, r"pilot_grid\[0\] must be different tones from 0 to 63"),
        ({"pilot_grid": [[-1]]}, r"pilot_grid\[0\] .* got -1"),
        ({"pilot_grid": [[1, 1]]}, "repeated"),
        ({"pilot_grid": [[], []]}, "pilot_grid has none"),
        ({"pilot_grid": []}, "pilot_grid must have 1 to 256"),
        ({"pilot_grid": [[1]] + [[]] * 6}, r"no pilot within reach = 2 \(raise reach to 3\)"),
        ({"pilot_tones": [1]}, "give only one"),
        ({"reach": 33}, "reach must be less than or equal to 32"),
        ({"reach": 32, "doppler": 2}, "lower reach"),
        ({"n": 16384, "delays": [0, 900]}, "set prior=profile"),
        ({"pilot_grid": [list(range(27))] * 256, "reach": 32, "delay_vectors": 9}, "weights, past the limit"),
        ({"output": "taps"}, "output=taps needs"),
        ({"delay_basis": "taps", "delay_vectors": 3}, "delay_vectors is the size"),
        ({"speed_kmh": 100}, "set carrier_mhz"),
        ({"speed_kmh": 100, "carrier_mhz": 900, "doppler": 0.3}, "speed_kmh sets doppler"),
        ({"speed_kmh": 1e5, "carrier_mhz": 1e5}, "above the limit"),
        ({"delay_spread_ns": 30}, "only the profiles tdl-a"),
    ],
)
def test_an_impossible_link_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        ofdmfx.block("model-reduction", **SMALL | settings)


@pytest.mark.parametrize("name", built_in())
def test_every_block_takes_guard_bands_or_says_why_not(name):
    if name in ("adaptive-wiener", "model-reduction", "ls-interp", "mostofi-cox", "one-tap", "fir-mmse"):
        assert not ofdmfx.block(name, "small", empty_tones=GUARD).stimulus(2).truth["symbols"][:, GUARD].any()
    else:
        with pytest.raises(InputError, match="has no guard bands"):
            ofdmfx.block(name, "small", empty_tones=[0])
