"""ESPRIT on the two pilots of each uplink tile, after Eldar et al. (2006).

The paper says that the method is protected by patent application PCT/IB2005/052954.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from golden.estimators.tile_greedy import Grid, fit, interpolate, search
from golden.link.tiles import SPAN, pilot_estimates
from golden.plumbing.arrays import Array, Arrays, State
from golden.subspace import outside, track

Refinement: TypeAlias = Literal["printed", "corrected", "searched"]
CALM_SLOTS = 4
"""Learning stops after this many slots in a row in which the subspace has hardly moved."""
CHANGE_SCALE = 16
"""The stage `change` is this many times the energy that has left the subspace."""
_SAFETY = 1.25
"""A slot measures the noise only to within about a sixth."""


@dataclass(frozen=True)
class Design:
    """`levels` (memory,) decide the path count, and `margins` (Lm,) is delta for 1 to Lm paths.

    `thresholds` is that of the search, or None for the paper's refinement. With `measured`, the levels
    are multiples of the energy that a slot has outside the basis. Learning stops at a change under `stop_below`.
    """

    grid: Grid
    levels: Array
    margins: Array
    thresholds: Array | None = None
    measured: bool = False
    stop_below: float | None = None


def noise_levels(noise: float, pilots: int, memory: int) -> Array:
    """Return n times the largest eigenvalue of n vectors of noise, after 1 to `memory` slots of two."""
    return np.asarray(noise * (np.sqrt(2 * np.arange(1, memory + 1)) + np.sqrt(pilots)) ** 2)


def relative_levels(pilots: int, limit: int, memory: int) -> Array:
    """Return `noise_levels` over the energy that two vectors of noise have outside `limit` columns."""
    return noise_levels(_SAFETY / (2 * (pilots - limit)), pilots, memory)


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


def learn(ls: Array, design: Design, state: State) -> Arrays:
    """Track the subspace of the pilot estimates (F, 2, Kp), and return the `paths` and their `coarse` delays."""
    grid, limit = design.grid, len(design.margins)
    first = state.get("basis", np.eye(limit, ls.shape[-1])).copy()
    bases, strengths, held = track(ls, limit, len(design.levels), state)
    stages, levels = {"strength": strengths}, design.levels[held - 1]
    if design.measured or design.stop_below:
        before = np.concatenate([first[None], bases[:-1]])
    if design.measured:
        stages["noise"] = outside(before, ls)[:, None]
        levels = levels * stages["noise"][:, 0]
    counts = path_counts(strengths, levels)
    if design.stop_below:
        signal = (np.arange(limit) < counts[:, None])[..., None]
        stages["change"] = CHANGE_SCALE * outside(before * signal, bases * signal)[:, None]
    return stages | {"paths": counts[:, None], "coarse": esprit(bases, counts, grid.n, grid.prefix)}


def hold(stages: Arrays, stop_below: float, state: State) -> None:
    """Apply the stopping rule to what was learnt: from the stop on, `paths` and `coarse` stay, and the rest is 0."""
    for slot, change in enumerate(stages["change"][:, 0]):
        if state.get("calm") == CALM_SLOTS:
            for name, values in stages.items():
                values[slot] = state.get(name, 0)
            continue
        steady = change < CHANGE_SCALE * stop_below and stages["paths"][slot] == state.get("paths")
        state["calm"] = state["calm"] + 1 if steady else 0
        state.update({name: stages[name][slot].copy() for name in ("paths", "coarse")})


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
    stages = learn(ls, design, state)
    if design.stop_below:
        hold(stages, design.stop_below, state)
    coarse, margin = stages["coarse"], design.margins[stages["paths"][:, 0] - 1]
    if design.thresholds is None:
        delays = refine(ls, coarse, margin, grid)
    else:
        delays = search(ls, candidates(coarse, margin, grid.prefix), grid, design.thresholds, limit, state)
    return {"ls": ls} | stages | interpolate(ls, delays, grid)
