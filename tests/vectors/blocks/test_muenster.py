"""`pic-ddce`, `sdma-mmse` and `m-sic` as a user meets them."""

import numpy as np
import pytest

import ofdmfx
from fixedpoint import Fixed
from ofdmfx import InputError
from ofdmfx.studies.measure import crossing, measure, run_trials
from vectors.links.case import Case

pytestmark = pytest.mark.slow
DETECTORS = ["sdma-mmse", "m-sic"]
UNEQUAL = {"user_powers_db": (6, 0, 0, -6), "modulation": "16qam"}


def db(value):
    return 10 * np.log10(value)


def errors(block, trials, frames):
    """Return the mean squared error (L, K) of the golden model once it has settled."""
    total = 0
    for trial in range(trials):
        case = block.stimulus(block.settle + frames, [3, trial])
        error = (block.golden(case.inputs)["channel"] - case.truth["channel"])[block.settle :]
        total += np.mean(np.abs(error) ** 2, axis=(0, 1))
    return total / trials


@pytest.mark.parametrize(
    "settings",
    [
        {"snr_db": 0},
        {"snr_db": 40},
        {"users": 16, "receivers": 1},
        UNEQUAL,
        {"design_spectrum": "uniform", "design_doppler": 0.05, "order": 16},
        {"design": "transversal", "design_snr_db": 10},
    ],
)
def test_each_users_analytic_mse_agrees_with_simulation(settings):
    block = ofdmfx.block("pic-ddce", n=128, doppler=0.02, **settings)
    simulated, analytic = errors(block, 8, 100).mean(axis=1), block.analytic_mse()
    if "user_powers_db" not in settings:
        simulated, analytic = simulated.mean(), analytic.mean()
    assert db(simulated) == pytest.approx(db(analytic), abs=0.4)


@pytest.mark.parametrize(
    "basis", [{"k0": 16, "selection": "strongest"}, {"k0": 12, "precursors": 2}, {"basis": "klt"}]
)
def test_the_mse_of_each_tone_agrees_with_simulation_under_leakage(basis):
    block = ofdmfx.block("pic-ddce", **{"n": 64, "spread": 8, "k0": 10, "order": 4, "doppler": 0.02} | basis)
    analytic = db(block.analytic_mse(per_tone=True).mean(axis=0))
    assert analytic[32] > analytic[0] + 5
    assert db(errors(block, 16, 60).mean(axis=0)) == pytest.approx(analytic, abs=0.4)


@pytest.mark.parametrize("settings", [{}, {"users": 16, "receivers": 1}], ids=["4", "16"])
@pytest.mark.parametrize(("snr_db", "most"), [(0, 0.1), (10, 0.1), (20, 0.1), (30, 0.1), (40, 0.25)])
def test_estimator_loss_and_no_overflow(settings, snr_db, most):
    result = measure(ofdmfx.block("pic-ddce", snr_db=snr_db, **settings), 128)
    assert abs(result.loss_db()) <= most
    assert not result.overflows


@pytest.mark.parametrize(
    ("preset", "settings"), [("klt", {}), ("leakage", {}), (None, UNEQUAL | {"receivers": 1})]
)
def test_estimator_loss_in_other_modes(preset, settings):
    result = measure(ofdmfx.block("pic-ddce", preset, snr_db=30, **settings), 128)
    assert abs(result.loss_db()) <= 0.1
    assert not result.overflows


def test_16_users_neither_drift_nor_cycle_over_10000_symbols():
    block = ofdmfx.block("pic-ddce", "16-users", snr_db=40)
    exact, rounded, sums, seen = {}, {}, [], set()
    chunks = block.chunks(block.settle + 10_000, 1)
    while group := [case for _, case in zip(range(25), chunks, strict=False)]:
        case = Case.concatenate(group)
        run = block.bittrue(block.quantize(case.inputs), rounded)
        assert not any(run.overflows.values())
        got, want = run.outputs["channel"].to_float(), block.golden(case.inputs, exact)["channel"]
        truth = case.truth["channel"]
        sums.append(
            [
                np.mean(np.abs(a - b) ** 2, axis=(1, 2, 3))
                for a, b in [(got, truth), (want, truth), (got, want)]
            ]
        )
        seen.update(hash(frame.tobytes()) for frame in got)
    bittrue, golden, apart = db(
        np.concatenate(sums, axis=1)[:, block.settle :].reshape(3, 10, 1000).mean(axis=2)
    )
    assert np.abs(bittrue - golden).max() < 0.05
    assert golden.mean() == pytest.approx(-24.07, abs=0.4)
    assert np.ptp(apart) < 0.5
    assert len(seen) == block.settle + 10_000

    # With the antenna silent, rounding keeps the words alive, but only at the level that it has above.
    silent = block.bittrue(silence(block, 400), rounded).outputs["channel"].to_float()[-50:]
    assert db(np.mean(np.abs(silent) ** 2)) < apart.min()


def silence(block, frames):
    words = block.quantize(block.stimulus(frames, 2).inputs)
    return words | {"y": Fixed.zeros(words["y"].shape, words["y"].format)}


