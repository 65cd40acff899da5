"""Bayesian estimation of a fast channel on a few eigenvectors of its time correlation.

Al-Naffouri, Islam, Al-Dhahir and Lu, "A Model Reduction Approach for OFDM Channel Estimation Under High
Mobility Conditions", 2010. Tap l is h_l[t] = sum_n alpha[l, n] v_n[t]. Here each v_n has unit power,
not unit norm, so that alpha is of the size of a tap for every N.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from golden.link import ici
from golden.link.channel import steering
from golden.link.pilots import Pilots, condition
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError

Basis: TypeAlias = Literal["exact", "circulant"]


def time_basis(n: int, doppler: float, count: int, basis: Basis) -> tuple[Array, Array]:
    """Return the `count` strongest vectors (N, count) and the share of a tap's power that each holds.

    "exact" gives eigenvectors of J[i, j] = J0(2 pi doppler (i - j) / N), each starting positive.
    "circulant" gives the DFT vectors q_d for d = 0, -1, 1, -2, ..., with the shares q_d^H J q_d / N.
    """
    root = ici.jakes_root(np.arange(n), doppler / n)
    if basis == "circulant":
        order = np.arange(count)
        vectors = np.exp(2j * np.pi * np.outer(np.arange(n), (order + 1) // 2 * (-1) ** order) / n)
        return vectors, np.sum(np.abs(vectors.conj().T @ root / n) ** 2, axis=1)
    left, values, _ = np.linalg.svd(root, full_matrices=False)
    vectors, shares = np.zeros((n, count)), np.zeros(count)
    # A vector with no power is rounding error, which differs between machines: leave it at zero.
    strong = min(count, int(np.sum(values**2 > 1e-12 * n)))
    vectors[:, :strong] = left[:, :strong] * np.sign(left[0, :strong]) * np.sqrt(n)
    shares[:strong] = values[:strong] ** 2 / n
    return vectors, shares


def vectors_for_energy(n: int, doppler: float, energy: float, basis: Basis = "exact") -> int:
    """Return the fewest vectors that hold the fraction `energy` of a tap's power.

    >>> vectors_for_energy(256, doppler=0.2, energy=0.9999)
    3
    """
    shares = time_basis(n, doppler, min(n, 15), basis)[1]
    if shares.sum() < energy:
        raise InputError(f"15 {basis} vectors hold only {shares.sum():.6f} of the energy (ask for less)")
    return int(np.searchsorted(np.cumsum(shares), energy)) + 1


@dataclass(frozen=True)
class Design:
    """All that is computed offline."""

    training: Array  # (T,) tone numbers
    weights: Array  # (L Nd, T): W of eq. 42
    fold: Array  # (M, Nd): c_n[d] = FFT(v_n)[d] / N
    steering: Array  # (N, L): exp(-2j pi k delay_l / N)
    vectors: Array  # (N, Nd): v_n
    model: Array  # (T, L Nd): E of eq. 41
    prior: Array  # (L Nd,): the variance of each alpha
    error: Array  # (L Nd, L Nd): the error covariance of eq. 43


def design(
    pilots: Pilots, delays: Array, powers: Array, vectors: Array, shares: Array, bands: int, noise: Array
) -> Design:
    """Compute W = R E^H (E R E^H + Rz)^-1, where R = diag(power_l share_n).

    `noise` is Rz on the training tones, out-of-band ICI included: (T,) variances or a (T, T) matrix.
    """
    n = len(vectors)
    training = pilots.training(bands)
    fold = np.fft.fft(vectors, axis=0, norm="forward")[ici.offsets(bands) % n]
    prior = np.outer(powers, shares).ravel()
    model = (pilots.responses(bands, delays) @ fold).reshape(len(training), len(prior))
    _check(model[:, prior > 0])
    # Scaled by sqrt(R), the system stays well conditioned however small an eigenvalue is.
    root = np.sqrt(prior)
    scaled = model * root
    whitened = scaled / noise[:, None] if noise.ndim == 1 else np.linalg.solve(noise, scaled)
    inverse = np.linalg.inv(np.eye(len(prior)) + scaled.conj().T @ whitened)
    weights = root[:, None] * (inverse @ whitened.conj().T)
    error = root[:, None] * inverse * root
    return Design(training, weights, fold, steering(n, delays), vectors, model, prior, error)


def _check(model: Array) -> None:
    equations, unknowns = model.shape
    if equations < unknowns:
        raise InputError(
            f"too few pilots: {equations} training tones for {unknowns} unknowns "
            "(add pilots, lower taps or eigenvectors, or set delay_basis=eigen)"
        )
    if np.isinf(condition(model)):
        raise InputError(
            "the pilots are singular: they cannot tell the taps and eigenvectors apart "
            "(vary their signs, add clusters, lower taps or eigenvectors, or set delay_basis=eigen)"
        )


def error_bound(design: Design, noise: float) -> float:
    """Return the bound of eq. 48 on the error's trace: (L Nd)^2 / trace(R^-1 + E^H E / noise)."""
    used = design.prior > 0
    information = np.sum(1 / design.prior[used]) + np.sum(np.abs(design.model[:, used]) ** 2) / noise
    return float(used.sum() ** 2 / information)


def coefficients(y: Array, design: Design) -> Array:
    """Return alpha = W y[training], shape (F, L, Nd)."""
    return np.reshape(y[:, design.training] @ design.weights.T, (len(y), -1, design.fold.shape[1]))


def estimate(y: Array, design: Design) -> Arrays:
    """Return the M central diagonals (F, N, M) of G, with the stages before them.

    folded[d, l] = sum_n alpha[l, n] c_n[d], and G[k + d, k] = sum_l folded[d, l] exp(-2j pi k delay_l / N).
    """
    alpha = coefficients(y, design)
    frames, taps, count = alpha.shape
    folded = (alpha.reshape(-1, count) @ design.fold.T).reshape(frames, taps, -1).swapaxes(1, 2)
    bands = (folded.reshape(-1, taps) @ design.steering.T).reshape(frames, len(design.fold), -1)
    return {"alpha": alpha, "folded": folded, "bands": bands.swapaxes(1, 2)}


def estimate_taps(y: Array, design: Design) -> Arrays:
    """Return the taps (F, N, L) at every sample: h_l[t] = sum_n alpha[l, n] v_n[t]."""
    alpha = coefficients(y, design)
    taps = (alpha.reshape(-1, alpha.shape[2]) @ design.vectors.T).reshape(*alpha.shape[:2], -1)
    return {"alpha": alpha, "taps": taps.swapaxes(1, 2)}
