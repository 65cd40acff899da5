"""The six blocks of Cui et al.: reference values, fixed-point loss, chains and refusals."""

import numpy as np
import pytest

import ofdmfx
from golden.link import diversity, ici
from ofdmfx.studies.claim import Claim, Effort, at_least, snr_for
from ofdmfx.studies.claims import _urban_link, cui
from ofdmfx.studies.measure import crossing, measure

pytestmark = pytest.mark.slow
ESTIMATORS, DETECTORS = ["bem-ce1", "bem-ce2", "wiener"], ["ile", "vblast", "sphere"]
NMSE_DB = {
    1: [-12.368, -21.231, -29.911, -38.677, -47.558],
    5: [-12.467, -21.573, -30.732, -39.878, -49.037],
}


def db(value):
    return 10 * np.log10(value)


def analytic_nmse(name, **settings):
    block = ofdmfx.block(name, **settings)
    return block.link.analytic_nmse(block.golden)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("symbols", NMSE_DB)
def test_analytic_nmse_has_the_reference_values(name, symbols):
    values = [db(analytic_nmse(name, symbols=symbols, snr_db=snr)) for snr in range(0, 41, 10)]
    assert values == pytest.approx(NMSE_DB[symbols], abs=0.01)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("bem-ce1", {"harmonics": 1, "snr_db": 30}),
        ("bem-ce1", {"output": "bands", "spacing": 3, "symbols": 2}),
        ("bem-ce2", {"design_snr_db": 5, "offset": 0.03}),
        ("wiener", {"delays": (0, 1.5), "cyclic": False}),
    ],
)
def test_analytic_nmse_agrees_with_simulation(name, settings):
    block = ofdmfx.block(name, "small", **settings)
    tally = measure(block, 2000, models=["golden"]).golden["nmse"]
    assert tally.db == pytest.approx(db(block.link.analytic_nmse(block.golden)), abs=0.25)


@pytest.mark.parametrize(("name", "count"), [("bem-ce1", 5990.4), ("bem-ce2", 7704), ("wiener", 147456)])
def test_the_papers_counts_follow_from_their_formulas_and_from_the_work_done(name, count):
    block = ofdmfx.block(name)
    (cost,) = block.paper_costs()
    assert cost.value == cost.printed == count
    assert (
        sum(ops.cmul for ops in block.bittrue(block.quantize(block.stimulus(1).inputs)).ops.values())
        == 5 * count
    )
    assert ofdmfx.block(name, "small").paper_costs()[0].value < count / 10


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("output", ["taps", "bands"])
@pytest.mark.parametrize(("snr_db", "limit"), [(0, 0.1), (30, 0.1), (40, 0.25)])
def test_estimators_hold_their_loss_without_overflow(name, output, snr_db, limit):
    result = measure(ofdmfx.block(name, snr_db=snr_db, output=output), 64)
    assert abs(result.loss_db()) < limit
    assert not result.overflows


@pytest.mark.parametrize("name", ESTIMATORS)
def test_bands_are_the_diagonals_of_the_estimated_taps(name):
    block = ofdmfx.block(name, "small")
    inputs = block.stimulus(3).inputs
    expected = ici.diagonals(block.golden(inputs)["taps"], block.config.tap_delays, block.config.bands)
    np.testing.assert_allclose(block.changed(output="bands").golden(inputs)["bands"], expected, atol=1e-12)


def test_windows_overlap_so_that_every_data_block_is_served_once():
    case = ofdmfx.block("bem-ce2", "small", symbols=1, doppler=0.01).stimulus(20)
    np.testing.assert_array_equal(case.inputs["y"][1:, :2], case.inputs["y"][:-1, 1:])
    steps = abs(case.truth["taps"][1:, 0] - case.truth["taps"][:-1, -1])
    assert 0 < steps.max() < 0.2


def test_a_prefix_that_holds_the_last_path_costs_a_little_over_a_db():
    short, long = (analytic_nmse("bem-ce2", prefix=p, cyclic=p < 30, symbols=1) for p in (16, 32))
    assert db(long / short) == pytest.approx(1.2, abs=0.1)


def test_a_path_beyond_the_prefix_hurts_only_a_real_waveform():
    cyclic, real = (measure(ofdmfx.block("bem-ce2", cyclic=c, snr_db=40), 16).golden["nmse"] for c in (1, 0))
    assert real.db > cyclic.db + 10


