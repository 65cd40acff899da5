"""The tone-domain channel matrix G = Q H Q^H: its diagonals, and how Doppler spreads power over them."""

import numpy as np

from golden.link.channel import steering
from golden.plumbing.arrays import Array

_FEW_BANDS = 7
"""For this many, sums are quicker than an FFT."""


def offsets(bands: int) -> Array:
    """Return the row-minus-column offset of each of the central diagonals."""
    return np.arange(bands) - bands // 2


def diagonals(taps: Array, delays: Array, bands: int) -> Array:
    """Return bands[..., k, d] = G[(k + d - M//2) % N, k] for path gains `taps` (..., N, P)."""
    *lead, n, paths = taps.shape
    rows = taps.swapaxes(-1, -2).reshape(-1, n)
    if bands > _FEW_BANDS:
        spread = np.fft.fft(rows, norm="forward")[:, offsets(bands) % n]
    else:
        spread = rows @ (steering(n, offsets(bands)) / n)
    shares = spread.reshape(-1, paths, bands).swapaxes(1, 2).reshape(-1, paths)
    return np.reshape(shares @ steering(n, delays).T, (*lead, bands, n)).swapaxes(-1, -2)


def matrix(taps: Array, delays: Array) -> Array:
    """Return all of G (..., N, N) for path gains `taps` (..., N, P)."""
    n = taps.shape[-2]
    return unband(diagonals(taps, delays, n))


def unband(bands: Array) -> Array:
    """Return the matrices (..., N, N) that hold these diagonals (..., N, M) and zeros elsewhere."""
    n, count = bands.shape[-2:]
    dense = np.zeros((*bands.shape[:-1], n), complex)
    column = np.arange(n)[:, None]
    dense[..., (column + offsets(count)) % n, column] = bands
    return dense


def jakes_root(times: Array, doppler: float) -> Array:
    """Return a real, thin A with (A A^T)[i, j] = J0(2 pi doppler (times[i] - times[j])).

    J0(x) is the mean of cos(x cos(angle)), and the midpoint rule on that mean is exact to rounding
    error once it has more nodes than x has radians. So the N x N matrix need never be formed.
    """
    count = 16 + int(2 * np.pi * doppler * np.ptp(times))
    rates = 2 * np.pi * doppler * np.cos(np.pi / 2 * (np.arange(count) + 0.5) / count)
    phases = np.outer(times - np.mean(times), rates)
    return np.asarray(np.hstack([np.cos(phases), np.sin(phases)]) / np.sqrt(count))


def band_powers(n: int, doppler: float, bands: int) -> Array:
    """Return the mean power of each central diagonal of a unit-power Jakes channel."""
    spectrum = np.fft.fft(jakes_root(np.arange(n), doppler / n), axis=0, norm="forward")
    return np.asarray(np.sum(np.abs(spectrum[offsets(bands) % n]) ** 2, axis=1))


def leaked_power(n: int, doppler: float, bands: int) -> float:
    """Return the ICI power that falls outside the central diagonals.

    >>> print(f"{10 * np.log10(leaked_power(1024, 0.1, 3)):.1f} dB")
    -22.0 dB
    """
    return max(1 - float(band_powers(n, doppler, bands).sum()), 0.0)
