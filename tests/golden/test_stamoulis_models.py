"""The fast forms of Stamoulis's methods against the paper's dense matrices."""

import tracemalloc

import numpy as np
import pytest
from scipy.special import j0

import ofdmfx
from golden.estimators import marker_ls
from golden.link import ici, sinr

LINKS = [
    {},
    {"delays": [0, 2, 5]},
    {"delays": [1, 15]},
    {"n": 8, "taps": 4},
    {"n": 32, "receivers": 2},
    {"transmitters": 2, "receivers": 3},
    {"alamouti": True},
    {"alamouti": True, "receivers": 2, "delays": [0, 3]},
]


def tone_matrix(block, gains, delays):
    """G of eq. 10 or eq. 28 for one frame. Rows run over (symbol, RX, tone), columns over (TX, tone)."""
    c = block.config
    g = ici.matrix(gains.reshape(c.symbols, c.receivers, c.transmitters, c.n, -1), delays)
    rows = [list(links) for links in g[0]]
    if c.alamouti:
        rows += [[second.conj(), -first.conj()] for first, second in g[1]]
    return np.block(rows)


def stacked(block, y):
    y = y.reshape(block.config.symbols, -1)
    return np.concatenate([y[0], *y[1:].conj()])


def mmse(g, noise):
    return g.conj().T @ np.linalg.inv(g @ g.conj().T + noise * np.eye(len(g)))


def row_sinr(w, g, noise):
    power = np.abs(w @ g) ** 2
    return np.diag(power) / (power.sum(axis=1) - np.diag(power) + noise * np.sum(np.abs(w) ** 2, axis=1))


@pytest.mark.parametrize("link", LINKS, ids=str)
def test_the_link_and_the_filter_match_dense_matrices(link):
    block = ofdmfx.block("ici-filter", **{"n": 16, "doppler": 0.2, "snr_db": 80, "design_snr_db": 15} | link)
    case = block.stimulus(2, seed=3)
    out = block.golden(case.inputs)
    for f in range(2):
        g = tone_matrix(block, case.inputs["taps"][f], block.config.tap_delays)
        y = stacked(block, case.inputs["y"][f])
        np.testing.assert_allclose(y, g @ case.truth["symbols"][f].ravel(), atol=1e-3)
        np.testing.assert_allclose(out["x"][f].ravel(), mmse(g, block.config.design_noise) @ y, atol=1e-9)