@pytest.mark.parametrize("name", DETECTORS)
@pytest.mark.parametrize("snr_db", [0, 40])
def test_detectors_do_not_overflow_at_nominal_level(name, snr_db):
    assert not measure(ofdmfx.block(name, snr_db=snr_db), 64, models=["bittrue"]).overflows


@pytest.mark.parametrize("name", DETECTORS)
def test_several_blocks_in_a_frame_give_the_words_of_single_ones(name):
    single, triple = (ofdmfx.block(name, "small", symbols=symbols) for symbols in (1, 3))
    words = single.quantize(single.stimulus(6).inputs)
    one, three = (
        single.bittrue(words),
        triple.bittrue({k: v.reshape(2, 3, *v.shape[1:]) for k, v in words.items()}),
    )
    for key, value in (one.outputs | one.stages).items():
        assert (three.outputs | three.stages)[key] == value.reshape(2, 3, *value.shape[1:]), key


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("settings", [{}, {"symbols": 1, "modulation": "qpsk"}])
def test_every_estimator_chains_into_every_detector(estimator, detector, settings):
    result = measure(ofdmfx.block(f"{estimator}+{detector}", "small", snr_db=15, **settings), 128)
    golden, bittrue = result.golden["ber"].value, result.bittrue["ber"].value
    assert 0 < golden < 0.05
    assert bittrue == pytest.approx(golden, abs=1e-3)
    assert not result.overflows


@pytest.mark.parametrize("equalizer", ["one-tap", "fir-mmse", "ici-filter"])
def test_one_block_a_frame_chains_into_the_linear_equalisers(equalizer):
    result = measure(ofdmfx.block(f"bem-ce2+{equalizer}", "small", symbols=1, snr_db=15), 128)
    assert 0 < result.bittrue["ber"].value < 0.05
    assert abs(result.loss_db("mse")) < 0.1


@pytest.mark.parametrize(
    ("name", "frames", "reference"),
    [("ile", 16000, 21.27), ("sphere", 5000, 19.46), ("bem-ce2+vblast", 600, 19.82)],
)
def test_detectors_lose_under_a_tenth_of_a_db_at_the_reference_error_rate(name, frames, reference):
    snrs = [18, 23 if name == "ile" else 22]
    results = [measure(ofdmfx.block(name, snr_db=snr), frames) for snr in snrs]
    golden, bittrue = (
        crossing(snrs, [getattr(result, model)["ber"].value for result in results], 1e-3)
        for model in ("golden", "bittrue")
    )
    assert abs(bittrue - golden) < 0.1
    # A run this short has a few hundred errors, which fix the crossing to about half a dB.
    assert golden == pytest.approx(reference, abs=0.5)


def test_the_claims_that_are_exact_get_their_known_verdicts():
    found = [
        item for run in (cui.complexity, cui.estimation) for item in run(Effort()) if isinstance(item, Claim)
    ]
    assert [claim.printed for claim in found if claim.verdict == "differs"] == [200, 2.2, 0.1]


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("bem-ce1", {"oversampling": 44}, "does not hold over 11 blocks"),
        ("bem-ce1", {"harmonics": 32}, "too few pilots: 384 samples for 390"),
        ("bem-ce2", {"harmonics": 5}, "too few pilots: 64 samples for 66"),
        ("bem-ce2", {"pilot": "0x0"}, "pilot is singular"),
        ("bem-ce2", {"pilot": "0x10000000000000000"}, "at most 64 bits"),
        ("bem-ce2", {"pilot": "12"}, "hex digits"),
        ("bem-ce2", {"symbols": 6}, "whole gaps"),
        ("bem-ce2", {"spacing": 3, "symbols": 3}, "whole gaps"),
        ("wiener", {"n": 256}, "entries"),
        ("ile", {"modulation": "16qam", "group": 5}, "lower group to 4"),
        ("ile", {"code": "soft"}, "hard decisions"),
        ("ile", {"residual_from": "matrix", "n": 48}, "power of two"),
        ("vblast", {"n": 48}, "power of two"),
        ("sphere", {"n": 512}, "at most 256"),
        ("sphere", {"modulation": "qpsk", "max_nodes": 100}, "raise max_nodes to 128"),
    ],
)
def test_an_impossible_design_is_refused_with_its_cause(name, settings, cause):
    with pytest.raises(ofdmfx.InputError, match=cause):
        ofdmfx.block(name, **settings)


