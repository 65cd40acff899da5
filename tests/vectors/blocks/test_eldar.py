"""`tile-linear`, `tile-esprit` and `tile-greedy` as blocks: quality, loss, odd input and refusals."""

import numpy as np
import pytest

import ofdmfx
from golden.estimators.tile_linear import mean_squared_error
from golden.plumbing.errors import InputError
from ofdmfx.studies.claims import eldar
from ofdmfx.studies.measure import measure

pytestmark = pytest.mark.slow
BLOCKS = [("tile-linear", None), ("tile-greedy", None), ("tile-esprit", None), ("tile-esprit", "searched")]

# NMSE in dB at SNR 10, 20 and 40 from a separate float prototype, 200 trials of 20 slots.
REFERENCE = {
    "sui-6": {
        "linear": (-9.8, -13.4, -14.0),
        "searched": (-18.2, -31.5, -43.1),
        "greedy": (-21.8, -31.6, -43.1),
        "known": (-21.6, -31.3, -43.0),
    },
    "vehicular-b": {
        "linear": (-10.7, -15.8, -17.0),
        "searched": (-14.0, -21.9, -38.5),
        "greedy": (-18.9, -28.5, -42.6),
        "known": (-18.6, -28.5, -42.5),
    },
}


@pytest.mark.parametrize("profile", REFERENCE)
@pytest.mark.parametrize("column, snr_db", list(enumerate([10, 20, 40])))
def test_reference_values(profile, column, snr_db):
    methods = "linear", "searched", "greedy", "known"
    for (method, _), (got, _) in eldar.errors(200, 1, methods, profile=profile, snr_db=snr_db).items():
        # A few trials with a wrong delay set the mean of the ESPRIT row.
        within = 2 if method == "searched" else 0.5
        assert got[0] == pytest.approx(REFERENCE[profile][method][column], abs=within), method


@pytest.mark.parametrize(
    ("profile", "snr_db", "gains"),
    [
        ("sui-6", 20, {20: 6.5, 100: 12.1}),
        ("sui-6", 30, {20: 23.9}),
        ("vehicular-b", 20, {100: 0.1}),
        ("vehicular-b", 30, {20: -7.1, 100: 12.5}),
    ],
)
def test_reference_gain_with_the_half_and_refined_in_every_slot(profile, snr_db, gains):
    found = eldar.errors(100, 1, ("linear", "corrected"), list(gains), profile=profile, snr_db=snr_db)
    for slots, gain in gains.items():
        assert (found["linear", slots][0] - found["corrected", slots][0])[0] == pytest.approx(gain, abs=2)


def test_the_mean_ber_over_the_noise_is_that_which_is_counted():
    block = ofdmfx.block("tile-linear", snr_db=10)
    case = block.stimulus(200)
    outputs = block.golden(case.inputs)
    counted = block.score(case, outputs)["ber"]
    mean = eldar._scores(outputs["bands"], case, block.config.noise)[2]
    assert mean == pytest.approx(counted.top.sum() / counted.bottom.sum(), rel=0.04)


@pytest.mark.parametrize("level", [1, 1 / 8])
def test_the_tracker_counts_its_paths_at_any_level_and_with_no_word_of_the_snr(level):
    told = ofdmfx.block("tile-esprit", snr_db=25, design_snr_db=55)
    own, y = told.changed(noise_from="tracker"), {"y": told.stimulus(40).inputs["y"] * level}
    assert own.tables == own.changed(design_snr_db=0).tables
    assert set(own.golden(y, stages=True)["paths"][20:, 0]) == {3}
    assert set(own.bittrue(own.quantize(y)).stages["paths"].raw[20:, 0]) == {3}
    assert told.golden(y, stages=True)["paths"][20:].min() > 3


def test_learning_stops_in_both_models_and_only_the_refinement_goes_on():
    block = ofdmfx.block("tile-esprit", "stopping", snr_db=30)
    case, state = block.stimulus(60), {}
    words, golden = block.quantize(case.inputs), block.golden(case.inputs, stages=True)
    whole = block.bittrue(words)
    stop = np.count_nonzero(golden["strength"][:, 0])
    assert 8 < stop == np.count_nonzero(whole.stages["strength"].raw[:, 0]) < 50
    assert np.all(golden["change"][stop - 4 : stop] < 16 * 3e-4)
    assert whole.stages["change"].to_float()[5:stop] == pytest.approx(golden["change"][5:stop], rel=0.05)
    assert np.all(whole.stages["coarse"].raw[stop:] == golden["coarse"][stop - 1])
    assert np.abs(whole.outputs["bands"].to_float() - golden["bands"])[stop:].max() < 0.01
    parts = [block.bittrue({"y": words["y"][a:b]}, state) for a, b in ((0, 7), (7, 50), (50, 60))]
    assert parts[2].outputs["bands"] == whole.outputs["bands"][50:]
    assert sum(part.flops for part in parts) == whole.flops
    assert parts[2].flops / 10 < parts[0].flops / 7 / 10


@pytest.mark.parametrize(
    "settings", [{}, {"profile": "vehicular-b", "snr_db": 10}, {"doppler": 0.15, "delays": [0, 9.5]}]
)
def test_the_analytic_error_of_linear_interpolation(settings):
    block = ofdmfx.block("tile-linear", **settings)
    config = block.config
    channel, step = config.channel(), 2 * np.pi * config.doppler * 1.25
    want = mean_squared_error(channel.delays, channel.powers, config.n, config.noise, step)
    assert measure(block, 3000, models=["golden"]).golden["nmse"].db == pytest.approx(
        10 * np.log10(want), abs=0.4
    )


