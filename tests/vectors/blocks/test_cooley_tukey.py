"""The front end's transform: its meaning, its loss and its refusal."""

import numpy as np
import pytest
from scipy.linalg import dft

import ofdmfx
from ofdmfx.studies.measure import measure


@pytest.mark.parametrize(("scaling", "gain"), [("unitary", 1 / 8), ("full", 1 / 32), ("none", 1)])
@pytest.mark.parametrize("inverse", [False, True])
def test_both_models_are_the_scaled_dft(scaling, gain, inverse):
    block = ofdmfx.block("fft", n=32, scaling=scaling, inverse=inverse)
    inputs = block.stimulus(2).inputs
    want = gain * inputs["x"] @ (dft(32).conj() if inverse else dft(32))
    np.testing.assert_allclose(block.golden(inputs)["y"], want, atol=1e-12)
    np.testing.assert_allclose(
        block.bittrue(block.quantize(inputs)).outputs["y"].to_float(), want, atol=gain / 32
    )


@pytest.mark.parametrize("settings", [{}, {"n": 2048}, {"inverse": True}], ids=str)
@pytest.mark.parametrize("snr_db", [0, 30, 40])
def test_bit_true_loss_and_no_overflow(settings, snr_db):
    result = measure(ofdmfx.block("fft", snr_db=snr_db, **settings), frames=32)
    assert abs(result.loss_db()) < 0.05
    assert not result.overflows


def test_a_length_that_is_no_power_of_two_is_refused():
    with pytest.raises(ofdmfx.InputError, match="try 128"):
        ofdmfx.block("fft", n=96)
