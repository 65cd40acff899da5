"""The bit-true mirror of `golden.estimators.bem`: from coefficients to taps or to bands."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.products.matvec import matvec
from fixedpoint.kernels.transforms.tap_spectrum import tap_spectrum


def expand(coefficients: Fixed, tables: WordsByName, shape: tuple[int, ...], dsp: Datapath) -> Fixed:
    """Return the taps, or the bands if there is a table `fold`, with the frame `shape` of that output."""
    frames, taps = len(coefficients), coefficients.shape[-2]
    if "fold" not in tables:
        return matvec(dsp, "taps", tables["vectors"], coefficients).swapaxes(-1, -2).reshape(frames, *shape)
    folded = matvec(dsp, "folded", tables["fold"], coefficients).swapaxes(-1, -2)
    return spread_over_tones(folded.reshape(frames, *shape[:-2], -1, taps), tables, shape[-2], dsp)


def spread_over_tones(folded: Fixed, tables: WordsByName, n: int, dsp: Datapath) -> Fixed:
    """Return the bands (..., N, M) of `folded` (..., M, L)."""
    dsp.keep("folded", folded)
    return tap_spectrum(dsp, "bands", folded, tables["twiddles"], tables["delays"].re, n).swapaxes(-1, -2)
