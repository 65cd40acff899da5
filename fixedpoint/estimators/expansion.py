"""The bit-true mirror of `golden.estimators.expansion`."""

from collections.abc import Mapping

from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.matvec import matvec
from fixedpoint.kernels.tap_spectrum import tap_spectrum


def expand(coefficients: Fixed, tables: Mapping[str, Fixed], n: int, dsp: Datapath) -> dict[str, Fixed]:
    """Turn (..., L, V) into `taps` (..., N, L) if there is a table `vectors`, else `bands` (..., N, M)."""
    if "vectors" in tables:
        return {"taps": matvec(dsp, "taps", tables["vectors"], coefficients).swapaxes(-1, -2)}
    folded = dsp.keep("folded", matvec(dsp, "folded", tables["fold"], coefficients).swapaxes(-1, -2))
    bands = tap_spectrum(dsp, "bands", folded, tables["twiddles"], tables["delays"].re, n)
    return {"bands": bands.swapaxes(-1, -2)}
