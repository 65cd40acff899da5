"""Reference values, fixed-point loss and refusals of the blocks of Stamoulis et al."""

import numpy as np
import pytest

import ofdmfx
from fixedpoint import Fixed
from golden.plumbing.errors import InputError
from ofdmfx.studies.claim import Effort
from ofdmfx.studies.claims import stamoulis
from ofdmfx.studies.measure import measure
from vectors.links.antennas import doppler_at
from vectors.search.corners import corners

pytestmark = pytest.mark.slow
CHAIN = "marker-ls+ici-filter"


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("ici-filter", {}, [1.0, 5.1, 13.1, 22.8]),
        (CHAIN, {"scheme": "D"}, [-1.3, 1.5, 4.6, 5.5]),
        ("ici-filter", {"doppler": doppler_at(5364)}, [18.4, 24.1, 29.2, 34.0]),
        ("ici-filter", {"alamouti": True}, [5.8, 14.2, 24.0, 33.9]),
        ("alamouti-tone", {}, [3.9, 6.4, 7.0, 7.1]),
        (CHAIN, {"scheme": "C"}, [-5.0, -2.9, -0.9, -0.6]),
    ],
    ids=str,
)
def test_reference_sinr_gain(name, settings, expected):
    assert stamoulis.gains(name, Effort(), channels=60, **settings)[:, 0] == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    ("scheme", "expected"), [("A", [-8.0, -8.1, -8.8, -9.5]), ("B", [-12.2, -15.2, -16.1, -16.8])]
)
def test_reference_sinr_gain_of_the_ill_conditioned_schemes(scheme, expected):
    # These swing by several dB from one pilot draw to the next, so every trial has its own draw.
    curves = [
        [
            measure(block, 8, seed=draw, models=["golden"]).golden["sinr_gain"].db
            for snr in (10, 40)
            for block in [ofdmfx.block(CHAIN, scheme=scheme, pilot_seed=draw, snr_db=snr, sinr_tones=21)]
        ]
        for draw in range(49)
    ]
    error = np.std(curves, axis=0) / 7
    assert np.all(np.abs(np.mean(curves, axis=0) - expected[::3]) < 0.5 + 2 * error)


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        *[("marker-ls", preset) for preset in ("paper", "tracking", "jakes", "mimo", "alamouti")],
        *[("ici-filter", preset) for preset in ("paper", "60ghz", "mimo", "alamouti")],
        *[("alamouti-tone", preset) for preset in ("paper", "combiner")],
    ],
)
def test_bit_true_loss_and_no_overflow(name, preset):
    for snr in 0, 30, 40:
        result = measure(ofdmfx.block(name, preset, snr_db=snr), frames=32)
        assert abs(result.loss_db()) < (0.25 if snr == 40 else 0.1), snr
        assert not result.overflows, snr


@pytest.mark.parametrize("link", [{"n": 32}, {"n": 8, "delays": [0, 6]}, {"transmitters": 4}], ids=str)
def test_the_bit_true_filter_follows_golden_in_every_stage(link):
    block = ofdmfx.block("ici-filter", **link)
    words = block.quantize(block.stimulus(2).inputs)
    golden = block.golden({name: value.to_float() for name, value in words.items()}, stages=True)
    run = block.bittrue(words)
    for name, value in (run.stages | run.outputs).items():
        assert np.linalg.norm(value.to_float() - golden[name]) < 0.02 * np.linalg.norm(golden[name]), name


def test_a_16_bit_factor_is_not_enough_at_40_db():
    block = ofdmfx.block("ici-filter", snr_db=40, formats={"factor": {"bits": 16}})
    assert measure(block, frames=64).loss_db() > 0.25


