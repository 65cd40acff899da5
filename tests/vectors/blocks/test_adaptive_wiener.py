"""The estimator that is told nothing: what it learns, and that it holds when the channel jumps."""

from functools import cache

import numpy as np
import pytest

import ofdmfx
from golden.estimators.adaptive_wiener import learning
from ofdmfx import InputError
from ofdmfx.studies.mobility import AIRS, mismatch


@cache
def estimator(name, link, **settings):
    return ofdmfx.block(name, link=link, **settings)


def estimated(block, inputs):
    run = block.bittrue(block.quantize({name: inputs[name] for name in ("y", "pilots")}))
    return run.outputs["bands"].to_float()[block.lag :], run


def db(estimate, truth):
    return 10 * np.log10(np.sum(abs(estimate - truth) ** 2) / np.sum(abs(truth) ** 2))


def test_the_tables_do_not_depend_on_the_channel():
    block = ofdmfx.block("adaptive-wiener", "small", link="lte")
    assert block.changed(profile="etu", doppler=0.08, snr_db=3, timing_offset=1).tables == block.tables


def test_completion_is_the_dense_wiener_estimate():
    block = estimator("adaptive-wiener", "lte", prb=15)
    design, rng = block.design, np.random.default_rng(1)
    delays, tones = design.delays, block.link.tones[block.layout.tones_of(0)]
    steering = np.exp(
        -2j * np.pi * np.outer(tones - tones.mean(), delays.numbers) / (delays.size * delays.step)
    )
    levels = np.where(abs(delays.numbers - 3) < 2, 9.0, 1.0)
    ls = steering @ (2 ** (levels / 2) * rng.normal(size=len(levels)))
    fit = delays.projections[0, : len(levels)] @ ls
    x = learning.completed(fit[None, None], np.array([30.0]), design, {"coming": levels})["x"][0, 0]
    weights = 2 ** -(levels + 1)
    powers = 1 / (weights / (1 - weights) + 5e-4)
    gram = delays.noise_gain * steering.conj().T @ steering
    dense = np.linalg.solve(gram + np.diag(1 / powers), delays.noise_gain * steering.conj().T @ ls)
    assert db((1 - weights) * x, dense) < -25 < -10 < db((1 - weights) * fit, dense)


def test_it_learns_the_noise_the_shift_and_the_other_diagonals():
    block = estimator("adaptive-wiener", "lte", prb=15, receivers=2)
    link = ofdmfx.link("lte", prb=15, receivers=2, doppler=0.005, offset=0.03, snr_db=15, level_db=-20)
    case = link.stimulus(140, bands=3)
    bands, run = estimated(block, case.inputs)
    ici = (1 - np.sinc(0.03) ** 2) * np.mean(abs(case.truth["h"]) ** 2)
    assert run.outputs["noise"].to_float()[70:].mean() == pytest.approx(link.noise + ici, rel=0.2)
    assert run.stages["classes"].re[-1, 1] / 1024 == pytest.approx(0.03 * 15 / 14, abs=0.004)
    assert db(bands[70:, ..., ::2], case.truth["bands"][70:133, ..., ::2]) < -12


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"link": "dot11p"}, "packets"),
        ({"link": "lte", "latest_delay": 400}, "tell apart"),
        ({"link": "lte", "reach": 0}, "raise reach"),
        ({"n": 64, "pilot_tones": [3, 30]}, "too few pilots"),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(InputError, match=cause):
        ofdmfx.block("adaptive-wiener", **settings)


def test_a_path_outside_the_delays_is_warned_of():
    assert not estimator("adaptive-wiener", "lte").cautions()
    assert "outside the delays" in estimator("adaptive-wiener", "lte", timing_offset=-20).cautions()[0]


# A float estimator that tracks the eigenvectors of a running covariance, at 5, 20 and 30 dB.
BY_EIGENVECTORS = (
    (-13.9, -27.3, -31.4),
    (-13.9, -27.2, -31.3),
    (-14.6, -27.2, -30.5),
    (-14.8, -28.5, -36.0),
    (-18.1, -30.9, -38.7),
)


@pytest.mark.slow
@pytest.mark.parametrize(("row", "column"), [(0, 2), (1, 1), (2, 2), (3, 2), (4, 0)])
def test_one_set_of_tables_serves_every_channel(row, column):
    found = mismatch(AIRS[row], (5, 20, 30)[column])
    assert found["told"] - 1 < found["bittrue"] < BY_EIGENVECTORS[row][column] + 1
    assert found["bittrue"] == pytest.approx(found["golden"], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lte", "nr"])
@pytest.mark.parametrize(("profile", "cycles", "snr_db"), [("epa", 0, 5), ("epa", 0, 30), ("eva", 0.2, 10)])
def test_it_is_never_far_behind_straight_lines(name, profile, cycles, snr_db):
    doppler = cycles / {"lte": 3.75, "nr": 9.6}[name]  # FFT lengths between pilot symbols
    link = ofdmfx.link(name, profile=profile, doppler=doppler, snr_db=snr_db)
    case, symbols = link.stimulus(220, seed=3), np.arange(220)[:, None, None]
    after, between = symbols >= 100, (symbols >= 100) & (symbols < 150)
    noise = (
        np.random.default_rng(0).normal(size=(*case.inputs["y"].shape, 2)) @ [1, 1j] * np.sqrt(link.noise / 2)
    )
    events = {
        "later": (np.where(after, np.exp(-2j * np.pi * link.tones * 6 / 1024), 1), 0),
        "louder": (np.where(after, 1, 0.1), 0),
        "quieter": (np.where(after, 0.03, 1), 0),
        "silence": (1 - between, 0),
        "fade": (np.where(between, 0.03, 1), noise * between),
    }
    for event, (gain, added) in events.items():
        inputs, truth = case.inputs | {"y": case.inputs["y"] * gain + added}, (case.truth["h"] * gain)[:200]
        errors = [
            np.sum(
                abs(estimated(estimator(kind, name, bands=1), inputs)[0][:200, ..., 0] - truth) ** 2, (1, 2)
            )
            for kind in ("adaptive-wiener", "ls-interp")
        ]
        ours, lines = (np.convolve(own + 1e-9, np.ones(28), "valid") for own in errors)
        assert 10 * np.log10(ours / lines).max() < 1, event
