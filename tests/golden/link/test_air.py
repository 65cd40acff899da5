"""The grid's air against a direct sum over paths and tones, and its channels against their statistics."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.special import j0

import ofdmfx
from golden.link.air import Air
from golden.link.channel import Channel, Link
from golden.link.fading import Fading
from golden.link.train import Track, Train
from golden.link.transmitter import transmissions


def rng(seed=1):
    return np.random.default_rng(seed)


def direct(air, sent):
    """Each received sample of the stream, from the definition: no FFT, no interpolation."""
    grid, channel = air.grid, air.channel
    starts = grid.starts(np.arange(len(sent)))
    t = np.arange(starts[-1] + grid.n)
    gains, heard = air.gains.at(t.astype(float)), 0
    for path, delay in enumerate(channel.delays):
        then = t - delay - channel.clock * t
        symbol = np.minimum(np.searchsorted(starts + grid.n, then, side="right"), len(sent) - 1)
        phases = np.exp(2j * np.pi * np.outer(then - starts[symbol], grid.tones) / grid.n)
        x = np.einsum("tak,tk->ta", sent[symbol], phases) * (then >= 0)[:, None] / np.sqrt(grid.n)
        heard = heard + np.einsum("tra,ta->rt", gains[..., path], x)
    return heard * np.exp(2j * np.pi * channel.offset * t / grid.n)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("lte", {"prb": 6, "ports": 2, "receivers": 2, "doppler": 0.3, "offset": -0.7, "correlation": 0.5}),
        ("lte", {"prb": 6, "delays": (0, 3.3, 21.5), "timing_offset": -4.2}),
        ("lte", {"prb": 6, "profile": "hst", "doppler": 0.1, "track_start_m": 149.9}),
        ("nr", {"prb": 3, "timing_offset": 11.1, "clock_ppm": 20}),
        ("nr", {"prb": 3, "timing_offset": -2.6, "clock_ppm": -20, "profile": "hst-two-ray", "doppler": 0.1}),
        ("dot11a", {"data_symbols": 30, "timing_offset": 9.5, "doppler": 0.01}),
    ],
)
def test_the_samples_are_those_of_the_definition(name, settings):
    link = ofdmfx.link(name, **settings)
    grid = link.grid
    air = Air(grid, replace(link.config.channel(), noise=0.0), rng())
    sent = list(islice(transmissions(grid, "16qam", rng(), 6), 4))
    heard = list(air.carry(sent))
    frames = np.concatenate([each.samples() for each in heard])
    got = np.hstack(
        [frame[:, -grid.n - prefix :] for frame, prefix in zip(frames, grid.prefixes, strict=False)]
    )
    want = direct(air, np.concatenate([each.antennas for each in sent]))
    assert abs(got - want[:, : got.shape[1]]).max() < (2e-3 if "clock_ppm" in settings else 1e-4)
    windows = np.array([want[:, start : start + grid.n] for start in grid.starts(np.arange(18))])
    y = np.fft.fft(windows, norm="ortho")[..., grid.bins]
    assert abs(np.concatenate([each.y for each in heard]) - y).max() < 1e-3


@pytest.mark.parametrize("settings", [{"offset": 0.1}, {"clock_ppm": 200, "timing_offset": 1}])
def test_all_the_bands_together_give_the_received_tones(settings):
    link = ofdmfx.link("nr", prb=2, doppler=0.2, snr_db=80, receivers=2, **settings)
    case = link.stimulus(20, bands=47)
    bands, x = case.truth["bands"], case.truth["symbols"]
    y = np.zeros((20, 2, 24 + 46), complex)
    for d in range(47):
        y[..., d : d + 24] += bands[..., d] * x[:, None]
    assert abs(y[..., 23:-23] - case.inputs["y"]).max() < 1e-3
    np.testing.assert_allclose(bands[..., 23], case.truth["h"], atol=1e-12)


def test_the_samples_hold_the_same_noise_as_the_tones():
    link = ofdmfx.link("lte", prb=6, receivers=2, snr_db=0, level_db=6, profile="hst", doppler=0)
    case, plain = link.stimulus(280, samples=True), link.stimulus(280)
    spectrum = np.fft.fft(case.inputs["samples"][..., -128:], norm="ortho")
    np.testing.assert_allclose(spectrum[..., link.tones], case.inputs["y"], atol=1e-12)
    assert np.array_equal(plain.inputs["y"], case.inputs["y"])
    assert link.stream(case).shape == (2, 2 * 19200)
    noise = case.inputs["y"] - case.truth["h"] * case.truth["symbols"][:, None]
    repeated = case.inputs["samples"][..., 1:10] - case.inputs["samples"][..., -9:]
    for part in noise, spectrum[..., 40:88], repeated / np.sqrt(2):
        assert np.mean(abs(part) ** 2) == pytest.approx(link.noise, rel=0.05)
    assert link.noise == pytest.approx(10**0.6)


def test_the_response_has_the_profiles_correlation_over_tones_and_jakes_over_time():
    link = ofdmfx.link("lte", prb=6, profile="etu", doppler=0.05, receivers=4)
    h = np.concatenate([link.stimulus(15, seed).truth["h"].swapaxes(0, 1) for seed in range(80)])
    delays, powers = link.config.path_delays, link.config.path_powers
    for gap in 0, 10, 30:
        want = powers @ np.exp(-2j * np.pi * gap * delays / 128)
        assert abs(np.mean(h[..., gap:36] * h[..., : 36 - gap].conj()) - want) < 0.08
    for gap in 7, 14:
        assert (
            abs(np.mean(h[:, gap:] * h[:, :-gap].conj()) - j0(2 * np.pi * 0.05 * gap * 960 / 7 / 128)) < 0.08
        )


def test_antennas_have_the_correlation_of_ts_36_101():
    gains = Fading(rng(), np.ones((4, 1, 4000)), 0.01, correlation=0.9).at(np.zeros(1))[0, :, 0]
    np.testing.assert_allclose((gains @ gains.conj().T)[0] / 4000, [1, 0.9882, 0.9541, 0.9], atol=0.05)
    power = np.sqrt(np.mean(abs(gains) ** 2, axis=1))
    found = abs(gains @ gains[0].conj()) / 4000 / power / power[0]
    np.testing.assert_allclose(found, [1, 0.9882, 0.9541, 0.9], atol=0.01)


def test_the_train_has_the_doppler_of_ts_36_101():
    speed, wavelength, t = 300 / 3.6, 1 / 9, np.linspace(0, 7.2, 721)
    pairs = Train(rng(), np.ones(1), 750.0, Track(wavelength, 0.0)).around(t, np.array([-1e-6, 1e-6]))[:, 0]
    way = np.where(t <= 300 / speed, 150 - speed * t, -450 + speed * t)
    np.testing.assert_allclose(
        np.angle(pairs[:, 1] / pairs[:, 0]) / (4e-6 * np.pi), 750 * way / np.hypot(2, way), atol=0.01
    )
    np.testing.assert_allclose(abs(pairs), 1)


def test_the_two_rays_have_opposite_doppler():
    link = ofdmfx.link("dvb-t", profile="hst-two-ray", doppler=0.1)
    spectrum = abs(np.fft.fft(link.stimulus(128).truth["h"][:, 0, 0] * np.hanning(128))) ** 2
    shifts = np.fft.fftfreq(128, 9 / 8)
    for side, cosine, share in (shifts < 0, -0.894, 0.619), (shifts > 0, 0.936, 0.381):
        assert np.average(shifts[side], weights=spectrum[side]) == pytest.approx(0.1 * cosine, abs=1e-3)
        assert spectrum[side].sum() / spectrum.sum() == pytest.approx(share, abs=0.01)


def lateness(link, frames):
    h = link.stimulus(frames).truth["h"][:, 0]
    return -np.angle(h[:, 1] / h[:, 0]) * link.grid.n / (2 * np.pi)


def test_a_clock_moves_the_delay_until_the_receiver_retimes():
    flat = {"prb": 6, "delays": [0], "timing_offset": -1.5, "clock_ppm": 100, "doppler": 0}
    middles = ofdmfx.link("lte", **flat).grid.starts(np.arange(280)) + 63.5
    np.testing.assert_allclose(lateness(ofdmfx.link("lte", **flat), 280), middles * 1e-4 - 1.5, atol=1e-3)
    late = lateness(ofdmfx.link("lte", **flat, retime_samples=2), 280)
    np.testing.assert_allclose(late, (middles - 63.5) * 1e-4 % 2 + 63.5e-4 - 1.5, atol=1e-3)
    late = lateness(ofdmfx.link("dot11a", delays=[0], clock_ppm=100), 50)
    np.testing.assert_allclose(late[25:], late[:25], atol=1e-6)
    with pytest.raises(ofdmfx.InputError, match="retime_samples"):
        ofdmfx.link("lte", **flat | {"timing_offset": 130}).stimulus(700)


def test_the_precoder_changes_only_with_the_slot():
    h = ofdmfx.link("nr", prb=2, doppler=0).stimulus(140).truth["h"][:, 0, 0].reshape(10, 14)
    np.testing.assert_allclose(h, np.tile(h[:, :1], 14))
    assert 1 < len(np.unique(h[:, 0].round(9))) <= 4
    fixed = ofdmfx.link("nr", prb=2, doppler=0, precoder="fixed")
    assert np.ptp(abs(fixed.stimulus(140).truth["h"][:, 0, 0])) < 1e-12
    assert fixed.grid.slot == 0


@pytest.mark.parametrize("clock", [0.0, -0.01, 0.01])
def test_a_papers_link_takes_early_paths_from_the_next_symbol(clock):
    n, prefix, delays = 16, 4, np.array([-3.5, 0.0, 5.25])
    tones = rng().normal(size=(6, n, 2)) @ [1, 1j]
    link = Link(Channel(n, prefix, delays, np.ones(3), 0.1, 0.0, clock=clock), rng())
    for symbol, truth in zip(range(5), link.carry((row[None], {}) for row in tones), strict=False):
        then = symbol * 20 + np.arange(n)[:, None] - delays - clock * (symbol * 20 + 8)
        which = (then + prefix) // 20
        phases = np.exp(2j * np.pi * (then - 20 * which)[..., None] * np.fft.fftfreq(n))
        x = np.sum(tones[which.astype(int)] * phases, axis=-1) * (which >= 0) / 4
        want = np.fft.fft(np.sum(truth["paths"][0] * x, axis=1), norm="ortho")
        np.testing.assert_allclose(truth["y"][0], want, atol=1e-12)
