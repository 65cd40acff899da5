"""The bit-true mirror of `golden.banded`."""

import numpy as np

from fixedpoint import Datapath, Fixed, Format
from fixedpoint.kernels.elementwise.arithmetic import add
from fixedpoint.kernels.products.normal_equations import normal_equations
from fixedpoint.kernels.solvers.band_cholesky import band_cholesky, substitute
from golden.link.antennas import Equations
from golden.plumbing.arrays import Array

_ONE = Fixed(np.ones(1, np.int16), None, Format(2, 0))


def solve(
    equations: Equations, h: Fixed, y: Fixed, noise: Fixed, probes: Array, width: int, dsp: Datapath
) -> Fixed:
    """Return (..., 1 + E, U): S^-1 H^H y, then S^-1 times the noise word at the ones of `probes` (E, U)."""
    gram, matched = normal_equations(dsp, ("gram", "matched"), equations, h, y, noise, width)
    factor = band_cholesky(dsp, ("factor", "inverse", "residual"), gram, floor=noise)
    levels = noise.re.reshape(-1, *[1] * y.re.ndim)
    words = np.broadcast_to(np.where(probes, levels, 0), (*y.shape[:-1], *probes.shape))
    extra = Fixed(words, np.zeros(words.shape, words.dtype), noise.format)
    whitened = substitute(dsp, "whitened", factor, Fixed.concatenate([matched[..., None, :], extra], axis=-2))
    return substitute(dsp, "solution", factor, whitened, backward=True)


def bias(mse: Fixed, dsp: Datapath) -> Fixed:
    """Return the output `gain`, one less the real part of `mse`."""
    return add(dsp, "gain", _ONE, mse.real, subtract=True)
