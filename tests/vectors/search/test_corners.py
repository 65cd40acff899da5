"""Corner stimulus reaches what it aims at, and tells the wrong designs from the right one."""

from fractions import Fraction

import numpy as np
import pytest

import ofdmfx
from vectors.search.corners import joined
from vectors.sets.sources import generated


def stimulus(block, kind="corners", **more):
    return joined(list(generated(block, kind, **more).chunks))


def test_the_manifest_counts_the_ties_and_overflows_that_big_integers_find(tmp_path):
    block = ofdmfx.block("model-reduction", "small")
    stored = ofdmfx.export(block, tmp_path / "set", stimulus="corners")
    y, weights, to = (
        stored.words("y")[:, block.tables["training"].re],
        block.tables["weights"],
        block.formats["alpha"],
    )
    (yr, yi), (wr, wi) = ([plane.astype(object) for plane in (x.re, x.imag)] for x in (y, weights))
    sums = [*(yr @ wr.T - yi @ wi.T).flat, *(yr @ wi.T + yi @ wr.T).flat]
    exact = [Fraction(total, 2 ** (y.format.frac + weights.format.frac - to.frac)) for total in sums]
    half = Fraction(1, 2)
    found = {
        "ties_positive": sum(value % 1 == half and value > 0 for value in exact),
        "ties_negative": sum(value % 1 == half and value < 0 for value in exact),
        "over": sum(value + half >= to.high + 1 for value in exact),
        "under": sum(value + half < to.low for value in exact),
    }
    assert all(found.values()), found
    assert {event: stored.manifest.coverage["alpha"][event] for event in found} == found


@pytest.mark.parametrize(
    ("name", "stages"), [("model-reduction", ["alpha", "bands"]), ("bem-ce1", ["taps"]), ("one-tap", ["x"])]
)
def test_each_wrong_mode_changes_an_output(name, stages):
    block = ofdmfx.block(name, "small")
    words = stimulus(block)
    right = block.bittrue(words).outputs
    for stage in stages:
        for mode in *({"rounding": r} for r in ("floor", "half-even", "half-away")), {"overflow": "wrap"}:
            assert block.changed(formats={stage: mode}).bittrue(words).outputs != right, (stage, mode)


def test_channel_frames_alone_would_miss_a_wrap():
    block = ofdmfx.block("model-reduction", "small")
    words, wrapping = (
        stimulus(block, "channel", frames=32),
        block.changed(formats={"bands": {"overflow": "wrap"}}),
    )
    assert wrapping.bittrue(words).outputs == block.bittrue(words).outputs


def test_corners_are_seeded_and_hold_the_fixed_patterns():
    block = ofdmfx.block("fft", "small")
    x = stimulus(block)["x"]
    assert x == stimulus(block)["x"]
    assert x != stimulus(block, seed=2)["x"]
    for word in 0, x.format.high, x.format.low:
        assert np.all(x.raw == word, axis=(1, 2)).any()


@pytest.mark.parametrize(
    ("name", "independent"), [("fft", True), ("mostofi-cox", False), ("pic-ddce", False)]
)
def test_the_manifest_says_whether_a_run_may_start_at_any_frame(tmp_path, name, independent):
    block = ofdmfx.block(name, "small")
    stored = ofdmfx.export(block, tmp_path / "set", frames=4)
    later = block.bittrue({n: stored.words(n)[2:] for n in stored.names("input")}).outputs
    assert stored.manifest.independent_frames == independent
    assert all(words == stored.words(n)[2:] for n, words in later.items()) == independent


@pytest.mark.slow
@pytest.mark.parametrize(("name", "output"), [("one-tap", "x"), ("model-reduction", "bands")])
def test_a_wrong_tie_shows_in_each_part(name, output):
    block = ofdmfx.block(name, "small")
    words = stimulus(block)
    right = block.bittrue(words).outputs[output]
    for rounding in "half-even", "half-away":
        wrong = block.changed(formats={output: {"rounding": rounding}}).bittrue(words).outputs[output]
        assert np.any(wrong.re != right.re), rounding
        assert np.any(wrong.im != right.im), rounding


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_sum_is_filled_though_that_takes_a_quiet_operand_at_its_peak(seed):
    block = ofdmfx.block("model-reduction", "small")
    alpha, fold = block.bittrue(stimulus(block, "mixed", seed=seed)).stages["alpha"], block.tables["fold"]
    (ar, ai), (fr, fi) = ([plane.astype(object) for plane in (x.re, x.imag)] for x in (alpha, fold))
    ar, ai = (plane.reshape(-1, fold.shape[1]) for plane in (ar, ai))
    for sums in ar @ fr.T - ai @ fi.T, ar @ fi.T + ai @ fr.T:
        assert sums.max() >= 2**30 or sums.min() < -(2**30)
