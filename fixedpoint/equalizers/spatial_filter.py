"""The bit-true mirror of `golden.equalizers.spatial_filter`. A covariance is its lower triangle, row by row."""

from dataclasses import replace

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.elementwise.arithmetic import add, multiply, narrow
from fixedpoint.kernels.products.inner import energy, inner
from fixedpoint.kernels.solvers.band_cholesky import band_cholesky, substitute
from golden.equalizers.spatial_filter import Plan
from golden.plumbing.arrays import State


def running_mean(outer: Fixed, memory: int, state: State, dsp: Datapath) -> Fixed:
    """Return mean <- mean + (outer - mean) / memory after each frame of `outer`. `memory` is a power of two."""
    means = [state.get("mean") or Fixed.zeros((1, *outer.shape[1:]), dsp.formats["mean"])]
    for frame in range(len(outer)):
        gap = add(dsp, "gap", outer[frame], means[-1], subtract=True)
        step = replace(gap, format=replace(gap.format, frac=gap.format.frac + memory.bit_length() - 1))
        means.append(add(dsp, "mean", means[-1], step))
    state["mean"] = means[-1]
    return dsp.keep("mean", Fixed.concatenate(means[1:]))


def equalize(
    y: Fixed, bands: Fixed, plan: Plan, tables: WordsByName, state: State, dsp: Datapath
) -> dict[str, Fixed]:
    """Return `x` and its bias `gain`, both (F, N), for y (F, RX, N) and `bands` (F, RX, N, M)."""
    heard, columns, loading = y.map(plan.windows), bands.map(plan.columns), tables["loading"]
    row, column = np.tril_indices(heard.shape[-1])
    total = inner(dsp, "gram", columns[:, :, column], columns[:, :, row])
    if plan.memory:
        outer = multiply(dsp, "outer", heard[..., row], heard[..., column], conj=True)
        total = add(dsp, "gram", total, running_mean(outer, plan.memory, state, dsp))
    covariance = add(dsp, "covariance", total, loading.map(lambda words: words[row] * (row == column)))
    i, lag = np.indices((heard.shape[-1],) * 2)
    band = covariance.map(lambda plane: plane[..., i * (i + 3) // 2 - lag] * (lag <= i))
    factor = band_cholesky(dsp, ("factor", "inverse", "residual"), band, loading[plan.span // 2])
    sides = [narrow(dsp, "residual", side[:, :, None]) for side in (columns[..., plan.rank // 2], heard)]
    whitened = substitute(dsp, "whitened", factor, Fixed.concatenate(sides, axis=2))
    u, v = whitened[:, :, 0], whitened[:, :, 1]
    return {"x": inner(dsp, "x", u, v), "gain": energy(dsp, "gain", u)}
