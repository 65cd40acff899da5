"""Constellations and the convolutional code, against 802.11a, closed forms and exhaustive search."""

from itertools import product

import numpy as np
import pytest
from scipy.special import erfc

import ofdmfx
from golden.link import coding, qam
from golden.link.channel import noise
from golden.link.payload import Payload
from ofdmfx.studies.measure import measure

# The level of one axis for its bits in counting order, and the mean power: IEEE 802.11a, tables 81 to 85.
STANDARD = {
    "bpsk": ([-1, 1], 1),
    "qpsk": ([-1, 1], 2),
    "16qam": ([-3, -1, 3, 1], 10),
    "64qam": ([-7, -5, -1, -3, 7, 5, 1, 3], 42),
}


def labels(count):
    return np.array(list(product([0, 1], repeat=count)))


@pytest.mark.parametrize("modulation", STANDARD)
def test_the_mapping_is_that_of_802_11a(modulation):
    levels, power = STANDARD[modulation]
    points = levels if modulation == "bpsk" else [complex(*pair) for pair in product(levels, repeat=2)]
    bits = labels(qam.BITS[modulation]).ravel()
    np.testing.assert_allclose(qam.modulate(bits, modulation), np.array(points) / np.sqrt(power))


@pytest.mark.parametrize("modulation", STANDARD)
def test_soft_and_hard_bits_equal_a_search_of_all_points(modulation):
    rng, bits = np.random.default_rng(1), labels(qam.BITS[modulation])
    points, x, weight = qam.modulate(bits.ravel(), modulation), noise(rng, (300,), 2.0), rng.random(300)
    distance = abs(x[:, None] - points) ** 2
    ratios = [weight * (distance[:, bit == 0].min(1) - distance[:, bit == 1].min(1)) for bit in bits.T]
    np.testing.assert_allclose(qam.soft_bits(x, modulation, weight), np.ravel(ratios, "F"), atol=1e-12)
    np.testing.assert_array_equal(qam.demodulate(x, modulation), bits[distance.argmin(1)].ravel())
    np.testing.assert_array_equal(qam.nearest(x, modulation), points[distance.argmin(1)])


def error_rate(payload, snr_db, frames):
    rng = np.random.default_rng(1)
    bits = payload.draw(rng, frames)
    sent = payload.transmit(bits)
    return np.mean(payload.receive(sent + noise(rng, sent.shape, 10 ** (-snr_db / 10)), 1.0) != bits)


@pytest.mark.parametrize(
    ("modulation", "snr_db", "share"),
    [("bpsk", 4, 1), ("qpsk", 7, 1), ("16qam", 14, 3 / 4), ("64qam", 20, 7 / 12)],
)
def test_error_rate_in_white_noise(modulation, snr_db, share):
    want = share * erfc(np.sqrt(10 ** (snr_db / 10) / STANDARD[modulation][1])) / 2
    assert error_rate(Payload(1000, modulation), snr_db, 200) == pytest.approx(want, rel=0.06)


def test_error_rate_in_rayleigh_fading():
    block = ofdmfx.block("one-tap", n=64, taps=8, prefix=4096, doppler=0.005, snr_db=10)
    ber = measure(block, 4000, models=["golden"]).golden["ber"].value
    assert ber == pytest.approx((1 - np.sqrt(5 / 6)) / 2, rel=0.05)


def test_the_code_has_the_impulse_response_133_171_and_free_distance_10():
    impulse = coding.encode(np.eye(7, dtype=np.uint8)[0]).reshape(7, 2)
    assert (2 ** np.arange(7)[::-1] @ impulse).tolist() == [0o133, 0o171]
    assert coding.encode(np.pad(labels(10), [(0, 0), (0, 6)]))[1:].sum(axis=1).min() == 10


def test_viterbi_finds_the_likeliest_codeword():
    messages = np.pad(labels(10), [(0, 0), (0, coding.TAIL)])
    ratios = np.random.default_rng(1).standard_normal((200, 32))
    ratios[:, ::5] = 0
    best = np.argmax(ratios @ (2.0 * coding.encode(messages) - 1).T, axis=1)
    np.testing.assert_array_equal(coding.decode(ratios), messages[best])


@pytest.mark.parametrize(("modulation", "code"), list(product(STANDARD, ["none", "hard", "soft"])))
def test_a_clean_payload_comes_back_whole(modulation, code):
    assert error_rate(Payload(53, modulation, code), 60, 3) == 0


def test_soft_decisions_gain_about_two_db_over_hard_ones():
    hard = Payload(1000, "qpsk", "hard")
    assert (
        error_rate(hard, 5, 200)
        < error_rate(Payload(1000, "qpsk", "soft"), 2.5, 200)
        < error_rate(hard, 4, 200)
    )


def test_the_interleaver_lets_the_code_mend_a_fade_of_adjacent_tones():
    payload = Payload(256, "qpsk", "hard")
    bits = payload.draw(np.random.default_rng(1), 16)
    faded = payload.transmit(bits) * np.where(np.arange(256) // 16 == np.arange(16)[:, None], -1, 1)
    np.testing.assert_array_equal(payload.receive(faded, 1.0), bits)
