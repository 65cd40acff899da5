"""The estimator that is told nothing: what it learns, and that it holds when the channel jumps."""

import os
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

import ofdmfx
from cocotb_tb.runners.options import Options
from cocotb_tb.runners.regress import regress
from golden.estimators.adaptive_wiener import learning
from ofdmfx import InputError
from ofdmfx.studies.mobility import AIRS, mismatch
from vectors.sets.stored import VectorSet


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
@pytest.mark.parametrize(("row", "column"), [(0, 2), (1, 1), (2, 2), (3, 2), (4, 0), (4, 2)])
def test_one_set_of_tables_serves_every_channel(row, column):
    found = mismatch(AIRS[row], (5, 20, 30)[column])
    assert found["told"] - 1 < found["bittrue"] < BY_EIGENVECTORS[row][column] + 1
    assert found["bittrue"] == pytest.approx(found["golden"], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("profile", "doppler"), [("eva", 0.05), ("etu", 0.02)])
def test_the_preset_for_the_c6455_gives_up_under_half_a_db(profile, doppler):
    """These are the channels on which a coarser grid of delays loses most."""
    case = ofdmfx.link("lte", profile=profile, doppler=doppler, snr_db=30).stimulus(420)

    def error(preset, **settings):
        block = ofdmfx.block("adaptive-wiener", preset, link="lte", bands=1, **settings)
        return db(estimated(block, case.inputs)[0][140:400, ..., 0], case.truth["h"][140:400])

    assert error("c6455") < error("paper") + 0.5
    assert error("c6455") < error("paper", oversampling=1.6)


@pytest.mark.slow
def test_the_tables_do_not_depend_on_the_blas_kernel():
    program = (
        "import hashlib, ofdmfx\n"
        "for link, prb in ('nr', 12), ('lte', 6), ('lte', 50):\n"
        "    for name, table in ofdmfx.block('adaptive-wiener', link=link, prb=prb).tables.items():\n"
        "        print(link, prb, name, hashlib.sha256(table.raw.tobytes()).hexdigest())"
    )
    own, oldest = (
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | kernel, text=True)
        for kernel in ({}, {"OPENBLAS_CORETYPE": "Prescott"})
    )
    assert "to_probes" in own
    assert own.splitlines() == oldest.splitlines()


def behind_lines(name, prb, inputs, truth):
    """Return the dB by which the error is above that of `ls-interp`, over every 28 symbols of `truth`."""
    blocks = [estimator(kind, name, prb=prb, bands=1) for kind in ("adaptive-wiener", "ls-interp")]
    errors = [
        np.sum(abs(estimated(block, inputs)[0][: len(truth), ..., 0] - truth) ** 2, (1, 2))
        for block in blocks
    ]
    ours, lines = (np.convolve(own + 1e-9, np.ones(28), "valid") for own in errors)
    return 10 * np.log10(ours / lines)


def disturbed(link, seed):
    """Yield each event's name, and the inputs and the true channel with that event near symbol 100."""
    case, symbols = link.stimulus(220, seed=seed), np.arange(220)[:, None, None]
    noise = (
        np.random.default_rng(0).normal(size=(*case.inputs["y"].shape, 2)) @ [1, 1j] * np.sqrt(link.noise / 2)
    )

    def delayed(samples):
        return np.exp(-2j * np.pi * link.tones * samples / 1024)

    # The gain before the event, the gain that it brings, and the symbols for which it lasts.
    events = {
        "later": (1, delayed(2 if link.grid.slot else 6), 220),
        "earlier": (1, delayed(-6), 220),
        "a little later": (1, delayed(0.2), 220),
        "louder": (0.1, 1, 220),
        "a little louder": (0.9, 1, 220),
        "quieter": (1, 0.03, 220),
        "a little quieter": (1, 0.3, 220),
        "silence": (1, 0, 50),
        "fade": (1, 0.03, 50),
    }
    for number, (event, (before, during, length)) in enumerate(events.items()):
        inside = (symbols >= 96 + number) & (symbols < 96 + number + length)
        gain, added = np.where(inside, during, before), noise * inside if event == "fade" else 0
        yield event, case.inputs | {"y": case.inputs["y"] * gain + added}, case.truth["h"] * gain


@pytest.mark.slow
@pytest.mark.parametrize(("name", "prb"), [("lte", 50), ("lte", 15), ("nr", 51)])
@pytest.mark.parametrize(
    ("profile", "doppler", "snr_db"),
    [("epa", 0, 5), ("epa", 0, 30), ("epa", 0, 35), ("epa", 0.01, 30), ("eva", 0.021, 10), ("eva", 0.05, 10)],
)
def test_it_is_never_far_behind_straight_lines(name, prb, profile, doppler, snr_db):
    link = ofdmfx.link(name, prb=prb, profile=profile, doppler=doppler, snr_db=snr_db)
    for event, inputs, truth in disturbed(link, 3):
        assert behind_lines(name, prb, inputs, truth[:200]).max() < 1, event


