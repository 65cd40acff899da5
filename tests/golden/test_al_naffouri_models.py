"""The fast forms of Al-Naffouri's estimator, equaliser and baselines against dense matrices."""

import numpy as np
import pytest
from scipy.special import j0

import ofdmfx
from golden.estimators import model_reduction
from golden.link import ici
from golden.link.channel import noise

OWN_PILOTS = {
    "pilot_tones": [t + k for t in (0, 11, 22, 33) for k in range(5)],
    "pilot_values": [[np.cos(k * k), np.sin(k * k)] for k in range(20)],
    "empty_tones": [46, 47],
}
DESIGNS = [
    {},
    {"basis": "circulant"},
    {"n": 45, "taps": 2},
    {"n": 64, "bands": 5, "eigenvectors": 4, "doppler": 0.3, "taps": 2},
    {"bands": 1, "cluster": 1},
    {"delays": [0, 2, 5], "powers_db": [0, -3, -12], "prior": "profile"},
    {"noise_shape_db": [12.0 * (k % 3) for k in range(48)]},
    OWN_PILOTS,
]


def jakes(n, doppler):
    return j0(2 * np.pi * doppler / n * np.subtract.outer(np.arange(n), np.arange(n)))


def band_of(g, bands):
    n = len(g)
    return np.stack([g[(np.arange(n) + d) % n, np.arange(n)] for d in ici.offsets(bands)], axis=1)


