"""Max-log soft bits of Gray-coded QAM, as straight lines in the equalised tone.

An MMSE estimate is x = gain s + error, and the error's variance is gain (1 - gain). On each axis the levels lie
`step` = 2 a gain apart, where a is the smallest level. With P levels on either side of zero, the first bit has

    llr = 4 a / (1 - gain) (u + sum_{0 < j < P} (max(u - j step, 0) + min(u + j step, 0)))

where u is that part of x. The next bit has the same of u = P step / 2 - |u|, with half as many levels.
"""

import numpy as np

from golden.plumbing.arrays import Array, Arrays

LIMIT = 128.0
"""The largest soft bit."""
LEAST_ERROR = 2.0**-14
"""A smaller 1 - gain counts as this."""


def soft_bits(x: Array, step: Array, weight: Array, bits: int) -> Arrays:
    """Return `llr` (..., bits): those of the real part, then those of the imaginary part.

    >>> soft_bits(np.array([3 - 0.5j]), np.array([2.0]), np.array([1.0]), 4)["llr"].tolist()
    [[4.0, -1.0, -0.5, 1.5]]
    """
    step, lines = np.maximum(step, 0), []
    for u in [x.real] if bits == 1 else [x.real, x.imag]:
        for levels in 2 ** np.arange(max(bits // 2, 1))[::-1]:
            lines.append(u + sum(u - np.clip(u, -j * step, j * step) for j in range(1, levels)))
            u = levels // 2 * step - np.abs(u)
    return {"llr": np.clip(np.stack(lines, axis=-1) * weight[..., None], -LIMIT, LIMIT)}


def demap(inputs: Arrays, spacing: float, slope: float, bits: int) -> Arrays:
    """Return the soft bits of `x` with its bias `gain`, or of an unbiased `x` with its `sinr`.

    `spacing` is 2 a and `slope` is 4 a.
    """
    if "sinr" in inputs:
        weight = slope * inputs["sinr"]
        return {"weight": weight} | soft_bits(inputs["x"], np.array(spacing), weight, bits)
    step, weight = spacing * inputs["gain"], slope / np.maximum(1 - inputs["gain"], LEAST_ERROR)
    return {"step": step, "weight": weight} | soft_bits(inputs["x"], step, weight, bits)