def line_of_sight(prb, profile, doppler, snr_db, ratio_db, seed=0):
    """Return the inputs and the true channel of `lte`, for a still ray that is `ratio_db` above the scatter."""
    link = ofdmfx.link("lte", prb=prb, profile=profile, doppler=doppler, snr_db=snr_db - ratio_db)
    case, gain = link.stimulus(420, seed=seed), 10 ** (-ratio_db / 20)
    ray = case.inputs["pilots"].reshape(case.inputs["y"].shape)  # the estimators read no other tone
    return case.inputs | {"y": ray + gain * case.inputs["y"]}, 1 + gain * case.truth["h"]


def noise_falls(link, seed):
    """Return the inputs and the true channel, with 15 dB more noise before symbol 101."""
    case = link.stimulus(220, seed=seed)
    added = np.random.default_rng(seed).normal(size=(*case.inputs["y"].shape, 2)) @ [1, 1j]
    added[101:] = 0
    return case.inputs | {"y": case.inputs["y"] + added * np.sqrt(15.3 * link.noise)}, case.truth["h"]


@pytest.mark.slow
@pytest.mark.parametrize("prb", [15, 50])
@pytest.mark.parametrize(
    ("profile", "doppler", "snr_db", "ratio_db"),
    [("eva", 0.07, 30, 17), ("epa", 0.07, 20, 17), ("epa", 0.05, 30, 20), ("eva", 0.07, 35, 25)],
)
def test_a_strong_line_of_sight_does_not_hide_fast_scatter(prb, profile, doppler, snr_db, ratio_db):
    inputs, truth = line_of_sight(prb, profile, doppler, snr_db, ratio_db)
    behind = behind_lines("lte", prb, inputs, truth[:400])
    assert behind.max() < 1
    assert behind[140:].mean() < -1


def test_two_probes_follow_a_fall_of_the_noise():
    """A running mean alone is 6 dB too high over these symbols, the third to the sixth with pilots."""
    block, link = estimator("adaptive-wiener", "lte", prb=6), ofdmfx.link("lte", prb=6, doppler=0, snr_db=25)
    runs = [estimated(block, noise_falls(link, seed)[0])[1] for seed in range(8)]
    found = np.array([run.outputs["noise"].to_float()[block.lag :][109:120] for run in runs])
    assert abs(np.mean(10 * np.log10(found / link.noise))) < 2.5


@pytest.mark.slow
@pytest.mark.parametrize(("profile", "doppler"), [("tdl-d", 0.027), ("tdl-e", 0.053)])
def test_it_follows_fast_scatter_beside_a_line_of_sight(profile, doppler):
    case = ofdmfx.link("lte", prb=25, profile=profile, doppler=doppler, snr_db=30).stimulus(420)
    ours, lines = (
        db(
            estimated(estimator(kind, "lte", prb=25, bands=1), case.inputs)[0][140:400, ..., 0],
            case.truth["h"][140:400],
        )
        for kind in ("adaptive-wiener", "ls-interp")
    )
    assert ours < lines - 2


@pytest.mark.parametrize(("name", "prb"), [("lte", 6), ("nr", 12)])
def test_the_fit_has_room_for_pilots_that_hold_only_noise(name, prb):
    block = estimator("adaptive-wiener", name, prb=prb)
    inputs = block.link.stimulus(140).inputs
    noise = np.random.default_rng(1).normal(size=(*inputs["y"].shape, 2)) @ [0.1, 0.1j]
    assert not estimated(block, inputs | {"y": noise})[1].overflows["fit"]


def exported(name, prb, runs, tmp_path, cli):
    """Return the set that has 168 symbols of each of these inputs in turn."""
    for port in "y", "pilots":
        np.save(tmp_path / port, np.concatenate([inputs[port][:168] for inputs in runs]))
    files = [f"--input={port}={tmp_path / port}.npy" for port in ("y", "pilots")]
    cli(
        f"export adaptive-wiener --link {name} --set prb={prb} --stages -o",
        tmp_path / "set",
        *files,
        status=0,
    )
    return VectorSet(tmp_path / "set")


@pytest.mark.slow
@pytest.mark.parametrize("target", ["c", "c64x"])
def test_the_references_widen_the_class_and_drop_the_noise_as_the_model_does(target, tmp_path, cli):
    still = ofdmfx.link("lte", prb=6, doppler=0, snr_db=25)
    runs = [line_of_sight(6, "eva", 0.07, 30, 17)[0], noise_falls(still, 0)[0], noise_falls(still, 1)[0]]
    stored = exported("lte", 6, runs, tmp_path, cli)
    assert 18 <= np.median(stored.words("classes").re[100:168, 0]) < 24
    result = regress(stored, Options(target=target, long_frames=24, long_beats=1))
    assert result.passed, (result.message, result.error)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "prb"), [("lte", 25), ("nr", 12)])
def test_the_c_mirrors_the_model_through_every_event(name, prb, tmp_path, cli):
    link = ofdmfx.link(name, prb=prb, profile="epa", doppler=0.01, snr_db=30)
    runs = [inputs for _, inputs, _ in disturbed(link, 1)]
    stored = exported(name, prb, runs, tmp_path, cli)
    assert 0.2 < np.mean(stored.words("classes").re[:, 0] == 24) < 0.8
    result = regress(stored, Options(target="c", long_frames=24, long_beats=1))
    assert result.passed, (result.message, result.error)