@pytest.mark.parametrize(
    ("name", "preset", "most"),
    [
        (CHAIN, "paper", 1e-2),
        (CHAIN, "tracking", 1e-2),
        (CHAIN, "mimo", 1e-2),
        (CHAIN, "alamouti", 1e-3),
        ("marker-ls+alamouti-tone", "alamouti", 5e-3),
        ("marker-ls+fir-mmse", "tracking", 1e-2),
    ],
)
def test_chains_decode(name, preset, most):
    result = measure(ofdmfx.block(name, preset, snr_db=25), frames=64)
    assert result.bittrue["ber"].value < most
    assert abs(result.loss_db("mse")) < 0.1


def test_the_filter_beats_the_banded_equaliser_on_the_same_estimate():
    rates = [
        measure(ofdmfx.block(f"model-reduction+{name}", snr_db=30), 64, models=["bittrue"])
        .bittrue["ber"]
        .value
        for name in ("ici-filter", "fir-mmse")
    ]
    assert 0 < rates[0] < rates[1] / 3


def test_the_bias_output_serves_coded_qam():
    block = ofdmfx.block("ici-filter", snr_db=8, modulation="16qam", code="soft", sinr_tones=0)
    case = block.stimulus(256)
    out = {name: w.to_float() for name, w in block.bittrue(block.quantize(case.inputs)).outputs.items()}
    flat = out | {"gain": np.full_like(out["gain"], 0.9)}
    assert block.score(case, out)["ber"].top.sum() < block.score(case, flat)["ber"].top.sum() / 2


@pytest.mark.parametrize("name", ["ici-filter", "alamouti-tone"])
def test_a_null_channel_gives_no_symbols_and_no_gain(name):
    block = ofdmfx.block(name, "small")
    inputs = {key: value * (key == "y") for key, value in block.stimulus(1).inputs.items()}
    run = block.bittrue(block.quantize(inputs))
    assert not run.outputs["x"].raw.any()
    assert np.abs(run.outputs["gain"].raw).max() <= 2


@pytest.mark.parametrize(
    "settings", [{"forgetting": 0.5}, {"training_period": 3, "transmitters": 2}], ids=str
)
def test_tracking_words_do_not_depend_on_chunks(settings):
    block, state = ofdmfx.block("marker-ls", **settings), {}
    y = corners(block, 12, 1)["y"]
    parts = [
        block.bittrue({"y": y[a:b]}, state).outputs["taps"] for a, b in [(0, 1), (1, 3), (3, 4), (4, 12)]
    ]
    assert Fixed.concatenate(parts) == block.bittrue({"y": y}).outputs["taps"]


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("marker-ls", {"pilot_count": 4}, "too few pilots"),
        ("marker-ls", {"scheme": "full", "pilot_values": [1] * 64}, "singular"),
        ("marker-ls", {"pilot_count": 18}, "multiple of 4"),
        ("marker-ls", {"markers": [5, 5]}, "rising"),
        ("marker-ls", {"markers": [0, 64]}, "rising"),
        ("marker-ls", {"pilot_tones": [1, 1]}, "different tones"),
        ("marker-ls", {"pilot_values": [1]}, "1 values for 16"),
        ("marker-ls", {"pilot_values": [0] * 16}, "zero on every antenna"),
        ("marker-ls", {"interpolation": "jakes", "doppler": 0}, "too alike"),
        ("marker-ls", {"training_period": 1}, "no data"),
        ("marker-ls", {"alamouti": True, "forgetting": 0.5}, "single symbols"),
        ("ici-filter", {"n": 48}, "power of two"),
        ("ici-filter", {"n": 16384, "taps": 200}, "banded matrix"),
        ("ici-filter", {"transmitters": 2, "receivers": 1}, "cannot separate"),
        ("ici-filter", {"alamouti": True, "transmitters": 3}, "2 transmitters"),
        ("marker-ls+alamouti-tone", {}, "set alamouti=true"),
    ],
)
def test_impossible_designs_are_refused(name, settings, message):
    with pytest.raises(InputError, match=message):
        ofdmfx.block(name, **settings)
