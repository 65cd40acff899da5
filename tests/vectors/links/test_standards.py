"""The links by name: their grids, their refusals and their scores."""

import hashlib
import tracemalloc

import numpy as np
import pytest
from scipy.special import erfc

import ofdmfx
from golden.link import dot11a, qam
from vectors.links.presets import LINKS


def value(score):
    return score.top.sum() / score.bottom.sum()


@pytest.mark.parametrize(
    ("name", "settings", "digest"),
    [
        ("lte", {"prb": 25, "cell_id": 301, "ports": 2}, "d677c891af8ef5f1"),
        ("nr", {"prb": 51, "cell_id": 1007, "additional_positions": 2}, "10f6303e5dd4576a"),
        ("dvb-t", {"n": 8192}, "2b46cafefc98c667"),
    ],
)
def test_the_pilots_are_those_that_matched_an_outside_implementation(name, settings, digest):
    pilots = ofdmfx.link(name, **settings).grid.port_pilots
    assert (
        hashlib.sha256(np.round(pilots * 1000).view(float).astype("<i2").tobytes()).hexdigest()[:16] == digest
    )


def test_a_packet_starts_with_the_preamble_that_wifi_receives():
    link = ofdmfx.link("dot11p", delays=[0], doppler=0, snr_db=80)
    case = link.stimulus(25, samples=True)
    samples = link.stream(case)[0] / case.truth["h"][0, 0, 0]
    assert len(samples) == 400 + 20 * 80
    np.testing.assert_allclose(samples[:320], dot11a.transmit(b"x", 6)[:320], atol=1e-3)
    assert case.truth["data"].sum(axis=1).tolist() == [0] * 5 + [48] * 20


@pytest.mark.parametrize(
    ("name", "settings", "shape", "period_us", "data"),
    [
        ("lte", {}, (140, 600), 10_000, 140 * 600 - 4000),
        (
            "lte",
            {"prb": 75, "n": 1536, "ports": 2, "extended_prefix": True},
            (120, 900),
            10_000,
            108_000 - 12_000,
        ),
        ("nr", {"prb": 273}, (280, 3276), 10_000, 260 * 3276),
        ("nr", {"prb": 52, "spacing_khz": 15, "cdm_groups": 2}, (140, 624), 10_000, 120 * 624),
        ("dvb-t", {}, (4, 1705), 4 * 252, 4 * 1512),
        ("dvb-t", {"n": 8192, "prefix": 256, "bandwidth_mhz": 7}, (4, 6817), 4 * 1056, 4 * 6048),
        ("dot11a", {"short_training": False}, (23, 52), 92, 960),
    ],
)
def test_a_period_has_the_standards_length_and_capacity(name, settings, shape, period_us, data):
    link = ofdmfx.link(name, **settings)
    assert (link.pilots.shape, link.data.sum()) == (shape, data)
    assert link.frame_us * shape[0] == pytest.approx(period_us)


def test_the_released_lte_grid_is_a_grid_of_ones_own():
    own, released = ofdmfx.link("grid", **LINKS["lte"]), ofdmfx.block("ls-interp", "lte")
    assert np.array_equal(own.tones, ofdmfx.link("lte").tones)
    assert np.array_equal(own.pilots, released.designed["pilots"].values[:, own.tones])


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("lte", {"prb": 7}, "prb must be 6, 15, 25, 50, 75 or 100"),
        ("lte", {"cell_id": 504}, "cell_id"),
        ("lte", {"ports": 4}, "ports"),
        ("lte", {"n": 512}, "n must be"),
        ("lte", {"prefix": 64}, "prefix"),
        ("lte", {"modulation": "bpsk"}, "modulation"),
        ("lte", {"receivers": 3}, "receivers"),
        ("lte", {"correlation": 0.5}, "correlation"),
        ("lte", {"spacing_khz": 30}, "spacing_khz"),
        ("lte", {"pilot_grid": [[1]]}, "pilot_grid"),
        ("lte", {"timing_offset": -2000}, "timing_offset"),
        ("lte", {"air.prb": 6}, "prb"),
        ("nr", {"prb": 274}, "prb"),
        ("nr", {"prb": 273, "spacing_khz": 15}, "prb"),
        ("nr", {"spacing_khz": 60}, "spacing_khz"),
        ("nr", {"first_position": 3, "additional_positions": 3}, "first_position"),
        ("nr", {"prb": 1}, "codeword"),
        ("dvb-t", {"n": 4096}, "n must be"),
        ("dvb-t", {"prefix": 100}, "prefix"),
        ("dvb-t", {"modulation": "256qam"}, "modulation"),
        ("dot11a", {"prb": 6}, "prb"),
        ("dot11p", {"sample_rate_mhz": 20}, "sample_rate_mhz"),
        ("umts", {}, "unknown link"),
    ],
)
def test_what_a_standard_lacks_is_refused_by_name(name, settings, cause):
    with pytest.raises(ofdmfx.InputError, match=cause):
        ofdmfx.link(name, **settings)


