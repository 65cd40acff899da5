import numpy as np
import pytest

import ofdmfx
from golden.equalizers import dense_filter
from golden.link import ici
from ofdmfx.studies.measure import measure


@pytest.mark.parametrize(
    "settings",
    [{}, {"span": 3, "bands": 5}, {"span": 3, "rank": 3}, {"covariance": "averaged", "memory": 4}],
    ids=str,
)
def test_each_tone_has_the_filter_of_its_rows_of_the_dense_matrix(settings):
    block = ofdmfx.block("spatial-filter", "small", doppler=0.3, **settings)
    config, inputs = block.config, block.stimulus(6).inputs
    found, whole = block.golden(inputs), ici.unband(inputs["bands"][-1, :, 0])
    for tone in range(16):
        rows, columns = ((tone + ici.offsets(count)) % 16 for count in (config.span, config.rank))
        g, y = whole[:, rows].reshape(-1, 16), inputs["y"][:, :, rows].reshape(6, -1)
        covariance = g[:, columns] @ g[:, columns].conj().T + np.diag(block.loading)
        if config.covariance == "averaged":
            covariance += y.T * (0.75 ** np.arange(6)[::-1] / 4) @ y.conj()
        w = np.linalg.solve(covariance, g[:, tone]).conj()
        assert (found["x"][-1, 0, tone], found["gain"][-1, 0, tone]) == pytest.approx(
            (w @ y[-1], w @ g[:, tone])
        )


def test_the_loading_is_the_power_that_the_covariance_leaves_out():
    block = ofdmfx.block("spatial-filter", span=3, rank=3, bands=5, doppler=0.3, receivers=1, snr_db=80)
    paths = np.concatenate([block.stimulus(16, seed).truth["paths"] for seed in range(20)])
    power = np.mean(np.abs(ici.matrix(paths, block.config.path_delays)[:, 9:12]) ** 2, axis=0)
    assert block.loading == pytest.approx(power.sum(axis=1) - power[:, 9:12].sum(axis=1), rel=0.2)


def test_the_dense_filter_has_the_sinr_of_eq_22_and_needs_only_the_rank_of_its_signal():
    g = np.random.default_rng(1).normal(size=(8, 4, 2)) @ [1, 1j]
    exact = dense_filter.from_channel(g, 0.1)
    best = [(c.conj() @ np.linalg.solve(exact - np.outer(c, c.conj()), c)).real for c in g.T]
    assert dense_filter.sinrs(exact, g, 0.1) == pytest.approx(best)
    assert dense_filter.low_rank(exact, 4) == pytest.approx(exact)
    assert np.all(dense_filter.sinrs(dense_filter.low_rank(exact, 2), g, 0.1) < best)
    assert dense_filter.averaged(2 * g.T, 0.1) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        *((preset, {}) for preset in ("paper", "four-antennas", "low-rank", "averaged")),
        ("paper", {"receivers": 4, "criterion": "zero-forcing"}),
        ("paper", {"receivers": 4, "bands": 15, "doppler": 0.01}),
    ],
    ids=str,
)
@pytest.mark.parametrize("snr_db", [10, 40])
def test_loss_and_no_overflow(preset, settings, snr_db):
    result = measure(ofdmfx.block("spatial-filter", preset, snr_db=snr_db, **settings), 48)
    assert abs(result.loss_db()) < 0.1
    assert not result.overflows


def test_it_takes_the_estimate_of_marker_ls():
    chain = ofdmfx.block("marker-ls+spatial-filter", receivers=2, snr_db=10)
    result = measure(chain, 64)
    assert 0 < result.golden["ber"].value < 0.05
    assert abs(result.loss_db("mse")) < 0.1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"transmitters": 2}, "one transmitter"),
        ({"alamouti": True}, "one transmitter"),
        ({"span": 2}, "span must be odd"),
        ({"span": 9, "receivers": 4}, "at most 32"),
        ({"rank": 5}, "at most span"),
        ({"memory": 12}, "try 16"),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(ofdmfx.InputError, match=cause):
        ofdmfx.block("spatial-filter", **settings)
