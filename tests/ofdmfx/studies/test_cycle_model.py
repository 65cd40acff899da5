"""The cycle model's counts, its bound on searches, its error against executed code, and the presets for a C6455."""

import pytest

import ofdmfx
from cocotb_tb.reference import targets
from fixedpoint.cost import Loop, Mix
from fixedpoint.cost.calibration import HELD_OUT_ERROR
from ofdmfx.studies import cycle_model
from ofdmfx.studies.cost import cost
from ofdmfx.studies.measure import measure
from vectors.blocks.catalogue import block_type, built_in
from vectors.search.corners import corners


def cycles(block, words, state=None):
    return {
        stage: sum(loop.cycles for loop in loops)
        for stage, loops in block.bittrue(words, state).loops.items()
    }


@pytest.mark.parametrize(
    ("body", "interval"),
    [
        (Mix(m=6), 3),
        (Mix(memory=6), 3),
        (Mix(l=6), 3),
        (Mix(s=6), 3),
        (Mix(l=2, s=2, ls=8), 3),
        (Mix(m=2, memory=2, s=2, ls=2, alu=12), 3),
        (Mix(alu=6, cross=6), 3),
    ],
)
def test_each_resource_can_bound_a_loop(body, interval):
    assert Loop(0, 10, body).cycles == 10 * interval
    assert Loop(0, 10, body, recurrence=5).cycles == 50


def test_the_adds_bound_the_last_stage_of_model_reduction():
    # Four outputs take 12 adds, 8 rounding adds, 4 packs and 5 accesses: 29 instructions on six units.
    block = ofdmfx.block("model-reduction")
    found = cycles(block, block.quantize(block.stimulus(1).inputs))
    assert found["bands"] == pytest.approx(768 * 5 + 3 * 19, abs=2)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("ile", {"modulation": "16qam"}),
        ("sphere", {"max_nodes": 200}),
        ("sphere", {"diagonals": 3, "modulation": "qpsk", "max_nodes": 12}),
        ("tile-greedy", {}),
        ("tile-esprit", {}),
        ("tile-esprit", {"refinement": "printed"}),
        ("tile-esprit", {"refinement": "searched"}),
        ("bem-ce2+ile", {}),
    ],
)
def test_the_cap_is_the_same_for_any_input_and_bounds_every_stage(name, settings):
    block = ofdmfx.block(name, "small", **settings)
    noisy = block.quantize(block.changed(snr_db=-5).stimulus(12).inputs)
    frames = [
        {k: v[i : i + 1] for k, v in words.items()}
        for words in (corners(block, 24, 1), noisy)
        for i in range(12)
    ]
    cap, state, capped_state = cycles(block.at_cap(), frames[0]), {}, {}
    seen = [cycles(block, words, state) for words in frames]
    assert all(cycles(block.at_cap(), words, capped_state) == cap for words in frames)
    assert all(count <= cap[stage] for frame in seen for stage, count in frame.items())
    assert min(sum(frame.values()) for frame in seen) < sum(cap.values())


@pytest.mark.slow
def test_the_worst_case_of_a_search_follows_its_cap_though_no_frame_reaches_it():
    # Four tones of BPSK make a tree of 30 nodes.
    low, high = (cost(ofdmfx.block("sphere", "small", diagonals=3, max_nodes=cap), 1) for cap in (40, 80))
    assert low["c64x_cycles"] == high["c64x_cycles"]
    assert low["worst_c64x_cycles"] < high["worst_c64x_cycles"]


@pytest.mark.slow
@pytest.mark.parametrize("name", list(built_in()))
def test_c6455_keeps_the_papers_rate_and_has_the_verdict_that_the_manual_gives(name):
    block, paper = ofdmfx.block(name, "c6455"), ofdmfx.block(name)
    assert (block.frame_us, block.config.sample_rate_mhz) == (paper.frame_us, paper.config.sample_rate_mhz)
    fits = "c64x" in targets(block) or name in ("ici-filter", "spatial-filter")
    assert cost(block, frames=1)["budget_verdict"] == ("fits" if fits else "cannot tell")


@pytest.mark.slow
@pytest.mark.parametrize("preset", cycle_model.PRESETS)
@pytest.mark.parametrize("name", cycle_model.HELD_OUT)
def test_the_error_on_blocks_that_were_not_fitted_is_within_its_bound(name, preset):
    assert name not in cycle_model.FITTED
    assert abs(cycle_model.compare(name, preset).error()) <= HELD_OUT_ERROR


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["small", "c6455"])
def test_the_model_knows_both_butterflies(preset):
    assert abs(cycle_model.compare("fft", preset).error()) < 0.25


def test_the_fit_finds_the_trips_that_made_its_data():
    loops = [Loop(3, trips, Mix(m=4)) for trips in (6, 60)]
    made = [cycle_model.Comparison(3 * (19 + 5 * 2) + 2 * loop.trips, [[loop]]) for loop in loops]
    assert cycle_model.fitted_fill(made) == 5


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in built_in() if block_type(name).presets["c6455"]])
def test_c6455_stays_within_a_tenth_of_a_db_of_golden(name):
    block = ofdmfx.block(name, "c6455")
    counts_errors = next(iter(measure(block, 1, models=["golden"]).golden.values())).kind == "count"
    # An error rate resolves 0.1 dB only with thousands of errors.
    result = measure(block.changed(snr_db=10), 2048) if counts_errors else measure(block, 32)
    assert abs(result.loss_db()) < 0.1
