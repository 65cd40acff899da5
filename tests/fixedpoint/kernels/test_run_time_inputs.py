"""A noise level that changes with each frame gives the words that each level gives alone."""

import numpy as np
import pytest

import ofdmfx
from fixedpoint import Fixed


def with_levels(block, table, scales):
    words = block.tables[table]
    return block.with_tables(block.tables | {table: Fixed(words.re * np.array(scales), None, words.format)})


@pytest.mark.parametrize("name", ["one-tap", "fir-mmse", "ici-filter"])
def test_each_frame_gets_its_own_noise(name):
    block, scales = ofdmfx.block(name, "small"), [1, 30, 4]
    words = block.quantize(block.stimulus(3).inputs)
    together = with_levels(block, "noise", scales).bittrue(words).outputs
    for frame, scale in enumerate(scales):
        alone = with_levels(block, "noise", [scale]).bittrue(words).outputs
        assert all(together[port][frame] == alone[port][frame] for port in alone)
        assert together["x"][frame - 1] != alone["x"][frame - 1]


@pytest.mark.parametrize(
    ("name", "table"), [("fir-mmse", "noise"), ("sphere", "loading"), ("sdma-mmse", "root")]
)
def test_levels_that_a_kernel_cannot_take_are_refused(name, table):
    block = ofdmfx.block(name, "small")
    with pytest.raises(ofdmfx.InputError, match="takes one word"):
        with_levels(block, table, [1, 2]).bittrue(block.quantize(block.stimulus(3).inputs))
