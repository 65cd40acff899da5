"""The bit-true mirror of `golden.estimators.model_reduction`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.products.matvec import matvec
from fixedpoint.kernels.transforms.tap_spectrum import tap_spectrum


def coefficients(y: Fixed, tables: WordsByName, dsp: Datapath) -> Fixed:
    """Return alpha = W y[training], shape (F, L, Nd)."""
    alpha = matvec(dsp, "alpha", tables["weights"], y.map(lambda plane: plane.take(tables["training"].re, 1)))
    return dsp.keep("alpha", alpha.reshape(len(y), len(tables["delays"]), -1))


def estimate(y: Fixed, tables: WordsByName, dsp: Datapath) -> Fixed:
    """Return the M central diagonals (F, N, M) of G for each received symbol."""
    alpha = coefficients(y, tables, dsp)
    folded = dsp.keep("folded", matvec(dsp, "folded", tables["fold"], alpha).swapaxes(1, 2))
    bands = tap_spectrum(dsp, "bands", folded, tables["twiddles"], tables["delays"].re, y.shape[1])
    return bands.swapaxes(1, 2)


def estimate_taps(y: Fixed, tables: WordsByName, dsp: Datapath) -> Fixed:
    """Return the taps (F, N, L) at every sample of each received symbol."""
    return matvec(dsp, "taps", tables["vectors"], coefficients(y, tables, dsp)).swapaxes(1, 2)
