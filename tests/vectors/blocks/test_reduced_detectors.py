"""The settings that cut a detector down: groups of tones on a band, shared factors, and a sub-band."""

import itertools

import numpy as np
import pytest

import ofdmfx


def test_each_group_gets_its_most_likely_points_given_the_others_one_tap_decisions():
    block = ofdmfx.block("sphere", "small", diagonals=5, snr_db=5, doppler=0.5, max_nodes=64)
    case, n = block.stimulus(6), 16
    found, changed = block.golden(case.inputs)["x"], 0
    for y, bands, x in zip(case.inputs["y"], case.inputs["bands"], found, strict=True):
        g = np.zeros((n, n), complex)
        for k, d in np.ndindex(bands.shape):
            g[(k + d - 2) % n, k] = bands[k, d]
        start = np.sign((y / g.diagonal()).real)
        for lead in range(0, n, 4):
            trials = np.tile(start, (16, 1))
            trials[:, lead : lead + 4] = list(itertools.product([-1, 1], repeat=4))
            best = trials[np.linalg.norm(y - trials @ g.T, axis=1).argmin()]
            assert np.array_equal(x[lead : lead + 4], best[lead : lead + 4])
        changed += np.count_nonzero(x != start)
    assert changed


@pytest.mark.parametrize("name", ["sdma-mmse", "m-sic"])
def test_reuse_gives_the_words_of_a_channel_that_is_flat_over_each_run_of_tones(name):
    shared, plain = ofdmfx.block(name, "small", reuse=4), ofdmfx.block(name, "small")
    inputs = shared.stimulus(3).inputs
    flat = inputs | {"channel": inputs["channel"][..., 2::4].repeat(4, axis=-1)}
    run, expected = shared.bittrue(shared.quantize(inputs)), plain.bittrue(plain.quantize(flat))
    assert run.outputs == expected.outputs
    assert run.flops < expected.flops
    golden = shared.golden(inputs, stages=True)
    assert np.array_equal(golden["decisions"], plain.golden(flat)["decisions"])
    assert all(golden[key].shape == run.stages[key].shape for key in golden.keys() & run.stages.keys())


def test_a_sub_band_sees_the_channel_of_the_whole_link_at_its_symbol_period():
    whole, part = (ofdmfx.block("sdma-mmse", n=n, link_tones=512) for n in (512, 32))
    assert part.frame_us == whole.frame_us
    channels = [block.stimulus(1).inputs["channel"][..., :16] for block in (whole, part)]
    steps = [np.sum(abs(np.diff(h)) ** 2) / np.sum(abs(h) ** 2) for h in channels]
    assert steps[1] == pytest.approx(steps[0], rel=0.5)


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("vblast", {"group": 4}, "need a band"),
        ("vblast", {"diagonals": 4}, "must be odd"),
        ("sphere", {"diagonals": 5, "group": 5}, "must divide"),
        ("sphere", {"diagonals": 5, "group": 64}, "outside it"),
        ("sphere", {"diagonals": 5, "group": 8, "max_nodes": 4}, "cannot reach one point"),
        ("m-sic", {"reuse": 3}, "must divide"),
        ("pic-ddce", {"link_tones": 64}, "raise link_tones"),
    ],
)
def test_bad_settings_are_refused(name, settings, cause):
    with pytest.raises(ofdmfx.InputError, match=cause):
        ofdmfx.block(name, **settings)
