"""The model-reduction estimator on its own link."""

import numpy as np

from cocotb_tb.reference.assembly.compiler.values import Buffer
from cocotb_tb.reference.assembly.kernels.expansion import expand
from cocotb_tb.reference.assembly.kernels.pilots import window_of_pilots
from cocotb_tb.reference.assembly.kernels.products import Matrix, gathered, matvec
from cocotb_tb.reference.assembly.setting import Setting
from golden.plumbing.arrays import Array


def write(setting: Setting) -> None:
    program, sizes, out = setting.program, setting.sizes, setting.ports[setting.block.config.output]
    if sizes["WINDOWED"]:
        program.start("folded")
        phase, window = window_of_pilots(setting)
        folded = program.scratch(sizes["M"] * sizes["L"])
        values = setting.values("weights").reshape(-1, sizes["M"] * sizes["L"], sizes["T"])
        shift = setting.shift("weights", "y", to="folded")
        matvec(program, Matrix.stored(program, "weights", values, phase), window, shift, folded)
        on_the_basis(setting, folded, out)
        return
    program.start("alpha")
    alpha = program.scratch(sizes["L"] * sizes["ND"])
    training = gathered(program, setting.ports["y"], setting.values("training"), "training")
    weights = Matrix.stored(program, "weights", setting.values("weights"))
    matvec(program, weights, training, setting.shift("weights", "y", to="alpha"), alpha)
    if sizes["OUTPUT_TAPS"]:
        expand(setting, alpha, setting.shift("vectors", "alpha", to="taps"), out)
    else:
        never_wraps = largest_sum(setting) + 2**14 < 2**31
        expand(setting, alpha, setting.shift("fold", "alpha", to="folded"), out, never_wraps=never_wraps)


def on_the_basis(setting: Setting, folded: Buffer, bands: Buffer) -> None:
    """Write each diagonal as the basis over the tones times its L folded words."""
    program, m = setting.program, setting.sizes["M"]
    program.start("bands")
    basis = Matrix.stored(program, "basis", setting.values("basis"))
    for index in program.repeat(len(setting.diagonals)):
        d = index + setting.diagonals.start
        vector = basis.aligned(program, folded + d * setting.sizes["L"])
        matvec(program, basis, vector, setting.shift("basis", "folded", to="bands"), bands + d, m)


def largest_sum(setting: Setting) -> float:
    """Return a bound, over all inputs, on either part of any sum of the last stage."""

    def gain(factors: Array) -> Array:
        """Return the largest part of a product with a word whose parts reach 1."""
        return np.asarray(abs(factors.real) + abs(factors.imag))

    weights, fold, twiddles = map(setting.values, ("weights", "fold", "twiddles"))
    alpha = gain(weights).sum(axis=1) * 2.0 ** (15 - setting.shift("weights", "y", to="alpha")) + 1
    alpha = np.minimum(alpha, 2**15).reshape(len(twiddles), -1)
    fold = fold / 2 ** setting.shift("fold", "alpha", to="folded")
    if (alpha @ gain(fold).T).max() >= 2**15 - 1:  # `folded` may saturate, and so be any word
        return float(gain(twiddles).sum(axis=0).max() * 2**15)
    sums = np.einsum("lkdn,ln->kd", gain(twiddles[:, :, None, None] * fold), alpha)
    return float(sums.max() + gain(twiddles).sum(axis=0).max())  # with the rounding of `folded`
