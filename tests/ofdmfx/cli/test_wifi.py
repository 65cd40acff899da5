import json
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import scipy.signal

from golden.link import coding, dot11a
from golden.link.fading import Fading
from golden.link.profiles import PROFILES, unit_powers

CAPTURES = os.environ.get("OFDMFX_CAPTURES")
FILES = Path(__file__).parents[2] / "vectors/readers/tool_files"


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


@pytest.mark.slow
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


def found(cli, arguments, *keys):
    return [
        tuple(packet[key] for key in keys)
        for packet in cli(f"wifi {arguments} --json", status=0).json["packets"]
    ]


def test_the_reported_recordings(cli):
    keys = "sample", "rate_mbps", "crc_ok"
    assert found(cli, FILES / "clean_packet_after_100_zeros.txt", *keys) == [(292, 12, True)]
    assert found(cli, FILES / "rtl_style.sigmf-meta", *keys) == [(192, 12, True)]
    assert found(cli, FILES / "rate_10msps.sigmf-meta", "rate_mbps", "offset_khz") == [
        (6, pytest.approx(20, abs=0.5))
    ]
    cli(f"wifi {FILES}/packet_i_high.txt").refused("--half-order real-high")
    assert found(cli, f"{FILES}/packet_i_high.txt --half-order real-high", *keys) == [(192, 12, True)]
    cli(f"wifi {FILES}/rtl_style.sigmf-meta --half-order real-high").refused("--half-order real-low")
    cli(f"wifi {FILES}/ht_like.ci16 -o sets").refused("sample 192 is 802.11n")
    assert not Path("sets").exists()


@pytest.mark.parametrize("snr_db", [6, 50, 90, np.inf])
@pytest.mark.parametrize("bias", ["none", "throughout", "in packets"])
def test_packets_between_idle_gaps_at_any_snr(cli, snr_db, bias):
    packet, gaps = dot11a.transmit(payload(20), 6), [0, 1, 17, 100, 5000]
    level = 0.7j * (bias != "none")
    air = np.concatenate([np.r_[np.zeros(gap), packet] for gap in gaps])
    air = air * np.exp(0.03j * np.arange(len(air))) + level * (air != 0 if bias == "in packets" else 1)
    noise = np.random.default_rng(1).normal(size=(len(air), 2)) @ [1, 1j]
    np.save("air.npy", air + noise * np.sqrt(10 ** (-snr_db / 10) / 2))
    starts = np.cumsum(np.add(gaps, len(packet))) - len(packet) + 192
    assert found(cli, "air.npy", "sample", "crc_ok") == [(start, True) for start in starts]


@pytest.mark.parametrize(("rate", "channel"), [(25, 20), (40, 20), (30.72, 20), (20, 10), (5, 5)])
def test_the_sample_rate_is_honoured(cli, rate, channel):
    air = on_air([payload(100)], [54])
    air = scipy.signal.resample(
        np.r_[air, np.zeros(-len(air) % 500)], round(-(-len(air) // 500) * 500 * rate / channel)
    )
    scipy.io.wavfile.write("air.wav", round(rate * 1e6), np.c_[air.real, air.imag].astype("f4"))
    np.save("air.npy", air)
    for arguments in "air.wav", f"air.npy --sample-rate-mhz {rate}":
        ((sample, mbps, offset, evm),) = found(cli, arguments, "sample", "rate_mbps", "offset_khz", "evm_db")
        assert (mbps, evm < -26) == (54 * channel / 20, True)
        assert (sample, offset) == pytest.approx((526 * rate / channel, -120 * channel / 20), abs=2)


@pytest.mark.parametrize("standard", ["802.11n", "802.11ac", "802.11ax"])
def test_a_later_packet_is_named_and_kept_out_of_the_sets(cli, standard):
    later = dot11a.transmit(payload(60), 6)
    symbols = later[320:].reshape(-1, 80)
    for index in {"802.11n": (1, 2), "802.11ac": (2,), "802.11ax": ()}[standard]:
        tones = np.fft.fft(symbols[index, 16:])
        tones[dot11a.DATA] *= 1j
        symbols[index] = np.fft.ifft(tones)[np.arange(-16, 64)]
    if standard == "802.11ax":
        symbols[1] = symbols[0]
    np.save("air.npy", np.r_[later, np.zeros(200), dot11a.transmit(payload(14), 24)])
    result = cli("wifi air.npy -o sets --json", status=0).json
    assert result["other_packets"] == [{"sample": 192, "standard": standard}]
    assert [packet["rate_mbps"] for packet in result["packets"]] == [24]
    assert json.loads(Path("sets/fft/manifest.json").read_text())["frames"] == 4


def test_words_printed_without_a_sign_are_named(cli):
    air = on_air([payload(40)], [24])
    words = np.round(np.c_[air.real, air.imag] * 4096).astype(int)
    np.savetxt("air.txt", words & 0xFFFF, "%d")
    cli("wifi air.txt").refused("--radix unsigned")
    cli("wifi air.txt --radix unsigned", status=0)
    np.savetxt("air.txt", words + 0x8000, "%d")
    cli("wifi air.txt", status=0)


def between_vehicles(packets, speed_kmh=120, snr_db=25):
    """802.11p at 5.9 GHz on EVA's first six paths: QPSK at rate 1/2, with a new channel for each packet."""
    rng, eva, air = np.random.default_rng(1), PROFILES["eva"], []
    for number in range(packets):
        sent = np.pad(dot11a.transmit(payload(400, number), 12), 200)
        ramps = np.exp(-2j * np.pi * np.outer(eva.delays(10)[:6], np.fft.fftfreq(len(sent))))
        fading = Fading(rng, unit_powers(eva.powers_db[:6]), speed_kmh / 3.6 * 5.9e9 / 299_792_458 / 10e6)
        air.append(np.sum(fading.at(np.arange(len(sent))).T * np.fft.ifft(np.fft.fft(sent) * ramps), axis=0))
    air = np.concatenate(air)
    return air + rng.normal(size=(len(air), 2)) @ [1, 1j] * np.sqrt(10 ** (-snr_db / 10) / 2)


@pytest.mark.slow
def test_tracking_decodes_packets_at_speed(cli):
    np.save("air.npy", between_vehicles(40))
    held, tracked = (
        cli(f"wifi air.npy --sample-rate-mhz 10 --json {flag}").json["packets"]
        for flag in ("", "--track -o sets")
    )
    counts = [
        sum(packet[key] for packet in own) for own in (held, tracked) for key in ("crc_ok", "golden_crc_ok")
    ]
    assert counts[0] < 15 and counts[2] >= 30 and abs(counts[2] - counts[3]) <= 1
    cli("verify sets/fft sets/model-reduction sets/fir-mmse", status=0)


@pytest.mark.parametrize("rate", [6, 54])
def test_tracking_keeps_a_still_channel_with_a_clock_offset(cli, rate):
    np.save("air.npy", on_air([payload(4 * rate)], [rate], drift=40e-6))
    (packet,) = cli("wifi air.npy --track --json", status=0).json["packets"]
    assert packet["evm_db"] < -24 and packet["evm_db"] == pytest.approx(packet["golden_evm_db"], abs=0.3)