@pytest.mark.parametrize("link", [*LINKS, {"delays": [0, 1.3, 2.3], "prefix": 3}], ids=str)
def test_sinr_is_that_of_the_estimated_filter_on_the_true_channel(link):
    block = ofdmfx.block("ici-filter", **{"n": 16, "doppler": 0.2} | link)
    c, case = block.config, block.stimulus(1, seed=4)
    wrong = case.inputs["taps"] + 0.05 * np.random.default_rng(1).standard_normal(case.inputs["taps"].shape)
    x = block.golden({"y": case.inputs["y"], "taps": wrong})["x"]
    after, before = block.link.sinrs(block.filters, case.truth | {"estimate": wrong}, x, np.arange(c.n))

    g = tone_matrix(block, case.truth["paths"], c.path_delays)
    w = mmse(tone_matrix(block, wrong, c.tap_delays), c.noise)
    np.testing.assert_allclose(after.ravel(), row_sinr(w, g, c.noise), rtol=1e-7)
    same_tone = np.tile(np.eye(c.n), (len(g) // c.n, c.transmitters))
    plain = (g * same_tone).conj().T if c.alamouti else np.eye(*g.T.shape)
    np.testing.assert_allclose(before.ravel(), row_sinr(plain, g, c.noise), rtol=1e-7)


def test_sinr_with_a_known_channel_is_eq_23():
    block = ofdmfx.block("ici-filter", "small")
    case = block.stimulus(1)
    g = tone_matrix(block, case.inputs["taps"], block.config.tap_delays)
    bias = np.diag(mmse(g, block.config.noise) @ g).real
    after, _ = block.link.sinrs(block.filters, case.truth, block.golden(case.inputs)["x"], np.arange(16))
    np.testing.assert_allclose(after.ravel(), bias / (1 - bias))


def test_an_error_in_the_output_lowers_the_sinr_gain():
    block = ofdmfx.block("ici-filter", "small", snr_db=30)
    case = block.stimulus(8)
    out = block.golden(case.inputs)
    good, bad = (block.score(case, out | {"x": out["x"] + e})["sinr_gain"] for e in (0, 0.3))
    assert (good.top.sum() - bad.top.sum()) / good.bottom.sum() > 10


@pytest.mark.parametrize(("doppler", "within"), [(0, 1e-9), (0.07, 0.02)])
@pytest.mark.parametrize("link", [{}, {"transmitters": 2}, {"alamouti": True}], ids=str)
def test_gain_is_close_to_the_exact_bias(link, doppler, within):
    block = ofdmfx.block("ici-filter", doppler=doppler, snr_db=10, **link)
    case = block.stimulus(1, seed=2)
    g = tone_matrix(block, case.inputs["taps"], block.config.tap_delays)
    exact = np.diag(mmse(g, block.config.noise) @ g).real
    assert np.mean(np.abs(block.golden(case.inputs)["gain"].ravel() - exact)) < within


@pytest.mark.parametrize("kind", ["mmse", "combiner"])
@pytest.mark.parametrize("receivers", [1, 2])
def test_the_per_tone_filter_matches_dense_matrices(kind, receivers):
    block = ofdmfx.block("alamouti-tone", "small", filter=kind, receivers=receivers, bands=3, doppler=0.15)
    c, case = block.config, block.stimulus(1)
    noise, out = block.designed["noise"].values[0], block.golden(case.inputs)
    g = tone_matrix(block, case.truth["paths"], c.path_delays)
    a = g * np.tile(np.eye(c.n), (2 * receivers, 2))
    w = mmse(a, noise) if kind == "mmse" else (a.conj() / (np.sum(np.abs(a) ** 2, axis=0) + noise)).T
    np.testing.assert_allclose(out["x"].ravel(), w @ stacked(block, case.inputs["y"]), atol=1e-10)
    np.testing.assert_allclose(out["gain"].ravel(), np.diag(w @ a).real, atol=1e-10)
    after, _ = block.link.sinrs(block.filters, case.truth, out["x"], np.arange(c.n))
    np.testing.assert_allclose(after.ravel(), row_sinr(w, g, c.noise))


def test_the_filter_forms_no_dense_matrix():
    def peak(n):
        block = ofdmfx.block("ici-filter", n=n, sinr_tones=2)
        case = block.stimulus(1)
        tracemalloc.start()
        block.bittrue(block.quantize(case.inputs))
        block.score(case, block.golden(case.inputs))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(16)
    small, large = peak(512), peak(2048)
    assert large < 4.5 * small
    assert large < 2048**2 * 16 / 16


def test_the_schemes_are_the_papers_tone_lists():
    tones = {scheme: marker_ls.scheme_tones(64, scheme, 16, 4, 2).tolist() for scheme in "ABCD"}
    assert tones["A"] == list(range(1, 64, 4))
    assert tones["B"] == list(range(24, 40))
    assert tones["C"] == [*range(13, 21), *range(45, 53)]
    assert tones["D"] == [6, 7, 8, 9, 22, 23, 24, 25, 38, 39, 40, 41, 54, 55, 56, 57]


def test_jakes_weights_are_eq_45():
    markers, t = np.array([0, 31, 63]), np.arange(64)
    correlation = j0(2 * np.pi * 0.27 / 64 * (t[:, None] - markers))
    expected = correlation @ np.linalg.inv(correlation[markers])
    np.testing.assert_allclose(marker_ls.interpolation(64, markers, "jakes", 0.27), expected, atol=1e-9)


def test_linear_weights_follow_a_straight_line_beyond_the_markers():
    markers = np.array([3, 8, 20])
    np.testing.assert_allclose(
        marker_ls.interpolation(32, markers, "linear", 0) @ markers, range(32), atol=1e-12
    )


def test_the_pilot_model_is_eq_42():
    n, delays, tones = 16, np.array([0, 2]), np.array([1, 2, 3, 9, 10])
    vectors, sent = marker_ls.interpolation(n, np.array([0, 5, 15]), "linear", 0), np.zeros((1, n), complex)
    sent[0, tones] = marker_ls.qpsk((5,), 0)
    r, l = np.arange(n), delays[:, None]

    def b(m, s):
        return np.exp(-2j * np.pi * s * l / n) * (np.exp(2j * np.pi * r * (s - m) / n) @ vectors) / n

    expected = [sum(sent[0, q] * b(p, q) for q in tones).ravel() for p in tones]
    np.testing.assert_allclose(marker_ls.model(sent, tones, delays, vectors), expected, atol=1e-12)


@pytest.mark.parametrize("link", [{}, {"transmitters": 2}, {"alamouti": True}, {"output": "bands"}], ids=str)
def test_an_all_pilot_symbol_recovers_a_smooth_channel(link):
    block = ofdmfx.block("marker-ls", "jakes", snr_db=80, **link)
    case = block.stimulus(4)
    score = block.score(case, block.golden(case.inputs))["nmse"]
    assert score.top.sum() / score.bottom.sum() < 1e-6


def test_the_noise_in_the_markers_is_that_of_least_squares():
    block = ofdmfx.block("marker-ls", doppler=0, snr_db=10)
    case = block.stimulus(2000)
    error = block.golden(case.inputs, stages=True)["fresh"] - case.truth["taps"][:, 0, :, None]
    b = marker_ls.model(block.pilots, block.config.tones(), np.arange(4), block.expansion.vectors)
    expected = block.config.noise * np.trace(np.linalg.inv(b.conj().T @ b)).real
    assert np.sum(np.abs(error) ** 2) / 2000 == pytest.approx(expected, rel=0.06)


def test_tracking_restarts_on_training_and_smooths_between():
    block = ofdmfx.block("marker-ls", "tracking", training_period=3)
    case = block.stimulus(7)
    stages = block.golden(case.inputs, stages=True)
    assert case.truth["counted"].tolist() == [False, True, True] * 2 + [False]
    for f, (fresh, markers) in enumerate(zip(stages["fresh"], stages["markers"], strict=True)):
        np.testing.assert_allclose(markers, 0.4 * stages["markers"][f - 1] + 0.6 * fresh if f % 3 else fresh)
    np.testing.assert_allclose(case.truth["symbols"][3], block.training[0])


def test_ici_covariance_agrees_with_simulation_for_correlated_tones():
    block = ofdmfx.block("ici-filter", n=8, delays=[0, 3], doppler=0.3)
    x = marker_ls.qpsk((8,), 5)
    paths = np.concatenate([block.stimulus(16, seed).truth["paths"] for seed in range(400)])
    g = ici.matrix(paths, np.array([0, 3]))
    simulated = np.mean(np.abs(g[:, 2] @ x - g[:, 2, 2] * x[2]) ** 2)
    covariance = sinr.ici_covariance(2, 0.3, np.array([0, 3]), np.full(2, 0.5), np.outer(x, x.conj()), 2)
    np.testing.assert_allclose(covariance, simulated * np.eye(2), rtol=0.06)


def test_ici_covariance_of_white_data_grows_with_the_transmitters():
    link = 5, 0.1, np.arange(2), np.full(2, 0.5)
    for inputs in np.full(16, 3.0), 3 * np.eye(16):
        assert sinr.ici_covariance(*link, inputs)[0, 0] == pytest.approx(3 * ici.leaked_power(16, 0.1, 1))


def test_bit_rate_and_gap():
    gap = sinr.snr_gap(4 * 0.0013498980316301, margin_db=13, coding_gain_db=3)
    assert gap == pytest.approx(10 * 3**2 / 3)
    assert sinr.bit_rate(np.array([0, 15 * gap]), gap).tolist() == pytest.approx([0, 4])