def dense_estimate(block, y):
    """Eqs. 32 to 42 with unit-norm vectors and N x N matrices. Returns the band of G, and H."""
    c, pilots = block.config, block.link.pattern
    n, j = c.n, jakes(c.n, c.doppler)
    q = np.fft.fft(np.eye(n), norm="ortho")
    vectors = np.linalg.eigh(j)[1][:, ::-1] if c.basis == "exact" else q.conj()[:, [0, -1, 1]]
    distance = np.abs((np.subtract.outer(np.arange(n), np.arange(n)) + n // 2) % n - n // 2)
    inside = distance <= c.bands // 2
    powers = c.path_powers if c.prior == "profile" else np.full(c.taps, 1 / c.taps)
    terms = [
        (delay, power, v)
        for delay, power in zip(c.tap_delays, powers, strict=True)
        for v in vectors.T[: c.eigenvectors]
    ]
    h = np.array([np.diag(v) @ np.roll(np.eye(n), delay, axis=0) for delay, _, v in terms])
    g = q @ h @ q.conj().T * inside
    prior = np.diag([power * (v.conj() @ j @ v).real for _, power, v in terms])
    training = [k for k in range(n) if pilots.values[k] and not pilots.data[inside[k]].any()]
    e = (g @ pilots.values).T[training]
    leaked = 1 - np.diag(q @ j @ q.conj().T).real[inside[0]].sum() / n
    rz = np.diag(c.noise * c.noise_shape[training] + leaked)
    alpha = prior @ e.conj().T @ np.linalg.solve(e @ prior @ e.conj().T + rz, y[training])
    return band_of(np.tensordot(alpha, g, 1), c.bands), np.tensordot(alpha, h, 1)


@pytest.mark.parametrize("settings", DESIGNS, ids=lambda s: "-".join(s))
def test_model_reduction_is_the_papers_dense_estimator(settings):
    block = ofdmfx.block("model-reduction", **{"n": 48, "pilot_fraction": 0.5} | settings)
    inputs, t = block.stimulus(1).inputs, np.arange(block.config.n)[:, None]
    bands, h = dense_estimate(block, inputs["y"][0])
    np.testing.assert_allclose(block.golden(inputs)["bands"][0], bands, atol=1e-8)
    taps = block.changed(output="taps").golden(inputs)["taps"][0]
    np.testing.assert_allclose(taps, h[t, (t - block.config.tap_delays) % len(t)], atol=1e-8)


@pytest.mark.parametrize(
    ("doppler", "percent"), [(0.1, [98.377, 99.9973, 99.999998]), (0.2, [93.754, 99.956, 99.99988])]
)
def test_energy_of_the_eigenvalues(doppler, percent):
    shares = model_reduction.time_basis(1024, doppler, 3, "exact")[1]
    np.testing.assert_allclose(100 - 100 * np.cumsum(shares), 100 - np.array(percent), rtol=0.25)
    np.testing.assert_allclose(100 * np.cumsum(shares), percent, atol=1e-3)


@pytest.mark.parametrize(("energy", "count"), [(0.9, 1), (0.999, 2), (0.9999, 3)])
def test_energy_chooses_the_number_of_eigenvectors(energy, count):
    block = ofdmfx.block("model-reduction", "small", doppler=0.2, energy=energy)
    assert block.tables["weights"].shape[0] == 3 * count


def test_error_covariance_holds_for_coloured_noise():
    block, rng = ofdmfx.block("model-reduction", "small"), np.random.default_rng(1)
    count = len(block.design.training)
    mix = 0.1 * (np.eye(count) + 0.8 * np.eye(count, k=1) + 0.5j * np.eye(count, k=2))
    basis = model_reduction.time_basis(64, 0.1, 3, "exact")
    design = model_reduction.design(
        block.link.pattern, np.arange(3), np.full(3, 1 / 3), *basis, 3, mix @ mix.conj().T
    )
    alpha = noise(rng, (20000, 9), design.prior)
    error = alpha - (alpha @ design.model.T + noise(rng, (20000, count), 1.0) @ mix.T) @ design.weights.T
    scale = np.sqrt(np.outer(*[np.diag(design.error).real] * 2))
    np.testing.assert_allclose(error.T @ error.conj() / 20000 / scale, design.error / scale, atol=0.03)


@pytest.mark.parametrize("snr_db", [10, 20])
def test_error_covariance_predicts_the_error_on_the_real_channel(snr_db):
    block = ofdmfx.block("model-reduction", n=256, snr_db=snr_db, prior="profile")
    design, errors = block.design, []
    for seed in range(40):
        case = block.stimulus(32, seed)
        alpha = np.einsum("fnl,nv->flv", case.truth["paths"], design.vectors) / 256
        errors.append(np.sum(np.abs(block.golden(case.inputs, stages=True)["alpha"] - alpha) ** 2) / 32)
    trace = np.trace(design.error).real
    assert 10 * np.log10(np.mean(errors) / trace) == pytest.approx(0, abs=0.5)
    assert 0 < model_reduction.error_bound(design, block.config.disturbance(3)) < trace


def test_error_bound_is_eq_48():
    block = ofdmfx.block("model-reduction", "small")
    expected = 81 / np.trace(np.linalg.inv(block.design.error)).real
    assert model_reduction.error_bound(block.design, block.config.disturbance(3)) == pytest.approx(expected)


@pytest.mark.parametrize(("n", "m"), [(16, 1), (16, 3), (5, 3), (21, 5)])
def test_fir_mmse_is_eq_44(n, m):
    block = ofdmfx.block("fir-mmse", n=n, bands=m, doppler=0.3)
    inputs = block.stimulus(1).inputs
    g, out = ici.unband(inputs["bands"][0]), block.golden(inputs)
    for tone in range(n):
        rows = (tone + ici.offsets(m)) % n
        part = g[np.ix_(rows, (tone + ici.offsets(2 * m - 1)) % n)]
        w = part[:, m - 1].conj() @ np.linalg.inv(
            part @ part.conj().T + block.config.disturbance(m) * np.eye(m)
        )
        assert out["x"][0, tone] == pytest.approx(w @ inputs["y"][0, rows])
        assert out["gain"][0, tone] == pytest.approx(w @ part[:, m - 1])


def test_one_tap_is_the_mmse_filter_of_the_diagonal():
    block = ofdmfx.block("one-tap", n=16)
    case = block.stimulus(1)
    g = np.diag(np.diag(ici.matrix(case.truth["paths"][0], np.arange(3))))
    ici_power = 1 - jakes(16, 0.1).mean()
    w = g.conj().T @ np.linalg.inv(g @ g.conj().T + (block.config.noise + ici_power) * np.eye(16))
    out = block.golden(case.inputs)
    np.testing.assert_allclose(out["x"][0], w @ case.inputs["y"][0])
    np.testing.assert_allclose(out["gain"][0], np.diag(w @ g).real)


def test_mostofi_cox_joins_three_mean_taps_by_lines():
    block = ofdmfx.block("mostofi-cox", n=48, prefix=6, delays=[0, 2, 5], **OWN_PILOTS)
    y, tones = block.stimulus(4).inputs["y"], np.array(OWN_PILOTS["pilot_tones"])
    model = block.link.pattern.values[tones, None] * np.exp(-2j * np.pi * np.outer(tones, [0, 2, 5]) / 48)
    means = np.linalg.lstsq(model, y[:, tones].T)[0]
    bands, taps = block.golden({"y": y})["bands"], block.changed(output="taps").golden({"y": y})["taps"]
    for frame, used in enumerate([[0, 0, 0], [0, 0, 1], [0, 1, 2], [1, 2, 3]]):
        lines = np.array(
            [np.interp(range(48), 23.5 + 54 * np.arange(-1, 2), tap) for tap in means[:, used]]
        ).T
        np.testing.assert_allclose(taps[frame], lines, atol=1e-10)
        np.testing.assert_allclose(
            bands[frame], band_of(ici.matrix(lines, np.array([0, 2, 5])), 3), atol=1e-10
        )


def test_the_truth_of_mostofi_cox_is_one_symbol_late():
    case = ofdmfx.block("mostofi-cox", "small").stimulus(70)
    np.testing.assert_array_equal(case.truth["y"][1:], case.inputs["y"][:-1])


def test_ls_interp_joins_cluster_means_cyclically():
    clusters = [[2, 3, 4], [5], [11, 12], [20, 21, 22]]
    block = ofdmfx.block("ls-interp", n=24, cluster=3, pilot_tones=[t for run in clusters for t in run])
    y = block.stimulus(1).inputs["y"]
    means = [np.mean(y[0, run] / block.link.pattern.values[run]) for run in clusters]
    bands = block.golden({"y": y})["bands"][0]
    np.testing.assert_allclose(bands[:, 1], np.interp(range(24), [3, 5, 11.5, 21], means, period=24))
    assert not bands[:, ::2].any()
