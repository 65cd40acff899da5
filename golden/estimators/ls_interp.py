"""The conventional estimator: least squares in each pilot cluster, and straight lines between clusters.

It takes the channel as constant over the symbol, so it gives only the main diagonal of G. On a grid, straight
lines also join the symbols.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from golden.estimators.window import Window, gather
from golden.link.pilots import Pilots
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError

Cluster = tuple[float, Array, Array]
"""A centre, the tones that are summed, and their weights."""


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


def _clusters(pilots: Pilots, size: int) -> list[Cluster]:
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


def _lines(centres: Array, n: int, at: Array | None = None) -> tuple[Array, Array]:
    """Return the `neighbours` and the `shares` of each tone, or of the places `at`."""
    at = np.arange(n) if at is None else at
    ring = np.concatenate([centres[-1:] - n, centres, centres[:1] + n])
    before = np.searchsorted(ring, at, side="right") - 1
    share = (at - ring[before]) / np.diff(ring)[before]
    return (before[:, None] + [-1, 0]) % len(centres), np.stack([1 - share, share], axis=1)


def window_design(window: Window, size: int, time_first: bool) -> Design:
    """Return a design for each phase, stacked on a first axis. Its `tones` are places in the window."""
    rows = [_clusters(row, size) for row in window.grid]
    phases = [
        (_time_first if time_first else _frequency_first)(window, rows, phase) for phase in range(len(rows))
    ]
    count, width = max(map(len, phases)), max(len(places) for own in phases for _, places, _ in own)
    parts = []
    for own in phases:
        centres, places, weights = zip(*own, strict=True)
        tables = _padded(places, width, True), _padded(weights, width)
        whole = (np.pad(table, [(0, count - len(own)), (0, 0)]) for table in tables)
        parts.append((*whole, *_lines(np.array(centres), len(window.grid[0].values))))
    return Design(*map(np.array, zip(*parts, strict=True)))


def _in_time(offsets: Collection[int]) -> dict[int, float]:
    """Return the weights of the nearest offsets on either side of 0. With one side only, that one is held."""
    before = max((t for t in offsets if t <= 0), default=min(offsets))
    after = min((t for t in offsets if t >= 0), default=max(offsets))
    return (
        {before: 1.0}
        if before == after
        else {before: after / (after - before), after: before / (before - after)}
    )


def _in_window(window: Window, rows: list[list[Cluster]], phase: int) -> dict[int, list[Cluster]]:
    """Return the clusters of each symbol that has any, by its offset, with places in the window for tones."""
    found = {}
    for offset, row, places in window.symbols(phase):
        place_of = places[0] + np.cumsum(window.grid[row].values != 0) - 1
        found[offset] = [(centre, place_of[tones], weights) for centre, tones, weights in rows[row]]
    return found


def _blend(centre: float, terms: list[tuple[Cluster, float]]) -> Cluster:
    kept = [(places, weights * share) for (_, places, weights), share in terms if share]
    return (
        centre,
        np.concatenate([places for places, _ in kept]),
        np.concatenate([weights for _, weights in kept]),
    )


def _frequency_first(window: Window, rows: list[list[Cluster]], phase: int) -> list[Cluster]:
    """Join the nearest pilot symbols on either side, each interpolated to the centres of both."""
    symbols = _in_window(window, rows, phase)
    shares = _in_time(symbols)
    centres = np.unique([cluster[0] for offset in shares for cluster in symbols[offset]])
    terms: list[list[tuple[Cluster, float]]] = [[] for _ in centres]
    for offset, share in shares.items():
        own = symbols[offset]
        lines = _lines(np.array([cluster[0] for cluster in own]), len(window.grid[0].values), centres)
        for blend, pair, parts in zip(terms, *lines, strict=True):
            blend += [(own[index], share * part) for index, part in zip(pair, parts, strict=True)]
    return [_blend(centre, blend) for centre, blend in zip(centres, terms, strict=True)]


def _time_first(window: Window, rows: list[list[Cluster]], phase: int) -> list[Cluster]:
    """Put each cluster on the line between its nearest sightings before and after the symbol.

    One that is seen on one side only is left out, unless that would leave under a third of them.
    """
    seen: dict[float, dict[int, Cluster]] = {}
    for offset, clusters in _in_window(window, rows, phase).items():
        for cluster in clusters:
            seen.setdefault(cluster[0], {})[offset] = cluster
    between = [centre for centre, at in seen.items() if min(at) <= 0 <= max(at)]
    return [
        _blend(centre, [(seen[centre][offset], share) for offset, share in _in_time(seen[centre]).items()])
        for centre in sorted(between if 3 * len(between) >= len(seen) else seen)
    ]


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
