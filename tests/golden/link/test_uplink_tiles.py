"""The uplink allocation and the float tile estimators, against the standard and dense linear algebra."""

import numpy as np
import pytest

from golden.estimators import tile_esprit, tile_greedy, tile_linear
from golden.link import tiles
from golden.link.channel import noise
from golden.subspace import slots_held, track

GRID = tile_greedy.Grid(2048, 512, tiles.fft_bins(2048, tiles.allocate(2048, range(3), 0)))


def dft(bins, delays):
    return np.exp(-2j * np.pi * np.outer(bins, delays) / 2048)


def pilots_through(delays, slots, variance, seed):
    rng = np.random.default_rng(seed)
    clean = noise(rng, (slots, 2, len(delays)), 1 / len(delays)) @ dft(GRID.pilot_bins, delays).T
    return clean + noise(rng, clean.shape, variance)


def test_the_example_of_the_standard():
    starts = tiles.first_tones(2048, tiles.allocate(2048, [16], base=5))
    assert starts.tolist() == [448, 512, 984, 1189, 1505, 1753]


@pytest.mark.parametrize("n, useful", [(128, 96), (512, 408), (1024, 840), (2048, 1680)])
def test_subchannels_share_out_the_useful_tones_and_skip_dc(n, useful):
    bins = tiles.fft_bins(n, tiles.allocate(n, range(tiles.subchannel_count(n)), base=11))
    signed = np.sort((bins + n // 2) % n - n // 2)
    assert signed.tolist() == [k for k in range(-useful // 2, useful // 2 + 1) if k]


def test_linear_interpolation_is_bilinear_in_each_tile():
    y, pilots = noise(np.random.default_rng(1), (1, 60), 1.0), tiles.pilot_signs(5, 0)
    slot, got = y.reshape(3, 5, 4), tile_linear.estimate(y, pilots)["bands"].reshape(3, 5, 4)
    for tile in range(5):
        corners = slot[::2, tile, ::3] * pilots[:, [tile, 5 + tile]]
        rows = np.array([np.interp(range(4), [0, 3], row) for row in corners])
        want = np.array([np.interp(range(3), [0, 2], column) for column in rows.T]).T
        np.testing.assert_allclose(got[:, tile], want, atol=1e-12)


@pytest.mark.slow
def test_the_tracker_follows_eqs_12_to_15():
    x, state = pilots_through([0, 90, 300], 16, 0.01, 2), {}
    # Until it has seen `rank` vectors, A is singular and its Q is not unique.
    track(x[:4], 6, 32, state)
    q, a, c = state["basis"].T.copy(), state["sums"].T / 8, state["overlap"].copy()
    for n, h in enumerate(x[4:].reshape(-1, 36), start=9):
        a = ((n - 1) * a @ c + np.outer(h, (q.conj().T @ h).conj())) / n
        new, r = np.linalg.qr(a)
        q, c = new, q.conj().T @ new
    bases, strengths, _ = track(x[4:], 6, 32, state)
    np.testing.assert_allclose(np.abs(bases[-1].conj() @ q), np.eye(6), atol=1e-8)
    np.testing.assert_allclose(strengths[-1] / 32, np.abs(np.diag(r)), rtol=1e-8)


def test_the_tracker_halves_its_past_and_keeps_the_mean_power():
    assert slots_held(0, 9, 4).tolist() == [1, 2, 3, 4, 3, 4, 3, 4, 3]
    _, strengths, held = track(np.tile([2.0, 0, 0], (9, 2, 1)), 2, 4, {})
    np.testing.assert_allclose(strengths[:, 0] / (2 * held), 4)


def test_the_tracker_keeps_an_orthonormal_basis_on_silence():
    bases, strengths, _ = track(np.zeros((2, 2, 8)), 3, 4, {})
    np.testing.assert_allclose(bases[-1] @ bases[-1].conj().T, np.eye(3), atol=1e-12)
    assert not strengths.any()


@pytest.mark.parametrize("delays", [[0], [0, 6, 178, 258, 342, 400], [0, 341, 342, 512]])
def test_esprit_is_exact_on_the_true_subspace(delays):
    basis = np.linalg.qr(dft(GRID.pilot_bins, delays))[0].T
    assert tile_esprit.esprit(basis[None], [len(delays)], 2048, 512)[0].tolist() == delays


def test_a_path_just_before_zero_does_not_wrap():
    basis = np.linalg.qr(dft(GRID.pilot_bins, [-2, 200]))[0].T
    assert tile_esprit.esprit(basis[None], [2], 2048, 512)[0].tolist() == [0, 200]


def test_the_refinement_mends_errors_within_its_margin_only():
    ls, margin = pilots_through([0, 280, 400], 1, 1e-6, 3), np.array([4])
    assert tile_esprit.refine(ls, np.array([[2, 276, 403, -1]]), margin, GRID)[0].tolist() == [
        0,
        280,
        400,
        -1,
    ]
    assert 280 not in tile_esprit.refine(ls, np.array([[2, 275, 403, -1]]), margin, GRID)[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_search_takes_the_best_least_squares_step_each_time(seed):
    ls = pilots_through([0, 6, 178, 258], 3, 0.1, seed)
    allowed, thresholds = np.random.default_rng(seed).random((3, 513)) < 0.3, GRID.thresholds(0.1, 2)
    data, chosen = ls[1:].reshape(-1, 36).T, []

    def residual(delays):
        columns = dft(GRID.pilot_bins, delays)
        return np.sum(np.abs(data - columns @ np.linalg.pinv(columns) @ data) ** 2) / 36

    while len(chosen) < 8:
        best = min(np.flatnonzero(allowed[-1]), key=lambda lag: residual([*chosen, lag]))
        if residual(chosen) - residual([*chosen, best]) <= thresholds[-1]:
            break
        chosen.append(best)
    found = tile_greedy.search(ls, allowed, GRID, thresholds, 8, {})[-1]
    assert chosen and found[found >= 0].tolist() == chosen


def test_noise_alone_seldom_passes_for_a_path():
    ls = noise(np.random.default_rng(4), (400, 2, 36), 0.1)
    found = tile_greedy.search(ls, np.ones((400, 513), bool), GRID, GRID.thresholds(0.1, 3), 4, {})
    assert np.mean(found[:, 0] >= 0) < 0.02