def test_rounding_toward_zero_lets_a_silent_input_die_out():
    block, state = ofdmfx.block("pic-ddce", "16-users", n=128, rounding="toward-zero"), {}
    assert block.bittrue(block.quantize(block.stimulus(20).inputs), state).outputs["channel"].raw.any()
    assert not block.bittrue(silence(block, 250), state).outputs["channel"].raw[-10:].any()


def test_a_repeated_training_symbol_diverges_where_fresh_ones_converge():
    block = ofdmfx.block("pic-ddce", "16-users", n=128, snr_db=30)
    case = block.stimulus(200)
    channel, same = case.truth["channel"][:1], np.repeat(case.inputs["symbols"][:1], 200, axis=0)

    def error(symbols):
        y = np.sum(channel * symbols[:, None], axis=2) / np.sqrt(2)
        return db(np.mean(np.abs(block.golden({"y": y, "symbols": symbols})["channel"][-1] - channel) ** 2))

    assert error(case.inputs["symbols"]) < -20
    assert error(same) > 20


@pytest.mark.parametrize(("detector", "snr_db"), [("sdma-mmse", 15), ("m-sic", 8)])
def test_real_decisions_keep_the_loop_locked_in_both_models(detector, snr_db):
    block = ofdmfx.block("pic-ddce", n=128, k0=12, order=4, snr_db=snr_db, decisions=detector)
    frames = block.settle + 48
    link = Case.concatenate(
        [
            Case(t.truth, {})
            for _, t in zip(
                range(frames // 16 + 1), block.link.scenes(np.random.default_rng(1)), strict=False
            )
        ]
    )
    y, sent = link.inputs["y"][:frames], link.inputs["symbols"][:frames]
    training = np.array([block.is_training(n) for n in range(frames)])
    assert np.flatnonzero(training[block.settle :]).tolist() == [0, 16, 32]
    fed = []
    for bittrue in False, True:
        loop = block.loop(detector, bittrue)
        fed.append(np.array([loop.step(y[n], sent[n] if training[n] else None) for n in range(frames)]))
        assert db(np.mean(np.abs(loop.channel - link.inputs["channel"][frames]) ** 2)) < -15
    assert 0 < np.mean(fed[0] != sent) < 0.03
    assert np.mean(fed[0] != fed[1]) < 0.002
    assert np.array_equal(block.stimulus(frames, 1).inputs["symbols"], fed[0])

    chain = ofdmfx.block(f"pic-ddce+{detector}", **block.settings())
    case = chain.stimulus(frames - 1, 1)
    outputs, data = chain.golden(case.inputs), ~training[1:]
    assert np.array_equal(outputs["decisions"][data], fed[0][1:][data])
    assert np.array_equal(chain.score(case, outputs)["ber"].bottom > 0, data)


@pytest.mark.parametrize(("name", "snrs"), [("sdma-mmse", (20, 24)), ("m-sic", (5, 9))])
def test_detector_shift_at_ber_1e_3(name, snrs):
    results = [measure(ofdmfx.block(name, snr_db=snr), 256) for snr in snrs]
    needs = [
        crossing(snrs, [getattr(r, m)["ber"].value for r in results], 1e-3) for m in ("golden", "bittrue")
    ]
    assert abs(needs[1] - needs[0]) <= 0.1
    assert not any(result.overflows for result in results)


@pytest.mark.parametrize(("snr_db", "most"), [(0, 0.1), (30, 0.1), (40, 0.25)])
@pytest.mark.parametrize("settings", [{}, UNEQUAL, {"users": 6, "n": 128}])
def test_mmse_loss_and_no_overflow(settings, snr_db, most):
    result = measure(ofdmfx.block("sdma-mmse", snr_db=snr_db, **settings), 32)
    assert abs(result.loss_db("mse")) <= most
    assert not result.overflows


def test_one_user_has_the_error_rate_of_maximum_ratio_combining():
    mu = np.sqrt(2.5 / 3.5)
    expected = ((1 - mu) / 2) ** 2 * (2 + mu)
    flat = {"n": 64, "users": 1, "receivers": 2, "delays": tuple(range(64)), "powers_db": (0,) * 64}
    for name in DETECTORS:
        result = measure(
            ofdmfx.block(name, snr_db=10 * np.log10(5), doppler=0.3, **flat), 400, models=["bittrue"]
        )
        assert result.bittrue["ber"].value == pytest.approx(expected, rel=0.08)


def test_outputs_for_null_inputs():
    for name, expected in [
        ("pic-ddce", {"channel": 0}),
        ("sdma-mmse", {"x": 0, "decisions": -1 - 1j}),
        ("m-sic", {"decisions": 1 + 1j}),
    ]:
        block = ofdmfx.block(name)
        zeros = {key: 0 * value for key, value in block.stimulus(2).inputs.items()}
        outputs = block.bittrue(block.quantize(zeros)).outputs
        for key, value in expected.items():
            assert np.all(outputs[key].to_float() == value), (name, key)
        assert "gain" not in outputs or np.abs(outputs["gain"].raw).max() <= 2


def test_paper_costs_are_eqs_30_and_31():
    costs = ofdmfx.block("pic-ddce", users=16, receivers=2, order=4).paper_costs()
    count = 512 * 16 * 2
    assert [cost.value / count for cost in costs] == [11.5, 33.5, 6 * 11.5 + 2 * 33.5]


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("pic-ddce", {"users": 16, "design": "transversal"}, "unstable.*design=recursive"),
        ("pic-ddce", {"coefficients": (1.7, -0.7)}, "unstable: its loop gain is 1.26"),
        ("pic-ddce", {"coefficients": (1.63,), "formats.coefficients.bits": 4}, "unstable once rounded"),
        ("pic-ddce", {"coefficients": (1.0,), "order": 2}, "needs order values"),
        ("pic-ddce", {"coefficients": ()}, "needs order values"),
        ("pic-ddce", {"n": 500}, "power of two"),
        ("pic-ddce", {"k0": 513}, "k0 must be"),
        ("pic-ddce", {"basis": "klt"}, "3 eigenvectors.*k0=3"),
        ("pic-ddce", {"delays": (100,)}, "no path falls"),
        ("pic-ddce", {"precursors": 2, "selection": "strongest"}, "precursors needs"),
        ("pic-ddce", {"training_length": 16}, "leaves no data"),
        ("pic-ddce", {"user_powers_db": (0, 3)}, "2 values for 4 users"),
        ("sdma-mmse", {"spread": 8, "delays": (0,)}, "only one"),
        ("sdma-mmse", {"powers_db": (0, -3)}, "one value for each"),
        ("sdma-mmse", {"n": 8}, "under n = 8"),
        ("m-sic", {"branches": 5}, "only 4 points"),
        ("m-sic", {"depth": 4}, "lower depth to 3"),
        ("m-sic", {"users": 16, "depth": 13}, "over 4096 paths"),
    ],
)
def test_impossible_settings_are_refused(name, settings, message):
    with pytest.raises(InputError, match=message):
        ofdmfx.block(name, **settings)


