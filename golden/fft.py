"""The scaled discrete Fourier transform that a radix-2 FFT computes."""

from typing import Literal, TypeAlias

import numpy as np

from golden.plumbing.arrays import Array

Scaling: TypeAlias = Literal["unitary", "full", "none"]


def halvings(n: int, scaling: Scaling) -> tuple[bool, ...]:
    """Say for each of the log2(N) passes whether it halves its results.

    "unitary" halves every other pass, from the first. That keeps the power when log2(N) is even, and
    halves it when log2(N) is odd.
    """
    passes = range(n.bit_length() - 1)
    return tuple(scaling == "full" or (scaling == "unitary" and index % 2 == 0) for index in passes)


def twiddles(n: int, inverse: bool = False) -> Array:
    """Return exp(-2j pi k / N) for k < N/2, or its conjugate for the inverse transform."""
    return np.asarray(np.exp((2j if inverse else -2j) * np.pi * np.arange(n // 2) / n))


def transform(x: Array, scaling: Scaling, inverse: bool = False) -> Array:
    """Return y[k] = 2^-H sum_n x[n] exp(-2j pi k n / N), where H passes halve.

    >>> transform(np.ones(4), "unitary").real
    array([2., 0., 0., 0.])
    """
    y = np.fft.ifft(x, norm="forward") if inverse else np.fft.fft(x)
    y *= 0.5 ** sum(halvings(x.shape[-1], scaling))
    return y
