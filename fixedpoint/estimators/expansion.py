"""The bit-true mirror of `golden.estimators.expansion`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.products.matvec import matvec
from fixedpoint.kernels.transforms.tap_spectrum import tap_spectrum


def expand(coefficients: Fixed, tables: WordsByName, n: int, dsp: Datapath) -> dict[str, Fixed]:
    """Turn (..., L, V) into `taps` (..., N, L) if there is a table `vectors`, else `bands` (..., N, M)."""
    if "vectors" in tables:
        return {"taps": matvec(dsp, "taps", tables["vectors"], coefficients).swapaxes(-1, -2)}
    folded = dsp.keep("folded", matvec(dsp, "folded", tables["fold"], coefficients).swapaxes(-1, -2))
    bands = tap_spectrum(dsp, "bands", folded, tables["twiddles"], tables["delays"].re, n)
    return {"bands": bands.swapaxes(-1, -2)}
