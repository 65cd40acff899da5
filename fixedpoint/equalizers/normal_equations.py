"""The bit-true mirror of `golden.equalizers.normal_equations`, with the factor that both detectors take."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.products.inner import inner
from fixedpoint.kernels.products.row_gram import row_gram
from fixedpoint.kernels.solvers.cholesky import Factor, forward
from fixedpoint.kernels.solvers.sorted_cholesky import sorted_cholesky
from fixedpoint.kernels.transforms.fft import fft
from fixedpoint.kernels.transforms.tap_spectrum import tap_spectrum
from golden.equalizers.normal_equations import column_order
from golden.fft import halvings
from golden.plumbing.arrays import Array


def all_diagonals(stage: str, taps: Fixed, tables: WordsByName, dsp: Datapath) -> Fixed:
    """Return G[k + d, k] at [f, d, k], for `taps` (F, N, L)."""
    n = taps.shape[1]
    spread = fft(dsp, "spread", taps.swapaxes(1, 2), tables["fft_twiddles"], halvings(n, "full"))
    return tap_spectrum(dsp, stage, spread.swapaxes(1, 2), tables["twiddles"], tables["delays"].re, n)


def whole_matrix(taps: Fixed, tables: WordsByName, dsp: Datapath) -> Fixed:
    """Return the columns (F, N, N) of G for `taps` (F, N, L)."""
    frames, n, _ = taps.shape
    diagonals = all_diagonals("columns", taps, tables, dsp)
    places = column_order(n) % n * n + np.arange(n)[:, None]
    return dsp.keep("columns", diagonals.reshape(frames, -1).map(lambda plane: plane.take(places, axis=1)))


def whiten(
    y: Fixed, columns: Fixed, tables: WordsByName, dsp: Datapath, *, real: bool = False
) -> tuple[Factor, Array, Fixed]:
    """Return the sorted factor L of G^H G + loading I, its order, and v = L^-1 (G^H y)[order].

    With `real`, both sides of the normal equations keep only their real parts, which is all that BPSK needs.
    """
    loading = tables["loading"].single("loading")
    gram = row_gram(dsp, "gram", columns, loading, real=real)
    matched = row_products(dsp, "matched", columns, y)
    factor, order = sorted_cholesky(dsp, ("factor", "inverse", "residual", "order"), gram, loading, real=real)
    side = matched.real if real else matched
    return factor, order, forward(dsp, "whitened", factor, in_order(side, order))


def row_products(dsp: Datapath, stage: str, rows: Fixed, x: Fixed) -> Fixed:
    """Return out[f, i] = rows[f, i]^H x[f]."""
    return inner(dsp, stage, rows, x.map(lambda plane: np.broadcast_to(plane[:, None], rows.shape)))


def in_order(x: Fixed, order: Array) -> Fixed:
    """Return x[f, order[f]]."""
    return x.map(lambda plane: np.take_along_axis(plane, order, axis=1))
