"""The decisions of `tile-esprit`: how many paths, at which delays. Lists of delays are padded with -1."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.cost import tiles as cost
from fixedpoint.kernels.tiles.slot import keep_whole
from golden.link.tiles import SPAN
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError


def count_above(dsp: Datapath, stage: str, values: Fixed, levels: Fixed) -> Array:
    """Return how many of `values` (F, R) exceed `levels` (F,), which have their format, but at least 1."""
    cost.count_above(dsp, stage, len(values), values.size)
    counts = np.maximum(np.sum(values.re > levels.re[:, None], 1, keepdims=True), 1)
    return keep_whole(dsp, stage, counts)[:, 0]


def delays_of(dsp: Datapath, stage: str, turns: Fixed, counts: Array, n: int, prefix: int) -> Array:
    """Return -turns N / 3 for the first `counts` angles: unwrapped, rounded half up, clipped and sorted."""
    if not 0 <= turns.format.frac <= 40:
        raise InputError(f"{stage}: the angles need 0 to 40 fraction bits, got {turns.format}")
    one, lag = 1 << turns.format.frac, -turns.raw
    lag += one * (2 * n * lag < (SPAN * prefix - n) * one)
    delays = np.clip((2 * n * lag + SPAN * one) // (2 * SPAN * one), 0, prefix)
    used = np.arange(turns.shape[1]) < counts[:, None]
    cost.delays_of(dsp, stage, counts)
    return keep_whole(dsp, stage, np.where(used, np.sort(np.where(used, delays, prefix), axis=1), -1))


def around(dsp: Datapath, stage: str, centres: Array, margin: Array, prefix: int) -> Array:
    """Mark (F, D) the delays from 0 to `prefix` within `margin` (F,) of any of `centres` (F, P)."""
    frame, used = np.nonzero(centres >= 0)
    middle, margins = centres[frame, used], margin[frame]
    steps = np.zeros((len(centres), prefix + 2), np.int16)
    np.add.at(steps, (frame, np.maximum(middle - margins, 0)), 1)
    np.add.at(steps, (frame, np.minimum(middle + margins, prefix) + 1), -1)
    cost.around(dsp, stage, margins, len(centres), steps.size)
    return np.asarray(np.cumsum(steps[:, :-1], axis=1) > 0)


def strongest(dsp: Datapath, stage: str, lags: Array, gains: Fixed, centres: Array, margin: Array) -> Array:
    """Return for each of `centres` (F, P) the first of `lags` (F, C) within `margin` with the largest metric.

    The metric is |floor((a + b) / 2)|^2 for the two `gains` (F, 2, C). A window with no lag keeps its centre.
    """
    re, im = (plane.astype(np.int64).sum(axis=1) >> 1 for plane in (gains.re, gains.imag))
    # Two squares of the most negative 32-bit word margins 2^63, so the metric is held negated.
    negated = -(re * re) - im * im
    near = (np.abs(lags[:, None] - centres[..., None]) <= margin[:, None, None]) & (lags[:, None] >= 0)
    near &= centres[..., None] >= 0
    peaks = np.take_along_axis(lags, np.where(near, negated[:, None], 1).argmin(axis=2), axis=1)
    most = centres.shape[1] * int((2 * margin + 1).sum())
    cost.strongest(dsp, stage, int(np.sum(centres >= 0)), dsp.capped(int(near.sum()), most))
    return np.where(near.any(axis=2), peaks, centres)
