"""The bit-true mirror of `golden.equalizers.sdma_mmse`."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.equalizers.sdma_factor import on_each_tone, triangularise
from fixedpoint.kernels.elementwise.arithmetic import add, narrow
from fixedpoint.kernels.elementwise.slicer import decide
from fixedpoint.kernels.products.inner import energy
from fixedpoint.kernels.solvers.cholesky import Factor, forward
from fixedpoint.kernels.solvers.sorted_cholesky import scaled_inverse
from golden.link.lattice import Lattice


def detect(
    y: Fixed, channel: Fixed, tables: WordsByName, lattice: Lattice, dsp: Datapath
) -> dict[str, Fixed]:
    """Return `x`, `gain` and `decisions`, all (B S, L), for y (B S, P) and `channel` (B, L, P)."""
    factor, whitened, _ = triangularise(y, channel, tables, False, dsp)
    x = _backward(dsp, "x", factor, whitened)
    nulling = scaled_inverse(dsp, "nulling", factor, narrow(dsp, "residual", tables["root"]).single("root"))
    gain = add(dsp, "gain", tables["one"], energy(dsp, "error", nulling), subtract=True)
    gain = on_each_tone(gain, len(y))
    return {"x": x, "gain": gain, "decisions": decide(dsp, "decisions", x, gain, lattice)}


def _backward(dsp: Datapath, stage: str, factor: Factor, v: Fixed) -> Fixed:
    """Return L^-H v. With the users reversed and the parts swapped, that is a forward substitution."""

    def turned(words: Fixed) -> Fixed:
        return Fixed(words.imag, words.re, words.format)[:, ::-1]

    lower = on_each_tone(factor.lower.map(lambda plane: np.flip(plane, (1, 2)).swapaxes(1, 2)), len(v))
    inverse = on_each_tone(factor.inverse[:, ::-1], len(v))
    return turned(forward(dsp, stage, Factor(lower, inverse, factor.residual), turned(v)))
