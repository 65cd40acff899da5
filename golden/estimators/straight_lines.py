"""Least squares at the pilots, and straight lines between them: the yardstick for any estimator on a grid.

h[s, k] = y[s, k] / p[s, k] at a pilot. Each tone that has pilots is joined up along time, and then each symbol
along frequency. Beyond the outermost pilots the nearest is held. A packet's estimate is the mean of its long training.
"""

import numpy as np

from golden.link.grid import ResourceGrid
from golden.plumbing.arrays import Array


def estimate(y: Array, grid: ResourceGrid) -> Array:
    """Return h (F, RX, K) for the symbols y (F, RX, K) from the start of a period."""
    pilots, h = grid.pilots[np.arange(len(y)) % grid.period], np.zeros_like(y)
    for first in range(0, len(y), grid.slot or len(y)):
        slot = slice(first, first + (grid.slot or len(y)))
        known = pilots[slot] != 0
        raw = y[slot] / np.where(known, pilots[slot], 1)[:, None]
        if grid.packets and known.all(axis=1).any():
            h[slot] = raw[known.all(axis=1)].mean(axis=0)
        elif known.any():
            h[slot] = _joined(raw, known, grid.tones)
    return h


def _joined(raw: Array, known: Array, tones: Array) -> Array:
    columns = np.flatnonzero(known.any(axis=0))
    patterns, which = np.unique(known[:, columns], axis=1, return_inverse=True)
    in_time = raw[..., columns]
    for number, rows in enumerate(patterns.T):
        alike = which.ravel() == number
        in_time[..., alike] = _lines(np.arange(len(raw)), np.flatnonzero(rows), in_time[rows][..., alike])
    return _lines(tones, tones[columns], in_time.T).T


def _lines(at: Array, places: Array, values: Array) -> Array:
    """Interpolate along the first axis."""
    position = np.interp(at, places, np.arange(len(places)))
    before = position.astype(int)
    share = (position - before)[:, None, None]
    return np.asarray((1 - share) * values[before] + share * values[np.minimum(before + 1, len(places) - 1)])
