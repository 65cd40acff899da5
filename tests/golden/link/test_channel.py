"""The channel: its statistics, and its output against a waveform and a matrix built sample by sample."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import dft
from scipy.special import j0

import ofdmfx
from golden.link import ici, qam
from golden.link.channel import Channel, Link
from golden.link.fading import Fading
from golden.link.profiles import PROFILES
from golden.plumbing.errors import InputError

N = 16
QUIET = Channel(N, 4, np.array([0.0, 1, 3]), np.array([0.6, 0.3, 0.1]), doppler=0.3, noise=0.0)


def rng(seed=1):
    return np.random.default_rng(seed)


def power(values, axis=None):
    return np.mean(abs(values) ** 2, axis=axis)


def waveform(tones, time, prefix):
    """Return the transmitted signal at any instant. Time 0 starts the first FFT window."""
    symbol, within = divmod(time + prefix, N + prefix)
    turns = np.exp(2j * np.pi * np.fft.fftfreq(N) * (within - prefix))
    return tones[int(symbol)] @ turns / np.sqrt(N) if symbol >= 0 else 0


def test_fading_has_the_jakes_correlation_and_independent_paths():
    lags = np.arange(0, 200, 20)
    gains = Fading(rng(), np.full(8000, 2.0), doppler=0.01).at(lags + 1e6)
    np.testing.assert_allclose(
        np.mean(gains * gains[0].conj(), axis=1) / 2, j0(0.02 * np.pi * lags), atol=0.04
    )
    assert abs(np.mean(gains[:, 1:] * gains[:, :-1].conj())) < 0.04
    assert abs(np.mean(gains**2)) < 0.06


def test_one_realisation_is_rayleigh_with_rices_crossing_rate():
    gains = Fading(rng(), np.array([1.0]), doppler=0.02).at(np.arange(40_000))[:, 0]
    level = abs(gains) ** 2
    assert level.mean() == pytest.approx(1, abs=0.05)
    for threshold in 0.1, 1.0, 2.0:
        assert np.mean(level < threshold) == pytest.approx(1 - np.exp(-threshold), abs=0.02)
        crossings = np.mean((level[:-1] < threshold) & (level[1:] >= threshold))
        assert crossings == pytest.approx(np.sqrt(2 * np.pi * threshold) * 0.02 * np.exp(-threshold), rel=0.1)


@pytest.mark.parametrize(("length", "doppler"), [(8, 0.1), (256, 0.0), (256, 0.1), (1024, 2.0), (256, 9.0)])
def test_interpolated_windows_are_the_gains_at_each_sample(length, doppler):
    fading, starts = Fading(rng(), np.ones((2, 3)), doppler / length), np.array([0.0, 12345.0])
    exact = [np.moveaxis(fading.at(start + np.arange(length)), 0, -1) for start in starts]
    np.testing.assert_allclose(fading.windows(starts, length), exact, atol=1e-9)


@pytest.mark.parametrize(
    "delays", [[0, 1, 4], [0, 0.4, 2.75], [0, 5, 11], [0.5, 4.25, 19.5], [0, 16, 20]], ids=str
)
def test_the_link_convolves_the_waveform_with_fractional_and_late_paths(delays):
    link, tones = (
        Link(replace(QUIET, delays=np.array(delays, float)), rng()),
        qam.draw(rng(2), (4, N), "16qam"),
    )
    y, taps = map(np.concatenate, zip(link.send(tones[:1]), link.send(tones[1:]), strict=True))
    heard = [[[waveform(tones, f * (N + 4) + t - d, 4) for d in delays] for t in range(N)] for f in range(4)]
    np.testing.assert_allclose(y, np.sum(taps * np.array(heard), axis=-1) @ dft(N, "sqrtn"), atol=1e-12)


def test_the_ici_matrix_is_q_h_q_and_its_diagonals_are_cyclic():
    tones, q, t = qam.draw(rng(2), (1, N), "qpsk"), dft(N, "sqrtn"), np.arange(N)
    y, taps = Link(QUIET, rng()).send(tones)
    h = np.zeros((N, N), complex)
    h[t[:, None], t[:, None] - QUIET.delays.astype(int)] = taps[0]
    g = q @ h @ q.conj().T
    np.testing.assert_allclose(y[0], g @ tones[0], atol=1e-12)
    np.testing.assert_allclose(ici.matrix(taps[0], QUIET.delays), g, atol=1e-12)
    bands = [[g[(k + d - 2) % N, k] for d in range(5)] for k in range(N)]
    np.testing.assert_allclose(ici.diagonals(taps[0], QUIET.delays, 5), bands, atol=1e-12)
    assert abs(g).min() > 1e-4


def test_each_diagonal_has_the_power_that_the_bessel_function_gives():
    t, q = np.arange(64), dft(64, "n")
    correlation = j0(2 * np.pi * 0.2 * (t[:, None] - t) / 64)
    root = ici.jakes_root(t, 0.2 / 64)
    np.testing.assert_allclose(root @ root.T, correlation, atol=1e-12)
    exact = np.diag(q @ correlation @ q.conj().T).real[ici.offsets(5)]
    np.testing.assert_allclose(ici.band_powers(64, 0.2, 5), exact, atol=1e-12)
    taps = Fading(rng(), np.ones(4000), 0.2 / 64).windows(np.zeros(1), 64)[0, ..., None]
    np.testing.assert_allclose(power(ici.diagonals(taps, np.zeros(1), 5), axis=(0, 1)), exact, rtol=0.06)


def test_the_gains_run_on_through_the_prefix_and_across_calls():
    link = Link(QUIET, rng())
    taps = np.concatenate([link.send(np.ones((count, N)))[1] for count in (2, 3)])
    times = np.ravel(np.arange(5)[:, None] * (N + 4) + np.arange(N))
    np.testing.assert_allclose(taps.reshape(-1, 3), Fading(rng(), QUIET.powers, 0.3 / N).at(times), atol=1e-9)


@pytest.mark.parametrize("offset", [0.13, -1.0])
def test_a_carrier_offset_turns_the_received_samples(offset):
    tones = qam.draw(rng(2), (3, N), "qpsk")
    plain, _ = Link(QUIET, rng()).send(tones)
    y, taps = Link(replace(QUIET, offset=offset), rng()).send(tones)
    turn = np.exp(2j * np.pi * offset * (np.arange(3)[:, None] * (N + 4) + np.arange(N)) / N)
    np.testing.assert_allclose(np.fft.ifft(y), np.fft.ifft(plain) * turn, atol=1e-12)
    np.testing.assert_allclose(y, (ici.matrix(taps, QUIET.delays) @ tones[..., None])[..., 0], atol=1e-12)


def test_antennas_add_up_over_independent_links_of_their_own_power():
    powers = np.array([[1, 4], [0.5, 2], [3, 0.1]])[..., None] * QUIET.powers
    channel, tones = replace(QUIET, powers=powers, offset=0.05), qam.draw(rng(2), (3, 2, N), "qpsk")
    y, taps = Link(channel, rng()).send(tones)
    np.testing.assert_allclose(
        y, np.einsum("frtmk,ftk->frm", ici.matrix(taps, QUIET.delays), tones), atol=1e-12
    )
    draws = np.array([Link(channel, rng(seed)).send(tones[:1])[1][0, ..., 0, :] for seed in range(500)])
    gains = (draws / np.sqrt(powers)).reshape(500, -1)
    np.testing.assert_allclose(gains.T @ gains.conj() / 500, np.eye(18), atol=4 / np.sqrt(500))


def test_noise_is_circular_and_independent_with_the_variance_of_each_tone():
    variance = np.linspace(0.01, 2, N)
    z = Link(replace(QUIET, noise=variance), rng()).send(np.zeros((4000, N)))[0] / np.sqrt(variance)
    np.testing.assert_allclose(z.T @ z.conj() / 4000, np.eye(N), atol=0.06)
    assert abs(np.mean(z**2)) < 0.02


@pytest.mark.parametrize(
    ("name", "spread_us"), [("sui-6", 5.240), ("vehicular-a", 0.370), ("vehicular-b", 4.001)]
)
def test_published_delay_spreads(name, spread_us):
    assert PROFILES[name].rms_delay_us == pytest.approx(spread_us, abs=5e-4)


@pytest.mark.parametrize(
    ("settings", "delays", "powers_db"),
    [({"profile": name}, np.array(p.delays_us) * 2.5, p.powers_db) for name, p in PROFILES.items()]
    + [({"delays": [0, 2.5, 40], "powers_db": [-3, 0, -6]}, [0, 2.5, 40], [-3, 0, -6])],
    ids=[*PROFILES, "own"],
)
def test_a_blocks_stimulus_has_the_frequency_correlation_of_its_profile(settings, delays, powers_db):
    block = ofdmfx.block("one-tap", n=64, prefix=64, sample_rate_mhz=2.5, doppler=0.25, **settings)
    # Over one realisation the paths' 64 rays stay a little correlated, so this averages many.
    response = np.concatenate([block.stimulus(32, seed).inputs["bands"][:, :32, 1] for seed in range(50)])
    powers = 10 ** (np.array(powers_db) / 10)
    want = np.exp(-2j * np.pi * np.outer(np.arange(32), delays) / 64) @ powers / powers.sum()
    got = np.mean(response * response[:, :1].conj(), axis=0) / ici.band_powers(64, 0.25, 1)
    np.testing.assert_allclose(got, want, atol=0.1)


@pytest.mark.parametrize(("gain_db", "noise"), [(0, 0.1), (10, 0.01)])
def test_snr_is_that_of_unit_power_tones_and_channel(gain_db, noise):
    block = ofdmfx.block("one-tap", n=N, doppler=0.3, snr_db=10, channel_gain_db=gain_db, modulation="64qam")
    truth = block.stimulus(2000).truth
    clean = (ici.matrix(truth["paths"], block.config.path_delays) @ truth["symbols"][..., None])[..., 0]
    assert power(clean) == pytest.approx(1, rel=0.05)
    assert power(truth["y"] - clean) == pytest.approx(noise, rel=0.03)


def test_the_modelled_taps_are_the_least_squares_fit_to_fractional_paths():
    config = ofdmfx.block("one-tap", n=64, delays=[0.3, 2.6]).config
    assert config.tap_delays.tolist() == [0, 1, 2, 3, 4]
    taps, paths = (np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(64), d)) for d in (range(5), [0.3, 2.6]))
    np.testing.assert_allclose(config.tap_gains(np.eye(2)).T, np.linalg.lstsq(taps, paths)[0], atol=1e-12)


def test_clustered_and_given_pilots_are_sent_and_only_inner_tones_train():
    paper = ofdmfx.block("model-reduction").link.pattern
    starts = np.arange(31)[:, None] * 1024 // 31
    np.testing.assert_array_equal(np.flatnonzero(paper.values), np.ravel(starts + np.arange(5)))
    np.testing.assert_array_equal(paper.training(3), np.ravel(starts + np.arange(1, 4)))
    own = {"pilot_tones": [9, 1, 2, 3], "pilot_values": [2, [0, 1], -1, 1], "empty_tones": [0]}
    block = ofdmfx.block("ls-interp", n=N, **own)
    sent = block.stimulus(2).truth["symbols"]
    assert sent[:, [0, 1, 2, 3, 9]].tolist() == [[0, 1j, -1, 1, 2]] * 2
    np.testing.assert_allclose(abs(np.delete(sent, [0, 1, 2, 3, 9], axis=1)), 1)
    assert block.link.pattern.training(3).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"profile": "sui3"}, "did you mean 'sui-3'"),
        ({"profile": "eva", "delays": [0]}, "either profile or your own"),
        ({"profile": "sui-6"}, "beyond n = 64"),
        ({"delays": []}, "1 to 256 paths"),
        ({"delays": [-1, 0]}, "within one symbol"),
        ({"delays": [0, 73.5], "taps": 2}, "within one symbol"),
        ({"delays": [0, 1], "powers_db": [0]}, "1 values for 2 paths"),
        ({"n": 4, "bands": 1, "code": "hard"}, "cannot hold a codeword"),
    ],
)
def test_an_impossible_link_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        ofdmfx.block("one-tap", "small", **settings).stimulus(1)
