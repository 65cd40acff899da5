"""The bit-true mirror of `golden.estimators.joint_fit`, from `matched` on. Its factor is a band of full width."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.elementwise.arithmetic import add, multiply, narrow
from fixedpoint.kernels.solvers.band_cholesky import band_cholesky, substitute
from fixedpoint.kernels.transforms.fft import fft
from golden.estimators.joint_fit import gram_places
from golden.fft import halvings


def fit(matched: Fixed, conjugates: Fixed, tables: WordsByName, dsp: Datapath) -> Fixed:
    """Return the taps (F, P, L, K0) for `matched` of that shape, and the conjugates (F, L, K) of the symbols."""
    frames, users, n = conjugates.shape
    first, second = np.tril_indices(users)
    pairs = multiply(dsp, "pairs", conjugates[:, first], conjugates[:, second], conj=True)
    lags = fft(dsp, "lags", pairs, tables["analysis"], halvings(n, "full")).reshape(frames, -1)
    places, loading = gram_places(users, tables["kept"].re, n), tables["loading"]
    lag = np.arange(len(places))
    row = lag[:, None]
    band = lags.map(lambda plane: plane[:, places[row, row - lag]] * (lag <= row))
    gram = add(dsp, "gram", band, loading.map(lambda word: word * (lag == 0)))
    factor = band_cholesky(dsp, ("factor", "inverse", "residual"), gram, floor=loading)
    whitened = substitute(dsp, "whitened", factor, matched.reshape(frames, -1, len(places)))
    solution = substitute(dsp, "solution", factor, whitened, backward=True)
    return narrow(dsp, "taps", solution.reshape(*matched.shape))