@pytest.mark.parametrize("name, preset", BLOCKS)
@pytest.mark.parametrize("snr_db, limit", [(0, 0.1), (15, 0.1), (30, 0.1), (40, 0.25)])
@pytest.mark.parametrize("profile", ["sui-6", "vehicular-b"])
def test_loss_and_no_overflow(name, preset, snr_db, limit, profile):
    result = measure(ofdmfx.block(name, preset, snr_db=snr_db, profile=profile), 80)
    assert abs(result.loss_db()) <= limit
    assert not result.overflows


def test_longer_twiddles_mend_the_loss_of_a_full_allocation():
    block = ofdmfx.block("tile-greedy", snr_db=40, subchannels=70)
    longer = block.changed(formats={"analysis": {"bits": 20}})
    assert abs(measure(longer, 32).loss_db()) < 0.25 < measure(block, 32).loss_db()


@pytest.mark.parametrize("name, preset", BLOCKS[1:])
def test_both_models_find_random_delays_in_a_fast_clean_channel(name, preset):
    block = ofdmfx.block(name, preset, snr_db=40, doppler=0.1, random_delays=True)
    drawn = set()
    for seed in range(5):
        case = block.stimulus(20, seed)
        true = case.truth["delays"][-1].tolist()
        golden = block.golden(case.inputs, stages=True)["delays"][-1]
        bittrue = block.bittrue(block.quantize(case.inputs)).stages["delays"].raw[-1]
        for found in golden, bittrue:
            # Noise now and then passes the path count's threshold.
            assert set(true) <= set(found) and np.count_nonzero(found >= 0) <= len(true) + 1
        drawn.add(tuple(true))
    assert len(drawn) == 5


@pytest.mark.parametrize("name, preset", [*BLOCKS, ("tile-esprit", "printed")])
def test_silence_gives_zeros_and_the_block_recovers_from_it(name, preset):
    block = ofdmfx.block(name, preset, snr_db=40, doppler=0.05, delays=[0])
    case, silence = block.stimulus(20), {"y": np.zeros((40, 216))}
    states = {}, {}
    assert not block.golden(silence, states[0])["bands"].any()
    assert not block.bittrue(block.quantize(silence), states[1]).outputs["bands"].raw.any()
    golden = block.golden(case.inputs, states[0])["bands"]
    bittrue = block.bittrue(block.quantize(case.inputs), states[1]).outputs["bands"].to_float()
    for got in golden, bittrue:
        assert np.mean(np.abs(got - case.truth["bands"])[-5:] ** 2) < 2e-3


def test_the_bit_true_tracker_holds_over_many_halvings():
    block = ofdmfx.block("tile-esprit", snr_db=30, memory=16)
    run = block.bittrue(block.quantize(block.stimulus(600).inputs))
    q = run.stages["basis"].to_float()[-1]
    assert np.abs(q @ q.conj().T - np.eye(15)).max() < 1e-3
    assert np.median(run.stages["coarse"].raw[-200:, :4], axis=0).tolist() == pytest.approx(
        [0, 280, 400, -1], abs=1
    )
    assert not any(run.overflows.values())


def test_ici_adds_the_error_that_the_waveform_has():
    def error(ici):
        case = ofdmfx.block("tile-linear", "small", ici=ici, snr_db=80, doppler=0.1, subchannels=8).stimulus(
            300
        )
        return np.mean(np.abs(case.inputs["y"] - case.truth["bands"][..., 0] * case.truth["symbols"]) ** 2)

    assert error(False) < 2e-8
    assert error(True) == pytest.approx((np.pi * 0.1) ** 2 / 6, rel=0.25)


@pytest.mark.parametrize("name", ["tile-linear", "tile-greedy", "tile-esprit"])
def test_a_chain_with_one_tap_has_the_ber_of_the_estimator(name):
    chain = ofdmfx.block(f"{name}+one-tap", "small", snr_db=15)
    alone, chained = (measure(block, 64) for block in (chain.estimator, chain))
    assert chained.golden["ber"].value == alone.golden["ber"].value > 0
    assert chained.bittrue["ber"].value == pytest.approx(alone.bittrue["ber"].value, rel=0.02)
    assert ofdmfx.block(chain.name, **chain.settings()).tables == chain.tables


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"n": 1000}, "power of two"),
        ({"first_subchannel": 68}, "has 70 subchannels"),
        ({"tiles": [3, 3]}, "different numbers"),
        ({"tiles": [3, 420]}, "from 0 to 419"),
        ({"tiles": [3]}, "one tile"),
        ({"max_paths": 19}, "18 tiles cannot resolve 19"),
        ({"max_paths": 1}, "at least 2"),
        ({"prefix": 683}, "lower prefix to 682"),
        ({"prefix": 399}, "beyond the prefix"),
        ({"delays": [0, -1]}, "within one symbol"),
        ({"delays": [0, 1], "powers_db": [0]}, "1 values for 2 paths"),
        ({"delays": [0], "profile": "sui-3"}, "either a profile"),
        ({"profile": "sui6"}, "did you mean 'sui-6'"),
        ({"memory": 5}, "must be even"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        ofdmfx.block("tile-esprit", **settings)
