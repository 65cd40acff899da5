"""The bit-true mirror of `golden.estimators.bem_ce2`."""

from collections.abc import Mapping

from fixedpoint.datapath import Datapath
from fixedpoint.estimators.bem import expand
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.matvec import matvec


def estimate(y: Fixed, tables: Mapping[str, Fixed], shape: tuple[int, ...], dsp: Datapath) -> Fixed:
    """Return the taps or bands, each frame of `shape`, from pilot samples y (F, M, N)."""
    frames, taps = len(y), len(tables["delays"])
    projections = matvec(dsp, "projections", tables["projector"], y)
    coefficients = matvec(dsp, "coefficients", tables["weights"], projections.reshape(frames, -1))
    coefficients = coefficients.reshape(frames, -1, taps, projections.shape[-1] // taps)
    return expand(dsp.keep("coefficients", coefficients), tables, shape, dsp)
