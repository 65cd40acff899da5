"""Reference values, fixed-point loss, costs and refusals of the blocks of Al-Naffouri et al."""

import numpy as np
import pytest

import ofdmfx
from golden.plumbing.errors import InputError
from ofdmfx.studies.claim import Claim, Effort, at_least, snr_for
from ofdmfx.studies.claims import al_naffouri
from ofdmfx.studies.claims._coded_link import curves
from ofdmfx.studies.measure import measure

SNRS = 0, 10, 20, 30, 40
NMSE = [
    ("model-reduction", {"n": 256}, [-17.2, -24.0, -27.3]),
    ("model-reduction", {"n": 256, "basis": "circulant"}, [-16.8, -22.5, -25.4]),
    ("mostofi-cox", {"n": 256}, [-21.8, -26.8, -27.9]),
    ("ls-interp", {"n": 256}, [-15.5, -17.9, -18.2]),
    pytest.param("model-reduction", {}, [-22.2, -29.8, -33.3], marks=pytest.mark.slow),
    pytest.param("model-reduction", {"basis": "circulant"}, [-21.2, -28.1, -31.5], marks=pytest.mark.slow),
    pytest.param("mostofi-cox", {}, [-25.8, -28.4, -28.8], marks=pytest.mark.slow),
    pytest.param("ls-interp", {}, [-16.1, -19.1, -19.6], marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("name", "settings", "expected"), NMSE, ids=str)
def test_reference_nmse(name, settings, expected):
    measured = [al_naffouri.nmse_db(name, Effort(), 60, snr_db=snr, **settings)[0] for snr in (10, 20, 30)]
    assert measured == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("model-reduction", {}),
        ("model-reduction", {"basis": "circulant"}),
        ("model-reduction", {"output": "taps", "n": 256}),
        ("model-reduction", {"n": 250, "bands": 5, "taps": 4, "doppler": 0.2}),
        ("mostofi-cox", {}),
        ("ls-interp", {}),
        ("fir-mmse", {"n": 256}),
        ("fir-mmse", {"n": 256, "bands": 5}),
        ("one-tap", {"n": 256}),
    ],
    ids=str,
)
def test_bit_true_loss_and_no_overflow(name, settings):
    limit = 0.1 if name in ("mostofi-cox", "ls-interp") else 0.05
    for snr in SNRS:
        result = measure(ofdmfx.block(name, snr_db=snr, **settings), frames=64)
        assert abs(result.loss_db()) < limit, snr
        assert not result.overflows, snr


@pytest.mark.parametrize("name", ["model-reduction", "mostofi-cox"])
def test_the_weights_keep_their_gain_at_large_n(name):
    result = measure(ofdmfx.block(name, n=8192, snr_db=40), frames=30)
    assert abs(result.loss_db()) < 0.1
    assert not result.overflows


@pytest.mark.parametrize("estimator", ["model-reduction", "mostofi-cox", "ls-interp"])
@pytest.mark.parametrize("equalizer", ["fir-mmse", "one-tap"])
def test_each_estimator_chains_into_each_equaliser(estimator, equalizer):
    result = measure(ofdmfx.block(f"{estimator}+{equalizer}", n=256, snr_db=30), frames=120)
    assert 1e-3 < result.bittrue["ber"].value < 2e-2
    assert abs(result.loss_db("mse")) < 0.05
    assert not result.overflows


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ber"), [("one-tap", 8.3e-3), ("fir-mmse", 2.9e-3), ("ici-filter", 4.0e-4)])
def test_reference_ber_at_30_db(name, ber):
    result = measure(ofdmfx.block(f"model-reduction+{name}", snr_db=30), frames=2048, models=["bittrue"])
    assert result.bittrue["ber"].value == pytest.approx(ber, rel=0.2)


def test_model_reduction_needs_at_most_60000_flops():
    block = ofdmfx.block("model-reduction")
    assert block.tables["training"].size == 93
    assert 0 < block.bittrue(block.quantize(block.stimulus(1).inputs)).flops <= 60_000