def test_a_longer_run_starts_alike_and_a_new_seed_has_a_new_channel():
    link = ofdmfx.link("nr", prb=4, timing_offset=-2)
    long, short = link.stimulus(150, 3), link.stimulus(64, 3)
    assert all(np.array_equal(long.truth[name][:64], values) for name, values in short.truth.items())
    assert np.array_equal(long.inputs["pilots"], link.pilots[:150])
    assert not np.allclose(link.stimulus(1, 4).truth["h"], short.truth["h"][:1])


def test_memory_does_not_grow_with_the_run():
    link, peaks = ofdmfx.link("nr", prb=273), []
    link.stimulus(1)
    for frames in 48, 480:
        tracemalloc.start()
        assert sum(map(len, link.chunks(frames))) == frames
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_the_scores_of_qpsk_in_noise_are_the_closed_forms():
    link = ofdmfx.link("lte", profile="hst", doppler=0, snr_db=0, receivers=2, level_db=-12)
    case = link.stimulus(140)
    scores = link.score(case, {"h": case.truth["h"]})
    assert value(scores["nmse"]) == 0
    assert value(scores["evm"]) == pytest.approx(1 / 3, rel=0.02)
    assert value(scores["ber"]) == pytest.approx(erfc(1) / 2, rel=0.03)
    assert value(scores["mutual_information"]) == pytest.approx(0.7215, abs=0.006)  # BPSK at Es/N0 = 0 dB
    assert 0 < value(scores["bler"]) < 0.6


@pytest.mark.parametrize("code", ["none", "hard", "soft"])
def test_each_kind_of_output_is_scored_and_a_wrong_one_shows(code):
    link = ofdmfx.link("nr", prb=4, modulation="256qam", cdm_groups=2, code=code)
    case = link.stimulus(14)
    bits, x, data = case.truth["bits"], case.truth["symbols"], case.truth["data"]
    assert np.array_equal(qam.modulate(bits[data], "256qam")[:, 0], x[data])
    llr = 40.0 * bits - 20
    for right, wrong in (
        ({"x": x * data}, {"x": x.conj()}),
        ({"llr": llr}, {"llr": -llr}),
        ({"bits": bits}, {"bits": 1 - bits}),
    ):
        good, bad = link.score(case, right), link.score(case, wrong)
        assert (value(good["ber"]), value(good["bler"]), value(bad["bler"])) == (0, 0, 1)
        assert value(bad["ber"]) > 0.1
        assert good["bler"].bottom.tolist() == data.any(axis=1).tolist()
    assert value(link.score(case, {"llr": llr})["mutual_information"]) == pytest.approx(1)
    assert value(link.score(case, {"llr": 0 * llr})["mutual_information"]) == pytest.approx(0, abs=1e-12)
    assert value(link.score(case, {"h": 1.1 * case.truth["h"][:, 0]}, ["nmse"])["nmse"]) == pytest.approx(
        0.01
    )


def test_outputs_that_cannot_be_scored_are_refused():
    link = ofdmfx.link("dot11a")
    case = link.stimulus(8)
    x = case.truth["symbols"]
    for outputs, metrics, cause in (
        ({"x": x.T}, None, "shape"),
        ({"x": x * np.nan}, None, "NaN"),
        ({"x": x}, ["nmse"], "nmse needs"),
        ({"x": x}, ["snr"], "unknown metric"),
        ({"bits": 2 * case.truth["bits"]}, None, "0 or 1"),
        ({"y": x}, None, "no output"),
    ):
        with pytest.raises(ofdmfx.InputError, match=cause):
            link.score(case, outputs, metrics)


def test_the_command_lists_the_links_and_shows_one(cli):
    names = [link["name"] for link in cli("links --json", status=0).json["links"]]
    assert names == ["lte", "nr", "dvb-t", "dot11a", "dot11p", "grid"]
    assert "cell_id" in cli("links lte --set prb=6", status=0).out
    assert cli("links nr --set prb=273 --json", status=0).json["n"] == 4096
    assert "prb" in cli("links lte --set prb=7", status=2).err
