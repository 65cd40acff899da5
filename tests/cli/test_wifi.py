import os
from pathlib import Path

import numpy as np
import pytest

from golden.link import coding, dot11a

CAPTURES = os.environ.get("OFDMFX_CAPTURES")


def on_air(payloads, rates, snr_db=33, offset_khz=-120, drift=0.0):
    rng = np.random.default_rng(1)
    gap = np.zeros(333)
    sent = np.concatenate(
        [gap, *(np.r_[dot11a.transmit(p, r), gap] for p, r in zip(payloads, rates, strict=True))]
    )
    if drift:
        times = np.arange(len(sent)) * (1 + drift)
        near = np.round(times).astype(int)[:, None] + np.arange(-24, 25)
        sent = np.sum(sent[near % len(sent)] * np.sinc(times[:, None] - near) * np.hanning(49), axis=1)
    faded = np.convolve(sent, [0.2j, 1, 0, 0.3 - 0.2j]) * np.exp(
        2j * np.pi * offset_khz / 20e3 * np.arange(len(sent) + 3)
    )
    return faded + rng.normal(size=(len(faded), 2)) @ [1, 1j] * np.sqrt(10 ** (-snr_db / 10) / 2)


def payload(length, seed=0):
    return dot11a.with_crc(np.random.default_rng(seed).bytes(length - 4))


def test_the_standards_own_example():
    coded = coding.encode(np.unpackbits(np.array([0xB1, 0x30, 0], np.uint8)))
    assert np.packbits(coded[np.argsort(dot11a.interleaver("bpsk"))]).tobytes().hex() == "94d014832494"
    signal = np.fft.fft(dot11a.transmit(bytes(100), 36)[336:400])[dot11a.DATA]
    assert np.packbits(signal.real > 0).tobytes().hex() == "94d014832494"


def test_all_eight_rates_and_their_sets(cli):
    payloads = [payload(60 + rate, rate) for rate in dot11a.RATES]
    np.round(on_air(payloads, dot11a.RATES).view(float) * 3000).astype("<i2").tofile("air.ci16")
    packets = cli("wifi air.ci16 -o sets --json", status=0).json["packets"]
    expected = [
        (rate, len(sent), True, sent.hex()) for rate, sent in zip(dot11a.RATES, payloads, strict=True)
    ]
    assert [(p["rate_mbps"], p["bytes"], p["crc_ok"], p["payload"]) for p in packets] == expected
    assert all(p["evm_db"] < -26 and p["offset_khz"] == pytest.approx(-120, abs=2) for p in packets)
    cli("verify sets/fft sets/model-reduction sets/fir-mmse", status=0)
    cli("regress sets/fft sets/model-reduction sets/fir-mmse --target c", status=0)
    cli("wifi air.ci16 -o sets").refused("--force")


def test_a_long_packet_with_a_clock_offset(cli):
    on_air([payload(3000)], [24], drift=40e-6).astype("c8").tofile("air.cf32")
    assert cli("wifi air.cf32 --json", status=0).json["packets"][0]["evm_db"] < -22


def test_a_wrong_crc_and_words_that_are_too_short_fail(cli):
    np.save("bad.npy", on_air([payload(50)[:-1] + b"?"], [12]))
    assert not cli("wifi bad.npy --json", status=1).json["packets"][0]["crc_ok"]
    np.save("good.npy", on_air([payload(200)], [54]))
    packet = cli("wifi good.npy --set word_bits=7 --json", status=1).json["packets"][0]
    assert (packet["crc_ok"], packet["golden_crc_ok"]) == (False, True)


@pytest.mark.parametrize("kind", ["noise", "zeros", "tone", "empty", "cut"])
def test_a_recording_with_no_packet(cli, kind):
    samples = {
        "noise": on_air([], [], snr_db=0).repeat(2),
        "zeros": np.zeros(999, complex),
        "tone": np.exp(0.3j * np.arange(9999)),
        "empty": np.zeros(0),
        "cut": on_air([payload(200)], [6])[:2000],
    }
    samples[kind].astype("c8").tofile("air.cf32")
    cli("wifi air.cf32 -o sets").refused("no whole 802.11a packet")
    assert not Path("sets").exists()


@pytest.mark.slow
@pytest.mark.skipif(not CAPTURES, reason="OFDMFX_CAPTURES names no folder of recordings")
@pytest.mark.parametrize("rate", [6, 24, 48])
def test_real_recordings(cli, rate):
    first = cli(f"wifi {CAPTURES}/dot11a-{rate}mbps.ci16 -o sets --json", status=0).json["packets"][0]
    assert (first["rate_mbps"], first["bytes"], first["crc_ok"]) == (rate, 138, True)
    assert abs(first["evm_db"] - first["golden_evm_db"]) <= 0.1
    cli("regress sets/model-reduction sets/fir-mmse --fast", status=0)
