"""Model reduction on a resource grid: the Wiener estimate of the diagonals, on a few vectors over the tones.

The response is H[k, t] = sum_l alpha_l(t) u_l[k], where the alpha_l fade independently with Jakes's spectrum. Each
pilot symbol is first projected to L values z, which lose nothing of what its pilots say of alpha. The diagonals'
coefficients b are then W z over the window, with W = E[b z^H] E[z z^H]^-1. The ICI on a pilot counts as noise.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from golden.estimators.grid_pilots import Layout, Window, least_squares, next_phases, recall
from golden.estimators.windowed_reduction import Basis
from golden.link import ici
from golden.plumbing.arrays import Array, Arrays, State

_WEAK = 1e-3
"""A direction that the pilots see with less power than this is not raised to the size of the others."""
_ROUNDING = 1e-8
"""The power of the error that a word of z is taken to have. It keeps W small where the pilots see nothing."""


@dataclass(frozen=True)
class Design:
    """All that is computed offline."""

    window: Window
    projections: Array  # (patterns, L, W)
    weights: Array  # (period, M L, S L): W at each phase
    basis: Array  # (K, L): u_l
    nmse: float  # of the diagonals, if the channel is as the prior says


def window_of(layout: Layout, reach: int) -> Window:
    """Return the pilot symbols within `reach` and within the slot. A packet keeps its training to its end."""
    grid, near = layout.grid, np.arange(-reach, reach + 1)
    training = np.flatnonzero(np.cumsum(grid.data.any(axis=1)) == 0) if grid.packets else near[:0]
    offsets = [
        layout.usable(symbol, np.union1d(training[training < symbol] - symbol, near))
        for symbol in range(layout.period)
    ]
    return Window(layout, reach, offsets)


def design(window: Window, basis: Basis, doppler: float, bands: int, noise: float) -> Design:
    """Return the tables for `basis` (K, L), with this much noise on a tone before the ICI."""
    layout, grid, size = window.layout, window.layout.grid, len(basis.shares)
    noise += ici.leaked_power(grid.n, doppler, 1)
    dropped, root = max(1 - float(basis.shares.sum()), 0.0), np.sqrt(basis.shares)
    projections = np.zeros((len(layout.places), size, layout.width), complex)
    responses, noises = [], []
    for pattern, table in enumerate(projections):
        tones = layout.tones_of(pattern)
        scales = layout.scales[pattern, : len(tones)]
        table[:, : len(tones)] = own = _projection(basis.vectors[tones], 1 / scales)
        responses.append(own @ basis.vectors[tones] * root)
        noises.append((own * (noise * scales + dropped)) @ own.conj().T + _ROUNDING * np.eye(size))
    weights, explained = np.zeros((layout.period, bands * size, window.length * size), complex), 0.0
    for table, symbol in zip(weights, window.symbols, strict=True):
        others = symbol + window.offsets[symbol]
        starts = (grid.starts(others) - grid.starts(symbol)) / grid.n
        between, towards = _correlations(starts, grid.n, doppler, bands)
        patterns = layout.patterns[others % layout.period]
        seen = np.vstack([responses[pattern] for pattern in patterns])
        covariance = np.kron(between, np.ones((size, size))) * (seen @ seen.conj().T)
        covariance += scipy.linalg.block_diag(*(noises[pattern] for pattern in patterns))
        cross = np.kron(towards, np.ones((size, size))) * np.tile((seen * root).conj().T, (bands, 1))
        table[:, : len(seen)] = own = np.linalg.solve(covariance, cross.conj().T).conj().T
        explained += float(np.vdot(cross, own).real) / layout.period
    nmse = 1 - explained / float(ici.band_powers(grid.n, doppler, bands).sum())
    return Design(window, projections, weights, basis.vectors, nmse)


def _projection(vectors: Array, powers: Array) -> Array:
    """Return (B^H B)^-1/2 B^H, where B is the basis on the pilots, each weighted by its size.

    It is rounded to 15 fraction bits here, so that W is made for the words that the table will hold.
    """
    sizes = np.sqrt(powers / powers.sum())
    seen = vectors * sizes[:, None]
    values, axes = np.linalg.eigh(seen.conj().T @ seen)
    exact = (axes / np.sqrt(values + _WEAK)) @ axes.conj().T @ seen.conj().T * sizes
    return np.asarray(np.round(exact * 2**15) / 2**15)


def _correlations(starts: Array, n: int, doppler: float, bands: int) -> tuple[Array, Array]:
    """Return those of a path's means over windows at these `starts` (S, S), and of its diagonals at 0 with them (M, S).

    Time is in FFT lengths. Jakes's spectrum is a mean over rays, which is exact with more rays than radians.
    """
    count = 16 + int(2 * np.pi * doppler * (np.ptp(np.append(starts, 0)) + 1))
    shifts = doppler * np.cos(np.pi * (np.arange(count) + 0.5) / count)

    def mean_of_ray(shift: Array) -> Array:
        return np.asarray(np.exp(1j * np.pi * shift * (1 - 1 / n)) * np.sinc(shift) / np.sinc(shift / n))

    means = np.exp(2j * np.pi * starts[:, None] * shifts) * mean_of_ray(shifts)
    diagonals = mean_of_ray(shifts - ici.offsets(bands)[:, None])
    return means @ means.conj().T / count, diagonals @ means.conj().T / count


def estimate(inputs: Arrays, design: Design, state: State) -> Arrays:
    """Return `bands` (F, RX, K, M) for the symbol `reach` before each frame."""
    layout, ages, size = design.window.layout, design.window.ages, design.basis.shape[1]
    phases = next_phases(len(inputs["y"]), layout.period, state)
    patterns = layout.patterns[phases]
    projected = _by_table(
        design.projections, patterns[patterns >= 0], least_squares(inputs, layout, patterns)
    )
    window = recall(projected, patterns >= 0, ages[phases], ages.max() + 1, state)
    folded = _by_table(design.weights, phases, window).reshape(*window.shape[:2], -1, size)
    return {"window": window, "folded": folded, "bands": (folded @ design.basis.T).swapaxes(-1, -2)}


def _by_table(tables: Array, choices: Array, vectors: Array) -> Array:
    out = np.empty((*vectors.shape[:-1], tables.shape[1]), complex)
    for choice in np.unique(choices):
        out[choices == choice] = vectors[choices == choice] @ tables[choice].T
    return out
