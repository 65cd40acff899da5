"""The golden models of Muenster and Hanzo, against the paper's dense equations and reference values."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from golden.equalizers import m_sic, sdma_mmse
from golden.equalizers.sdma_factor import triangularise
from golden.estimators import pic_ddce, tap_basis
from golden.estimators.tap_basis import Projection
from golden.estimators.tap_predictor import Feedback, noise_enhancement, time_correlation
from golden.link import qam
from golden.link.channel import noise, steering
from golden.link.lattice import Lattice
from golden.link.profiles import uniform_paths
from golden.plumbing.errors import InputError


def db(value):
    return 10 * np.log10(value)


def loop(users=4, snr_db=20, order=8, projection=None):
    correlation = time_correlation("jakes", 0.007, order)
    return Feedback(
        projection or Projection.mean(1 / 8), np.ones(users), 1.0, 10 ** (-snr_db / 10), correlation
    )


def flat_root(n, spread):
    delays, powers = uniform_paths(spread)
    return steering(n, delays) * np.sqrt(powers)


def test_figure_4():
    feedback = Feedback(Projection.mean(16 / 512), np.ones(4), 1.0, 0.01, time_correlation("uniform", 0.1, 2))
    c = feedback.design()
    assert c[0] == pytest.approx([1.77090, -0.89764], abs=1e-5)
    assert db(feedback.mse(c)[0, 0]) == pytest.approx(-16.440, abs=1e-3)
    inside, outside = (feedback.mse(np.tile([0.6 * r, -0.8 * r], (4, 1))) for r in (3.2659, 3.2661))
    assert np.isfinite(inside).all() and np.isinf(outside).all()


@pytest.mark.parametrize(
    ("users", "expected"),
    [(4, [-15.01, -21.43, -30.14, -38.95, -45.52]), (16, [-13.95, -18.39, -21.83, -23.67, -24.07])],
)
def test_analytic_mse(users, expected):
    loops = [loop(users, snr) for snr in range(0, 41, 10)]
    assert [db(each.mse(each.design()).mean()) for each in loops] == pytest.approx(expected, abs=0.01)


def test_transversal_coefficients_are_unstable_from_15_9_db():
    below, above = loop(16, 15.8), loop(16, 15.9)
    assert below.gain(below.transversal()) < 1 < above.gain(above.transversal())


def test_the_robust_design_costs_9_97_db():
    true = loop(order=64)
    robust = replace(true, correlation=time_correlation("uniform", 0.05, 64)).design()
    assert db(true.mse(robust).mean() / true.mse(true.design()).mean()) == pytest.approx(9.97, abs=0.01)


@pytest.mark.parametrize(("k0", "edge"), [(64, -2.2), (128, -4.4), (256, -7.0)])
def test_leakage_at_the_band_edge(k0, edge):
    root = flat_root(512, 64)
    kept = tap_basis.strongest_taps(root, k0)
    tones = loop(order=4, projection=Projection.of(tap_basis.dft(512, kept), root))
    mean = loop(order=4, projection=Projection.mean(k0 / 512, tap_basis.tap_powers(root)[kept].sum()))
    mse = tones.mse(mean.design())[0]
    assert db(mse[256]) == pytest.approx(edge, abs=0.05)
    assert mse.mean() == pytest.approx(mean.mse(mean.design())[0, 0])


def test_the_flat_profile_has_the_correlation_of_footnote_7():
    root, tones = flat_root(128, 16.5), np.fft.fftfreq(128)
    gap = 16.5 * (tones[:, None] - tones)
    np.testing.assert_allclose(root @ root.conj().T, np.sinc(gap) * np.exp(-1j * np.pi * gap), atol=1e-9)


def test_no_change_to_one_user_lowers_any_mse_of_an_unequal_design():
    feedback = replace(loop(3, order=4), powers=np.array([4, 1, 0.25]), alpha=np.array([1, 17 / 9, 1]))
    c = feedback.design()
    least = feedback.mse(c)
    assert least[0] < least[1] < least[2]
    assert feedback.gain(c) < feedback.gain_bound(c)
    for user, tap, step in product(range(3), range(4), (-1e-3, 1e-3)):
        moved = c.copy()
        moved[user, tap] += step
        assert np.all(feedback.mse(moved) > least)


def test_the_mse_of_each_tone_is_the_fixed_point_of_eq_29():
    root, powers, c = flat_root(16, 3), np.array([2.0, 0.5]), np.array([[0.7, 0.2], [0.4, 0.3]])
    basis, r = tap_basis.klt(root, 5), time_correlation("jakes", 0.03, 2)
    t, tones = basis @ basis.conj().T, root @ root.conj().T
    errors = np.zeros((2, 16, 16), complex)
    for _, j in product(range(300), range(2)):
        matched, passed = c[j] @ r[1:], c[j] @ np.array([[1, r[1]], [r[1], 1]]) @ c[j]
        decorrelation = tones - (t @ tones + tones @ t) * matched + t @ tones @ t * passed
        white = np.diag(powers[1 - j] * errors[1 - j].diagonal() + 0.01)
        errors[j] = 1.5 / powers[j] * c[j] @ c[j] * t @ white @ t + decorrelation
    feedback = Feedback(Projection.of(basis, root), powers, 1.5, 0.01, r)
    np.testing.assert_allclose(feedback.mse(c), errors.diagonal(axis1=1, axis2=2).real, rtol=1e-8)


def test_the_klt_spans_the_leading_eigenvectors_whatever_the_order_of_the_paths():
    root = flat_root(64, 8)
    basis, leading = tap_basis.klt(root, 10), np.linalg.eigh(root @ root.conj().T)[1][:, -10:]
    np.testing.assert_allclose(basis @ basis.conj().T, leading @ leading.conj().T, atol=1e-9)
    np.testing.assert_allclose(basis.conj().T @ basis, np.eye(10), atol=1e-12)
    np.testing.assert_allclose(tap_basis.klt(1j * root[:, ::-1], 10), basis, atol=1e-9)
    with pytest.raises(InputError, match="equal power"):
        tap_basis.klt(steering(16, np.arange(4.0)) / 2, 2)


@pytest.mark.parametrize("dense", [False, True])
def test_the_estimator_is_table_i(dense):
    rng, kept = np.random.default_rng(1), np.array([0, 1, 2, 15])
    y, sent, c = noise(rng, (6, 2, 16), 1.0), qam.draw(rng, (6, 3, 16), "16qam"), rng.normal(size=(3, 2)) / 2
    basis = tap_basis.klt(flat_root(16, 3), 4) if dense else tap_basis.dft(16, kept)
    found = pic_ddce.estimate(y, sent, c, basis if dense else kept, {})["channel"]
    for p in range(2):
        prior, before = np.zeros((2, 3, 16), complex)
        for n in range(6):
            others = [sum(sent[n, i] * prior[i] for i in range(3) if i != j) for j in range(3)]
            posterior = (y[n, p] - np.array(others)) / sent[n]
            prior = (c[:, :1] * posterior + c[:, 1:] * before) @ (basis @ basis.conj().T).T
            before = posterior
            np.testing.assert_allclose(found[n, p], prior, atol=1e-10)


def test_noise_enhancement():
    assert [noise_enhancement(m) for m in ("bpsk", "qpsk", "64qam")] == pytest.approx(
        [1, 1, 2.6854], abs=1e-4
    )


def tones(users, receivers, lattice, variance, count=200):
    rng = np.random.default_rng(users)
    columns = noise(rng, (count, users, receivers), lattice.unit**2)
    sent = rng.choice(lattice.points, (count, users))
    return np.einsum("blp,bl->bp", columns, sent) + noise(rng, (count, receivers), variance), columns


@pytest.mark.parametrize(("users", "receivers"), [(3, 4), (4, 2)])
def test_mmse_is_the_wiener_combiner(users, receivers):
    lattice = Lattice.of("16qam")
    y, columns = tones(users, receivers, lattice, 0.05)
    g = columns.swapaxes(1, 2) / lattice.unit
    weights = np.linalg.solve(g @ g.conj().swapaxes(1, 2) + 0.05 * np.eye(receivers), g).conj().swapaxes(1, 2)
    x, gain = (weights @ y[..., None])[..., 0], np.einsum("blp,bpl->bl", weights, g).real
    stages = triangularise(y, columns, 0.005, sort=False)
    found = sdma_mmse.detect(stages["factor"], stages["whitened"], 0.005, lattice)
    np.testing.assert_allclose(found["x"] * lattice.unit, x, atol=1e-9)
    np.testing.assert_allclose(found["gain"], gain, atol=1e-9)
    np.testing.assert_allclose(found["decisions"] * lattice.unit, qam.nearest(x / gain, "16qam"), atol=1e-9)


def sic(y, columns, lattice, variance, branches, depth):
    """Return the decisions and the columns, both in the order of the factor."""
    loading = variance * lattice.unit**2
    stages = triangularise(y, columns, loading, sort=True)
    found = m_sic.detect(stages["factor"], stages["whitened"], loading, lattice.points, branches, depth)
    return found, np.take_along_axis(columns, stages["order"][..., None], axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(("modulation", "users"), [("bpsk", 5), ("qpsk", 4), ("16qam", 2)])
def test_m_sic_with_every_branch_is_exhaustive_search(modulation, users):
    lattice = Lattice.of(modulation)
    y, columns = tones(users, 3, lattice, 0.3)
    found, ordered = sic(y, columns, lattice, 0.3, lattice.size, users - 1)
    candidates = np.array(list(product(lattice.points, repeat=users)))
    distances = np.linalg.norm(y[:, None] - candidates @ ordered, axis=-1)
    assert np.array_equal(found, candidates[distances.argmin(axis=1)])


@pytest.mark.parametrize(("branches", "depth"), [(1, 0), (2, 1), (2, 3), (3, 2)])
def test_m_sic_is_cancellation_with_a_fresh_mmse_combiner_at_each_node(branches, depth):
    lattice = Lattice.of("16qam")
    y, columns = tones(4, 4, lattice, 0.1, count=40)

    def ends(rest, g, step):
        if not len(g):
            return [(np.linalg.norm(rest), [])]
        w = np.linalg.solve(g.T @ g.conj() + 0.01 * np.eye(4), g[-1]).conj()
        nearest = lattice.points[np.argsort(np.abs(w @ rest / (w @ g[-1]) - lattice.points))]
        return [
            (distance, [*path, point])
            for point in nearest[: branches if step < depth else 1]
            for distance, path in ends(rest - point * g[-1], g[:-1], step + 1)
        ]

    found, ordered = sic(y, columns, lattice, 0.1, branches, depth)
    assert found.tolist() == [
        min(ends(a, g, 0), key=lambda end: end[0])[1] for a, g in zip(y, ordered, strict=True)
    ]


def test_the_order_takes_the_shortest_column_left_after_projection():
    y, columns = tones(4, 5, Lattice.of("qpsk"), 0.1, count=20)
    for order, g in zip(triangularise(y, columns, 0.0, sort=True)["order"], columns, strict=True):
        for step in range(4):
            left = [abs(np.linalg.qr(g[[*order[:step], user]].T)[1][step, step]) for user in order[step:]]
            assert np.argmin(left) == 0
