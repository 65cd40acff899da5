"""What the two basis expansion estimators share.

Cui, Tellambura and Wu, "Low-Complexity Pilot-Aided Channel Estimation for OFDM Systems Over
Doubly-Selective Channels", 2005. The exponentials of eq. 6 are so nearly parallel that neither R_b nor
their coefficients can be held in a word. Everything here uses an orthonormal basis of the same span.
"""

from dataclasses import dataclass

import numpy as np

from golden.link.ici import offsets
from golden.plumbing.arrays import Array, Arrays


@dataclass(frozen=True)
class Prior:
    """What an estimator assumes: tap `delays` and `powers` (L,), Jakes `doppler` and `noise` variance."""

    delays: Array
    powers: Array
    doppler: float
    noise: float


def basis(length: int, period: int, harmonics: int) -> Array:
    """Return real, orthogonal, unit-power V (length, 2Q + 1) that spans exp(2j pi q t / period), |q| <= Q.

    With a the angle from the middle sample, that span is the span of 1, sin a, u, u sin a, u^2, ... for
    u = sin^2(a/2). Each column is u times the one two before it, made orthogonal to all before it, so
    the ill-conditioned exponentials are never formed.

    >>> vectors = basis(64, period=1280, harmonics=2)
    >>> bool(np.allclose(vectors.T @ vectors, 64 * np.eye(5)))
    True
    """
    angle = 2 * np.pi * (np.arange(length) - (length - 1) / 2) / period
    vectors = np.ones((length, 2 * harmonics + 1))
    for j in range(1, 2 * harmonics + 1):
        new = np.sin(angle) if j == 1 else np.sin(angle / 2) ** 2 * vectors[:, j - 2]
        for _ in range(2):
            new = new - vectors[:, :j] @ (new @ vectors[:, :j]) / length
        vectors[:, j] = new / np.sqrt(np.mean(new**2))
    return vectors


def lmmse(target: Array, seen: Array, prior: Prior) -> Array:
    """Return the weights (L, T, Y) that estimate `target` (T, R) of each tap from Y observations.

    Tap l is sqrt(power_l) target u_l, for white u_l (R,), and the observations are `seen` (Y, L R) times
    those scaled u, plus white noise. This is the square-root form of eq. 16: no covariance is inverted.
    """
    scale = np.repeat(np.sqrt(prior.powers), target.shape[1])
    left, values, right = np.linalg.svd(seen * scale, full_matrices=False)
    sources = scale[:, None] * right.conj().T * (values / (values**2 + prior.noise)) @ left.conj().T
    return np.asarray(target @ sources.reshape(len(prior.powers), -1, len(seen)))


def word_scales(weights: Array, powers: Array) -> Array:
    """Return a power of two (J,) by which each coefficient is enlarged, and its basis vector reduced.

    `weights` is (..., J, Y), and `powers` (J,) that of each coefficient of the strongest tap. A weak
    coefficient has small weights, which would round badly in one table with those of a strong one. It grows
    up to 256 times, until its RMS would pass 1 or its weights would pass both 1/2 and all the others.
    """
    parts = np.maximum(abs(weights.real), abs(weights.imag))
    peaks = np.moveaxis(parts, -2, 0).reshape(len(powers), -1).max(axis=1)
    room = 1 / np.maximum(np.maximum(peaks / max(peaks.max(), 0.5), np.sqrt(powers)), 1 / 256)
    return np.asarray(2 ** np.floor(np.log2(np.maximum(room, 1)) + 1e-6))


def fold(values: Array, n: int, bands: int) -> Array:
    """Return the M central DFT bins (B M, ...), over N, of each of the B blocks in `values` (B N, ...)."""
    spectrum = np.fft.fft(values.reshape(-1, n, *values.shape[1:]), axis=1, norm="forward")
    return np.reshape(spectrum[:, offsets(bands) % n], (-1, *values.shape[1:]))


def expand(coefficients: Array, table: Array) -> Array:
    """Return out[..., r, l] = sum_j table[r, j] coefficients[..., l, j]: eq. 7, or its DFT."""
    flat = coefficients.reshape(-1, table.shape[1]) @ table.T
    return np.reshape(flat, (*coefficients.shape[:-1], -1)).swapaxes(-1, -2)


def spread_over_tones(folded: Array, steering: Array) -> Arrays:
    """Return `folded` (..., M, L) and `bands` (..., N, M): G[k + d, k] = sum_l folded[d, l] w^(k d_l)."""
    return {"folded": folded, "bands": expand(folded, steering)}