def test_paper_costs():
    costs = [*ofdmfx.block("model-reduction").paper_costs(), *ofdmfx.block("mostofi-cox").paper_costs()]
    assert [(cost.value, cost.printed, cost.inferred) for cost in costs] == [
        (166_476, 25.42, False),
        (203_340, 25.42, True),
        (78_358, 9.79, True),
        (155_340, 19.42, False),
    ]
    assert ofdmfx.block("model-reduction", n=256).paper_costs()[0].value < 166_476 / 3.5


@pytest.mark.parametrize("name", ["fir-mmse", "one-tap"])
def test_a_null_channel_gives_zeros(name):
    block = ofdmfx.block(name, "small")
    inputs = block.stimulus(1).inputs
    run = block.bittrue(block.quantize(inputs | {"bands": np.zeros_like(inputs["bands"])}))
    assert not any(words.raw.any() for words in run.outputs.values())


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("model-reduction", {"n": 64}, "too few pilots"),
        ("model-reduction", {"pilot_values": [1] * 155}, "singular"),
        ("model-reduction", {"bands": 4}, "must be odd"),
        ("model-reduction", {"eigenvectors": 4}, "raise bands"),
        ("model-reduction", {"basis": "circulant", "energy": 0.9999}, "ask for less"),
        ("mostofi-cox", {"pilot_tones": [0, 1]}, "too few pilots"),
        ("mostofi-cox", {"n": 64, "delays": [0, 4], "pilot_tones": [0, 16, 32]}, "singular"),
        ("mostofi-cox", {"fit": "idft", "pilot_tones": [0, 512]}, "no tap at delay 2"),
        ("ls-interp", {"pilot_tones": []}, "too few pilots"),
    ],
)
def test_impossible_designs_are_refused(name, settings, message):
    with pytest.raises(InputError, match=message):
        ofdmfx.block(name, **settings)


def test_the_weighted_sample_of_faded_symbols_agrees_with_plain_counting():
    link = {"n": 64, "pilot_fraction": 0.4}
    weighted = curves(link, {"exact": al_naffouri.EXACT}, [8], 2400, Effort())["exact"][0, 0]
    chain = ofdmfx.block("model-reduction+fir-mmse", snr_db=8, code="soft", **link)
    assert weighted == pytest.approx(measure(chain, 4096, models=["golden"]).golden["ber"].value, rel=0.25)


def test_the_printed_times_get_their_verdicts():
    claims = [item for item in al_naffouri.complexity(Effort()) if isinstance(item, Claim)]
    assert [claim.verdict for claim in claims] == ["holds", "differs", "holds", "holds"]


def test_the_idft_is_the_least_squares_fit_only_if_the_pilots_are_equally_spaced():
    def gap(**pilots):
        fits = [ofdmfx.block("mostofi-cox", n=64, fit=fit, **pilots) for fit in ("least-squares", "idft")]
        return np.abs(fits[0].designed["weights"].values - fits[1].designed["weights"].values).max()

    assert gap(pilot_tones=list(range(0, 64, 4))) < 1e-12 < 1e-2 < gap(pilot_fraction=0.3)


@pytest.mark.parametrize(("bands", "doppler", "ratio"), [(3, 0.1, 0.85), (5, 0.2, 0.92)])
def test_reference_ratios_of_fig_9(bands, doppler, ratio):
    sums = al_naffouri.off_diagonal_sums(bands, doppler, 600, Effort())[:, 0]
    assert sums[-1] / sums[:-1].min() == pytest.approx(ratio, abs=0.04)


@pytest.mark.slow
def test_reference_margin_over_the_plain_idft_and_its_floor():
    receivers = {name: al_naffouri.RECEIVERS[name] for name in ("exact", "Mostofi-Cox, IDFT")}
    exact, rival = (
        snr_for(1e-4, (16, 20), r) for r in curves({"n": 256}, receivers, (16, 20), 4800, Effort()).values()
    )
    assert 1.4 <= (rival - exact)[0] <= 2.3
    hard = curves(
        {"n": 256}, {"": ("mostofi-cox", {"fit": "idft", "code": "hard"})}, (23, 30), 9600, Effort()
    )[""]
    for rate, reference in zip(hard, (1.5e-3, 5e-4), strict=True):
        low, high = at_least("", 0, rate, "").interval
        assert reference / 3 < low < reference < high < 3 * reference
