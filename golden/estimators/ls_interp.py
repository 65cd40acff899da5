"""The conventional estimator: least squares in each pilot cluster, and straight lines between clusters.

It takes the channel as constant over the symbol, so it gives only the main diagonal of G. On a grid, straight
lines in time come first.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from golden.estimators.window import Window, gather
from golden.link.pilots import Pilots
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError


@dataclass(frozen=True)
class Design:
    """All that is computed offline. A short cluster is padded with its first tone, at zero weight."""

    tones: Array  # (C, Np): the tones of each cluster
    weights: Array  # (C, Np): conj(X) / sum |X|^2
    neighbours: Array  # (N, 2): the clusters before and after each tone
    shares: Array  # (N, 2): their weights


def design(pilots: Pilots, size: int) -> Design:
    """Cut the runs of adjacent pilots into clusters of at most `size`, and join their centres cyclically."""
    clusters = _clusters(pilots, size)
    if not clusters:
        raise InputError("too few pilots: there are none (add pilots)")
    centres, tones, weights = zip(*clusters, strict=True)
    width = max(map(len, tones))
    return Design(
        _padded(tones, width, True), _padded(weights, width), *_lines(np.array(centres), len(pilots.values))
    )


def _clusters(pilots: Pilots, size: int) -> list[tuple[float, Array, Array]]:
    """Return the centre, the tones and the weights of each cluster."""
    used, clusters = np.flatnonzero(pilots.values), []
    for run in np.split(used, np.flatnonzero(np.diff(used) > 1) + 1):
        for start in range(0, len(run), size):
            tones = run[start : start + size]
            values = pilots.values[tones]
            weights = values.conj() / np.sum(np.abs(values) ** 2)
            clusters.append((float(np.sum(tones * (weights * values).real).round(9)), tones, weights))
    return clusters


def _padded(rows: Sequence[Array], width: int, with_first: bool = False) -> Array:
    return np.array([np.concatenate([row, np.full(width - len(row), row[0] * with_first)]) for row in rows])


def _lines(centres: Array, n: int) -> tuple[Array, Array]:
    """Return the `neighbours` and the `shares` of each tone."""
    ring = np.concatenate([centres[-1:] - n, centres, centres[:1] + n])
    before = np.searchsorted(ring, np.arange(n), side="right") - 1
    share = (np.arange(n) - ring[before]) / np.diff(ring)[before]
    return (before[:, None] + [-1, 0]) % len(centres), np.stack([1 - share, share], axis=1)


def window_design(window: Window, size: int) -> Design:
    """Return a design for each phase, stacked on a first axis. Its `tones` are places in the window.

    A cluster lies on the line between its nearest sightings before and after the symbol. One that is seen on
    one side only is left out, unless that would leave under a third of them: then it is held.
    """
    rows = [_clusters(row, size) for row in window.grid]
    phases = [_in_time(window, rows, phase) for phase in range(len(rows))]
    count, width = max(map(len, phases)), max(len(places) for own in phases for _, places, _ in own)
    parts = []
    for own in phases:
        centres, places, weights = zip(*own, strict=True)
        tables = _padded(places, width, True), _padded(weights, width)
        whole = (np.pad(table, [(0, count - len(own)), (0, 0)]) for table in tables)
        parts.append((*whole, *_lines(np.array(centres), len(window.grid[0].values))))
    return Design(*map(np.array, zip(*parts, strict=True)))


def _in_time(
    window: Window, rows: list[list[tuple[float, Array, Array]]], phase: int
) -> list[tuple[float, Array, Array]]:
    """Return the clusters of one phase, with places in the window for tones."""
    seen: dict[float, dict[int, tuple[Array, Array]]] = {}
    for offset, row, places in window.symbols(phase):
        place_of = places[0] + np.cumsum(window.grid[row].values != 0) - 1
        for centre, tones, weights in rows[row]:
            seen.setdefault(centre, {})[offset] = place_of[tones], weights
    between = [centre for centre, at in seen.items() if min(at) <= 0 <= max(at)]
    clusters = []
    for centre in sorted(between if 3 * len(between) >= len(seen) else seen):
        at = seen[centre]
        before, after = (
            max((t for t in at if t <= 0), default=min(at)),
            min((t for t in at if t >= 0), default=max(at)),
        )
        shares = {before: 1.0} if before == after else {before: after, after: -before}
        weights = np.concatenate([at[t][1] * share / sum(shares.values()) for t, share in shares.items()])
        clusters.append((centre, np.concatenate([at[t][0] for t in shares]), weights))
    return clusters


def estimate(y: Array, design: Design, bands: int) -> Arrays:
    """Return each cluster's gain, `means` (F, C), and `bands` (F, N, M), which is zero off the diagonal.

    >>> pilots = Pilots(np.array([1, 0, -1, 0]), np.array([False, True, False, True]))
    >>> estimate(np.array([[1.0, 9, -3, 9]]), design(pilots, 1), 1)["bands"].real.ravel()
    array([1., 2., 3., 2.])
    """
    means = np.einsum("fcp,cp->fc", y[:, design.tones], design.weights)
    out = np.zeros((len(y), len(design.shares), bands), complex)
    out[..., bands // 2] = np.einsum("fks,ks->fk", means[:, design.neighbours], design.shares)
    return {"means": means, "bands": out}


def window_estimate(y: Array, window: Window, design: Design, bands: int, state: State) -> Arrays:
    """Return the same for the symbol `reach` before each one of y (F, N)."""
    pilots, phases = gather(y, window.training, window.counts, window.length, state)
    tables = design.tones, design.weights, design.neighbours, design.shares
    frames = [
        estimate(own[None], Design(*(table[phase] for table in tables)), bands)
        for own, phase in zip(pilots, phases, strict=True)
    ]
    return {name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]}