def test_the_analytic_nmse_refuses_interference_between_blocks():
    with pytest.raises(ofdmfx.InputError, match="cyclic blocks"):
        analytic_nmse("bem-ce2", cyclic=False)


@pytest.mark.parametrize(("snr_db", "loss"), [(20, 1.5), (30, 2.4)])
def test_reference_loss_of_the_first_gap_against_the_middle_one(snr_db, loss):
    first = 10 * np.log10(analytic_nmse("bem-ce1", symbols=1, snr_db=snr_db))
    assert first - cui.centred_nmse_db("bem-ce2", snr_db=snr_db) == pytest.approx(loss, abs=0.1)


def test_ile_forms_its_first_residual_from_the_whole_matrix():
    block = ofdmfx.block("ile", "matrix", passes=0, modulation="qpsk")
    case = block.stimulus(3)
    whole = ici.matrix(case.inputs["taps"], block.config.tap_delays) / np.sqrt(2)
    golden, run = block.golden(case.inputs, stages=True), block.bittrue(block.quantize(case.inputs))
    expected = case.inputs["y"] - np.einsum("frk,fk->fr", whole, golden["start"])
    assert np.abs(golden["residual"] - expected).max() < 1e-12
    assert np.abs(run.stages["residual"].to_float() - expected).max() < 0.01


def test_zero_forcing_decides_as_a_pseudo_inverse_does():
    block = ofdmfx.block("vblast", "small", criterion="zero-forcing", snr_db=8, doppler=0.4)
    case = block.stimulus(100)
    expected = np.zeros((100, 16))
    for x, y, h in zip(
        expected, case.inputs["y"], ici.matrix(case.inputs["taps"], block.config.tap_delays), strict=True
    ):
        left = list(range(16))
        while left:
            rows = np.linalg.pinv(h[:, left])
            best = np.argmin(np.linalg.norm(rows, axis=1))
            tone = left.pop(best)
            x[tone] = np.sign((rows[best] @ y).real)
            y = y - h[:, tone] * x[tone]
    blocks = block.changed(design_snr_db=80), block, block.changed(criterion="mmse")
    unloaded, forcing, mmse = (np.sum(each.golden(case.inputs)["x"].real != expected) for each in blocks)
    assert unloaded == 0
    assert 0 < forcing < mmse


@pytest.mark.parametrize(("name", "preset"), [("ile", "matrix"), ("vblast", "zero-forcing")])
def test_the_other_readings_lose_under_a_tenth_of_a_db(name, preset):
    assert abs(measure(ofdmfx.block(name, preset, snr_db=12), 800).loss_db()) < 0.1


def test_reference_gaps_of_the_corrected_readings():
    snrs, others = (
        (18.5, 21.5),
        {"MMSE V-BLAST": 0.086, "zero-forcing V-BLAST": 0.225, "ILE": 0.88, "ILE on the band": 1.86},
    )
    rates = _urban_link.curves({"CE2": ["sphere", *others]}, snrs, 100, Effort())
    needs = {name: snr_for(1e-3, snrs, curve) for (_, name), curve in rates.items()}
    for measured, reference in [
        (needs["sphere"], 19.80),
        *((needs[k] - needs["sphere"], v) for k, v in others.items()),
    ]:
        low, high = at_least("", 0, measured, "").interval
        assert low < reference < high < low + 2.5


def test_the_matched_filter_bound_against_closed_forms_and_a_simulated_link():
    mu = np.sqrt(5 / 6)  # two equal branches at 10 dB in all
    assert diversity.matched_filter_bound(np.full(2, 0.5), 0.1) == pytest.approx(
        ((1 - mu) / 2) ** 2 * (2 + mu)
    )
    taps = np.concatenate(
        [ofdmfx.block("vblast", "small", doppler=1).stimulus(32, seed).inputs["taps"] for seed in range(60)]
    )
    whole = ici.matrix(taps, np.array([0, 1, 3]))
    energies = _urban_link.tone_energies(taps, np.array([0, 1, 3]))
    assert energies == pytest.approx(np.sum(np.abs(whole) ** 2, axis=1))
    bounds = [
        diversity.matched_filter_bound(diversity.branch_powers(16, doppler), 0.25) for doppler in (1, 0.5)
    ]
    assert _urban_link.tail(np.sqrt(energies), 0.25).mean() == pytest.approx(bounds[0], rel=0.1)
    assert bounds[1] > 1.3 * bounds[0]
