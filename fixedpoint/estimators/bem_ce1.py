"""The bit-true mirror of `golden.estimators.bem_ce1`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.bem import expand
from fixedpoint.kernels.products.matvec import matvec


def estimate(y: Fixed, tables: WordsByName, shape: tuple[int, ...], dsp: Datapath) -> Fixed:
    """Return the taps or bands, each frame of `shape`, from pilot samples y (F, M, N)."""
    coefficients = matvec(dsp, "coefficients", tables["weights"], y.reshape(len(y), -1))
    coefficients = dsp.keep("coefficients", coefficients.reshape(len(y), len(tables["delays"]), -1))
    return expand(coefficients, tables, shape, dsp)
