"""The bit-true mirror of `golden.estimators.bem_ce2`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.bem import expand
from fixedpoint.kernels.products.matvec import matvec


def estimate(y: Fixed, tables: WordsByName, shape: tuple[int, ...], dsp: Datapath) -> Fixed:
    """Return the taps or bands, each frame of `shape`, from pilot samples y (F, M, N)."""
    frames, taps = len(y), len(tables["delays"])
    projections = matvec(dsp, "projections", tables["projector"], y)
    coefficients = matvec(dsp, "coefficients", tables["weights"], projections.reshape(frames, -1))
    coefficients = coefficients.reshape(frames, -1, taps, projections.shape[-1] // taps)
    return expand(dsp.keep("coefficients", coefficients), tables, shape, dsp)
