"""Regularised least squares for a sparse H whose H^H H is banded. Time and memory are linear in its size."""

import numpy as np

from golden.link.antennas import Equations
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.jit import compiled


def solve(equations: Equations, entries: Array, y: Array, noise: float, extra: Array, width: int) -> Arrays:
    """Solve (H^H H + noise I) u = b for b = H^H y, and then for each row of `extra` (E, U).

    `entries` is (F, rows, K) and `y` is (F, rows). Only `width` diagonals below the main one are kept.
    `gram[f, i, e]` and `factor[f, i, e]` are element (i, i - e) of the matrix and of its Cholesky factor L,
    `inverse` is 1 / L[i, i], `whitened` (F, 1 + E, U) is L^-1 b, and `solution` is u.

    >>> one = Equations(1, np.array([0]))
    >>> solve(one, np.array([[[2.0]]]), np.array([[5.0]]), 1.0, np.zeros((0, 1)), 0)["solution"].real.round(9)
    array([[[2.]]])
    """
    frames, size = len(y), equations.unknowns
    gram, matched = np.zeros((frames, size, width + 1), complex), np.zeros((frames, size), complex)
    _normal(_dense(entries), _dense(y), *equations.layout, gram, matched)
    gram[..., 0] += noise
    factor, inverse = np.zeros_like(gram), np.empty((frames, size))
    _factor(gram, factor, inverse)
    whitened = np.concatenate([matched[:, None], np.broadcast_to(extra, (frames, *extra.shape))], axis=1)
    whitened = _dense(whitened)
    solution = np.empty_like(whitened)
    _substitute(factor, inverse, whitened, solution)
    stages = {"gram": gram, "matched": matched, "factor": factor, "inverse": inverse}
    return stages | {"whitened": whitened, "solution": solution}


def product(equations: Equations, entries: Array, u: Array) -> Array:
    """Return H u, shape (F, E, rows), for vectors `u` (F, E, U)."""
    h = np.where(equations.mirrored[:, None], entries.conj(), entries) * equations.signs
    out = np.zeros((*u.shape[:2], len(equations.columns)), complex)
    _product(_dense(h), equations.columns, _dense(u), out)
    return out


def _dense(values: Array) -> Array:
    return np.require(values, complex, ["C", "W"])


@compiled
def _normal(
    entries: Array, y: Array, columns: Array, signs: Array, mirrored: Array, gram: Array, matched: Array
) -> None:
    rows, count = columns.shape
    h = np.empty(count, np.complex128)
    for f in range(len(y)):
        for row in range(rows):
            sample = np.conj(y[f, row]) if mirrored[row] else y[f, row]
            for k in range(count):
                h[k] = signs[row, k] * (np.conj(entries[f, row, k]) if mirrored[row] else entries[f, row, k])
            for k in range(count):
                i = columns[row, k]
                matched[f, i] += np.conj(h[k]) * sample
                for other in range(count):
                    lag = i - columns[row, other]
                    if 0 <= lag < gram.shape[2]:
                        gram[f, i, lag] += np.conj(h[k]) * h[other]


@compiled
def _factor(gram: Array, factor: Array, inverse: Array) -> None:
    frames, size, band = gram.shape
    for f in range(frames):
        for i in range(size):
            reach = min(i + 1, band)
            for lag in range(reach - 1, -1, -1):
                rest = gram[f, i, lag]
                for e in range(lag + 1, reach):
                    rest -= factor[f, i, e] * np.conj(factor[f, i - lag, e - lag])
                if lag:
                    factor[f, i, lag] = rest * inverse[f, i - lag]
                else:
                    inverse[f, i] = 1 / np.sqrt(rest.real)


@compiled
def _substitute(factor: Array, inverse: Array, b: Array, out: Array) -> None:
    frames, size, band = factor.shape
    for f in range(frames):
        for side in range(b.shape[1]):
            for i in range(size):
                rest = b[f, side, i]
                for e in range(1, min(i + 1, band)):
                    rest -= factor[f, i, e] * b[f, side, i - e]
                b[f, side, i] = rest * inverse[f, i]
            for i in range(size - 1, -1, -1):
                rest = b[f, side, i]
                for e in range(1, min(size - i, band)):
                    rest -= np.conj(factor[f, i + e, e]) * out[f, side, i + e]
                out[f, side, i] = rest * inverse[f, i]


@compiled
def _product(h: Array, columns: Array, u: Array, out: Array) -> None:
    for f, side, row in np.ndindex(out.shape):
        total = 0j
        for k in range(columns.shape[1]):
            total += h[f, row, k] * u[f, side, columns[row, k]]
        out[f, side, row] = total
