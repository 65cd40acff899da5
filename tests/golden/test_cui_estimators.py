"""The estimators of Cui et al. against the paper's dense formulas, and the pilot search."""

from itertools import product

import numpy as np
import pytest
from scipy.special import j0

import ofdmfx
from golden.estimators.bem import Prior, basis
from golden.estimators.pilot_search import pilot_cost, search
from golden.link.pilot_blocks import Window

# A fast channel and a short period keep the raw exponentials well enough conditioned to invert.
SYSTEM = {"n": 16, "delays": (0, 2), "pilot_blocks": 3, "spacing": 3, "doppler": 0.25, "snr_db": 15}
PILOT_TIMES = (np.array([0, 3, 6])[:, None] * 20 + np.arange(16)).ravel()
DATA_TIMES = (np.array([1, 2, 4, 5])[:, None] * 20 + np.arange(16)).ravel()


def jakes(first, second):
    return j0(2 * np.pi * 0.25 / 16 * np.subtract.outer(first, second))


def exponentials(times, oversampling, harmonics):
    return np.exp(2j * np.pi * np.outer(times, np.arange(-harmonics, harmonics + 1)) / (16 * oversampling))


def setup(name, **settings):
    block = ofdmfx.block(name, **SYSTEM, **settings)
    y = block.stimulus(2).inputs["y"]
    x = np.fft.ifft(block.tables["pilots"].to_float(), norm="ortho")
    shifts = [np.tile(np.roll(x, delay), 3) for delay in (0, 2)]
    got = block.golden({"y": y})["taps"].reshape(2, -1, 2)
    return y.reshape(2, -1).T, shifts, block.config.path_powers, block.config.noise, got.T


def received_covariance(shifts, powers, noise):
    paths = sum(p * np.outer(s, s.conj()) for p, s in zip(powers, shifts, strict=True))
    return paths * jakes(PILOT_TIMES, PILOT_TIMES) + noise * np.eye(48)


def coefficient_covariance(phi, powers):
    inverse, times = np.linalg.pinv(phi), np.arange(len(phi))
    return np.kron(np.diag(powers), inverse @ jakes(times, times) @ inverse.conj().T)


@pytest.mark.parametrize(("length", "period", "harmonics"), [(864, 3840, 6), (64, 1280, 2), (16, 16, 3)])
def test_the_basis_is_orthogonal_and_spans_the_exponentials(length, period, harmonics):
    vectors = basis(length, period, harmonics)
    phi = np.exp(2j * np.pi * np.outer(np.arange(length), np.arange(-harmonics, harmonics + 1)) / period)
    np.testing.assert_allclose(vectors.T @ vectors / length, np.eye(2 * harmonics + 1), atol=1e-12)
    np.testing.assert_allclose(vectors @ (vectors.T @ phi) / length, phi, atol=1e-11)


def test_ce1_is_eq_16():
    y, shifts, powers, noise, got = setup("bem-ce1", oversampling=29, harmonics=2)
    phi = exponentials(np.arange(136), 29, 2)
    d = np.hstack([s[:, None] * phi[PILOT_TIMES] for s in shifts])
    normal = noise * np.linalg.inv(coefficient_covariance(phi, powers)) + d.conj().T @ d
    coefficients = np.linalg.solve(normal, d.conj().T @ y).reshape(2, 5, -1)
    np.testing.assert_allclose(got, phi[DATA_TIMES] @ coefficients, atol=1e-7)


def test_ce2_is_eqs_20_to_23():
    y, shifts, powers, noise, got = setup("bem-ce2", oversampling=4)
    phi = exponentials(np.arange(16), 4, 1)
    d = np.hstack([s[:16, None] * phi for s in shifts])
    one = np.linalg.solve(
        noise * np.linalg.inv(coefficient_covariance(phi, powers)) + d.conj().T @ d, d.conj().T
    )
    psi, fit = np.kron(np.eye(3), one), np.kron(np.eye(4), phi @ np.linalg.pinv(phi))
    filtered = np.linalg.solve(psi @ received_covariance(shifts, powers, noise) @ psi.conj().T, psi @ y)
    for l in range(2):
        cross = powers[l] * jakes(DATA_TIMES, PILOT_TIMES) * shifts[l].conj()
        np.testing.assert_allclose(got[l], fit @ cross @ psi.conj().T @ filtered, atol=1e-7)


def test_wiener_is_the_cross_covariance_over_the_covariance():
    y, shifts, powers, noise, got = setup("wiener")
    filtered = np.linalg.solve(received_covariance(shifts, powers, noise), y)
    for l in range(2):
        cross = powers[l] * jakes(DATA_TIMES, PILOT_TIMES) * shifts[l].conj()
        np.testing.assert_allclose(got[l], cross @ filtered, atol=1e-9)


def test_the_cost_of_a_pilot_is_the_wiener_estimators_error():
    block = ofdmfx.block("wiener", **SYSTEM)
    cost = pilot_cost(block.link.window, block.config.prior())
    assert cost(block.link.window.pilot) == pytest.approx(block.link.analytic_nmse(block.golden), rel=1e-8)


def test_a_short_pilot_is_the_best_of_all():
    window, prior = Window(np.ones(8), 2, 2, 2, 1), Prior(np.array([0, 1, 3]), np.ones(3) / 3, 0.2, 0.01)
    cost = pilot_cost(window, prior)
    costs = [cost(np.array(signs)) for signs in product((1.0, -1.0), repeat=8)]
    assert cost(search(window, prior, 1)) == pytest.approx(min(costs), rel=1e-6)
    assert min(costs) < 0.9 * np.median(costs)


def test_a_long_pilot_ends_in_a_local_minimum_that_lowers_the_blocks_error():
    plain, found = (ofdmfx.block("bem-ce1", "small", pilot="0x0", pilot_search=sweeps) for sweeps in (0, 16))
    cost, pilot = pilot_cost(found.link.window, found.config.prior()), found.tables["pilots"].to_float()
    assert min(cost(pilot * flip) for flip in 1 - 2 * np.eye(16)) > cost(pilot) * (1 - 1e-6)
    assert found.link.analytic_nmse(found.golden) < 0.9 * plain.link.analytic_nmse(plain.golden)