LEAST_SQUARES = {"separation": "least-squares", "n": 64, "k0": 8, "delays": (0, 2, 5), "receivers": 2}
PER_TAP = {"predictors": "per-tap", "n": 64, "k0": 32, "spread": 8, "selection": "strongest", "receivers": 2}


def test_least_squares_is_the_fit_of_the_dense_model():
    block = ofdmfx.block(
        "pic-ddce", modulation="16qam", precursors=2, user_powers_db=(0, 3, -3, 0), **LEAST_SQUARES
    )
    inputs = block.stimulus(2).inputs
    sent = inputs["symbols"][1] * block.link.amplitudes[:, None]
    tones = np.exp(-2j * np.pi * np.outer(np.arange(64), block.basis) / 64)
    expected = np.linalg.lstsq(np.hstack([s[:, None] * tones for s in sent]), inputs["y"][1].T)[0].T
    for taps in (
        block.golden(inputs, stages=True)["taps"],
        block.bittrue(block.quantize(inputs)).stages["taps"].to_float(),
    ):
        assert np.abs(taps[1].reshape(2, -1) - expected).max() < 2 * 2.0 ** -block.formats["posterior"].frac


@pytest.mark.parametrize(
    "settings", [LEAST_SQUARES, PER_TAP, LEAST_SQUARES | {"predictors": "per-tap"}], ids=str
)
def test_the_other_estimators_meet_their_analysis_and_lose_under_a_tenth_of_a_db(settings):
    block = ofdmfx.block("pic-ddce", **settings)
    result = run_trials(block.changed(receivers=8), enumerate([2] * 24), 1)
    mse = result.golden["nmse"].sums[:, 0].sum() / (24 * 2 * 8 * 4 * 64)
    assert 10 * np.log10(mse / block.analytic_mse().mean()) == pytest.approx(0, abs=0.5)
    assert abs(result.loss_db()) < 0.1
    assert not result.overflows


def test_taps_of_equal_power_get_the_shared_predictor_and_others_do_better():
    equal = {"n": 64, "k0": 8, "delays": tuple(range(8)), "powers_db": (0,) * 8, "order": 4}
    shared, own = (ofdmfx.block("pic-ddce", predictors=kind, **equal) for kind in ("shared", "per-tap"))
    assert own.coefficients == pytest.approx(np.repeat(shared.coefficients[:, None], 8, axis=1), abs=1e-6)
    block = ofdmfx.block("pic-ddce", **PER_TAP)
    assert block.analytic_mse().mean() < 0.8 * block.changed(predictors="shared").analytic_mse().mean()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"separation": "least-squares", "users": 9}, "at most 512 taps in all"),
        ({"separation": "least-squares", "basis": "klt"}, "set basis=dft"),
        ({"predictors": "per-tap", "basis": "klt"}, "set basis=dft"),
        ({"predictors": "per-tap", "coefficients": (1.0,)}, "one predictor for all taps"),
    ],
)
def test_what_the_other_estimators_cannot_do_is_refused(settings, cause):
    with pytest.raises(ofdmfx.InputError, match=cause):
        ofdmfx.block("pic-ddce", **settings)
