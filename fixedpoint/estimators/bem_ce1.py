"""The bit-true mirror of `golden.estimators.bem_ce1`."""

from collections.abc import Mapping

from fixedpoint.datapath import Datapath
from fixedpoint.estimators.bem import expand
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.matvec import matvec


def estimate(y: Fixed, tables: Mapping[str, Fixed], shape: tuple[int, ...], dsp: Datapath) -> Fixed:
    """Return the taps or bands, each frame of `shape`, from pilot samples y (F, M, N)."""
    coefficients = matvec(dsp, "coefficients", tables["weights"], y.reshape(len(y), -1))
    coefficients = dsp.keep("coefficients", coefficients.reshape(len(y), len(tables["delays"]), -1))
    return expand(coefficients, tables, shape, dsp)
