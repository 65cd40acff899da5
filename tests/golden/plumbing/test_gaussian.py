import numpy as np
import pytest

from golden.plumbing.gaussian import standard_normal


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.Philox])
def test_the_numbers_and_what_follows_them_are_numpys(bits):
    def draws(normal):
        rng = np.random.Generator(bits(1))
        # An odd count of 32-bit draws leaves half a word in the generator.
        return [rng.integers(9, size=3, dtype=np.uint32), normal(rng, (1000, 500)), rng.random(5, np.float32)]

    ours, theirs = draws(standard_normal), draws(np.random.Generator.standard_normal)
    assert np.sum(abs(theirs[1]) > 3.66) > 50, "the tail was not reached"
    for got, want in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(got, want)
