"""ESPRIT on the two pilots of each uplink tile, after Eldar et al. (2006).

The paper says that the method is protected by patent application PCT/IB2005/052954.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from golden.estimators.tile_greedy import Grid, fit, interpolate, search
from golden.link.tiles import SPAN, pilot_estimates
from golden.plumbing.arrays import Array, Arrays, State
from golden.subspace import track

Refinement: TypeAlias = Literal["printed", "corrected", "searched"]


@dataclass(frozen=True)
class Design:
    """`levels` (memory,) decide the path count, and `margins` (Lm,) is delta for 1 to Lm paths.

    `thresholds` is that of the search, or None for the paper's refinement.
    """

    grid: Grid
    levels: Array
    margins: Array
    thresholds: Array | None = None


def noise_levels(noise: float, pilots: int, memory: int) -> Array:
    """Return n times the largest eigenvalue of n vectors of noise, after 1 to `memory` slots of two."""
    return np.asarray(noise * (np.sqrt(2 * np.arange(1, memory + 1)) + np.sqrt(pilots)) ** 2)


def error_margins(pilots: int, limit: int, gamma: float, corrected: bool) -> Array:
    """Return delta of eq. 19 for 1 to `limit` paths. A window spans 2 delta + 1, so `corrected` halves it.

    >>> error_margins(36, 4, 0.5, False).tolist(), error_margins(36, 4, 0.5, True).tolist()
    ([0, 17, 8, 5], [0, 8, 4, 2])
    """
    margins = gamma / (1 + corrected) * (pilots / np.arange(1, limit) - 1)
    return np.concatenate([[0], np.floor(margins + 1e-9)]).astype(np.int64)


def esprit(bases: Array, counts: Array, n: int, prefix: int) -> Array:
    """Return rising delays (F, Lm) from the first `counts` rows of `bases` (F, Lm, Kp): eqs. 16-18."""
    delays = np.full(bases.shape[:2], -1)
    for slot, count in enumerate(counts):
        lower, upper = np.split(bases[slot, :count].T, 2)
        turns = -np.angle(np.linalg.eigvals(np.linalg.lstsq(lower, upper)[0])) / (2 * np.pi)
        # The phase is cut halfway along the delays that cannot occur, so that 0 does not wrap to N/3.
        turns += turns < (SPAN * prefix / n - 1) / 2
        delays[slot, :count] = np.sort(np.clip(np.floor(turns * n / SPAN + 0.5), 0, prefix))
    return delays


def windows(centres: Array, margin: Array, prefix: int) -> Array:
    """Mark (F, P, D) the delays within `margin` (F,) of each of `centres` (F, P)."""
    near = np.abs(np.arange(prefix + 1) - centres[..., None]) <= margin[:, None, None]
    return np.asarray(near & (centres[..., None] >= 0))


def candidates(coarse: Array, margin: Array, prefix: int) -> Array:
    """Mark (F, D) what the searched refinement tries: the delays within `margin` of 0 or of `coarse`."""
    return np.asarray(windows(np.pad(coarse, [(0, 0), (1, 0)]), margin, prefix).any(axis=1))


def refine(ls: Array, coarse: Array, margin: Array, grid: Grid) -> Array:
    """Move each delay but the first, which is 0, to the strongest tap in its window: eqs. 20-22."""
    delays = np.full(coarse.shape, -1)
    for slot, near in enumerate(windows(coarse[:, 1:], margin, grid.prefix)):
        lags = np.union1d([0], np.flatnonzero(near.any(axis=0)))
        metric = np.abs(fit(ls[slot, None], lags[None], grid)[0].mean(axis=0)) ** 2
        peaks = np.where(near[:, lags], metric, -1)[near.any(axis=1)].argmax(axis=1)
        found = np.union1d([0], lags[peaks])
        delays[slot, : len(found)] = found
    return delays


def path_counts(strengths: Array, levels: Array) -> Array:
    """Count the diagonal entries of R (F, Lm) above the noise `levels` (F,), but at least one."""
    return np.asarray(np.maximum(np.sum(strengths > levels[:, None], axis=1), 1))


def estimate(y: Array, pilots: Array, design: Design, state: State) -> Arrays:
    """Track the delay subspace, find the delays in it, refine them, and fit their gains, in every slot.

    `y` is (F, 12 T), `pilots` is (2, 2 T), and `bands` is (F, 12 T, 1).

    >>> from golden.link import tiles
    >>> grid = Grid(2048, 512, tiles.fft_bins(2048, tiles.allocate(2048, range(3), 0)))
    >>> gains = np.random.default_rng(1).normal(size=(4, 3, 2))
    >>> y = (gains @ grid.responses(grid.bins, np.array([0, 300])).T).reshape(4, -1)
    >>> design = Design(grid, noise_levels(1e-3, 36, 32), error_margins(36, 4, 0.5, True))
    >>> estimate(y, np.ones((2, 36)), design, {})["delays"][-1].tolist()
    [0, 300, -1, -1]
    """
    grid, limit = design.grid, len(design.margins)
    ls = pilot_estimates(y, pilots)
    bases, strengths, held = track(ls, limit, len(design.levels), state)
    counts = path_counts(strengths, design.levels[held - 1])
    coarse = esprit(bases, counts, grid.n, grid.prefix)
    margin = design.margins[counts - 1]
    if design.thresholds is None:
        delays = refine(ls, coarse, margin, grid)
    else:
        delays = search(ls, candidates(coarse, margin, grid.prefix), grid, design.thresholds, limit, state)
    stages = {"ls": ls, "strength": strengths, "paths": counts[:, None], "coarse": coarse}
    return stages | interpolate(ls, delays, grid)
