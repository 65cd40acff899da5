"""The bit-true mirror of `golden.equalizers.fir_mmse`."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.equalizers.fir_mmse.band_gram import band_gram
from fixedpoint.kernels.products.inner import energy, inner
from fixedpoint.kernels.solvers.cholesky import cholesky, forward
from golden.link.ici import offsets


def equalize(y: Fixed, bands: Fixed, noise: Fixed, dsp: Datapath) -> dict[str, Fixed]:
    """Return x = u^H v and gain = u^H u, where R = L L^H, u = L^-1 c and v = L^-1 y_m."""
    u, v = whiten(y, bands, noise, dsp)
    return {"x": inner(dsp, "x", u, v), "gain": energy(dsp, "gain", u)}


def whiten(
    y: Fixed, bands: Fixed, noise: Fixed, dsp: Datapath, roots: Fixed | None = None
) -> tuple[Fixed, Fixed]:
    """Return u and v. `roots` is as for `cholesky`."""
    frames, n, count = bands.shape
    window = (np.arange(n)[:, None] + offsets(count)) % n
    lags = np.abs(offsets(count)[:, None] - offsets(count))
    gram = band_gram(dsp, "gram", bands, noise).reshape(frames, -1)
    r = gram.map(lambda plane: plane.take(window[:, :, None] * count + lags, axis=1))
    factor = cholesky(dsp, ("factor", "inverse", "residual"), r, floor=noise, roots=roots)
    u = forward(dsp, "u", factor, bands)
    v = forward(dsp, "v", factor, y.map(lambda plane: plane.take(window, axis=1)))
    return u, v
