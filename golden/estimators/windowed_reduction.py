"""Model reduction in delay as well as in time, from the pilots of a window of symbols.

The response on tone k at time t is H[k, t] = sum_l sum_n alpha[l, n] u_l[k] v_n[t]. The u_l are eigenvectors of its
correlation over the used tones, and the v_n are those of J0 over the window. Each has unit power. alpha is estimated
by eq. 42 of Al-Naffouri, Islam, Al-Dhahir and Lu (2010), and folded onto the diagonals offline.
"""

from dataclasses import dataclass

import numpy as np

from golden.estimators.expansion import fold
from golden.estimators.window import Window, gather
from golden.link import ici
from golden.link.channel import steering
from golden.link.pilots import Pilots, signs
from golden.plumbing.arrays import Array, Arrays, State

_TILT = 0.01
"""Equal eigenvalues have no unique vectors, and tables must be the same everywhere. So the prior tilts this much."""


@dataclass(frozen=True)
class Basis:
    """`vectors` are columns of unit power, strongest first. Each holds a share of the channel's power."""

    vectors: Array
    shares: Array

    @classmethod
    def of(cls, root: Array) -> "Basis":
        """Return the eigenvectors of root root^H. Those whose power is rounding error are left out."""
        left, values, _ = np.linalg.svd(root, full_matrices=False)
        strong = values**2 > 1e-11 * len(root)
        left, probe = left[:, strong], signs(len(root), 0) + np.linspace(0, 1, len(root)) ** 0.5
        turn = probe @ left
        return cls(left * (np.abs(turn) / turn * np.sqrt(len(root))), values[strong] ** 2 / len(root))

    def fewest(self, energy: float) -> int:
        """Return the fewest vectors that hold this share of the power."""
        held = np.cumsum(self.shares) / self.shares.sum()
        return min(int(np.searchsorted(held, energy)) + 1, len(held))

    def first(self, count: int) -> "Basis":
        """Return `count` vectors. Any beyond those that have power are zero."""
        spare = max(count - len(self.shares), 0)
        return Basis(
            np.pad(self.vectors[:, :count], [(0, 0), (0, spare)]), np.pad(self.shares[:count], (0, spare))
        )


def basis_over(n: int, tones: Array, delays: Array, powers: Array) -> Basis:
    """Return the u_l (K, L) of these paths over K tones, which count from DC."""
    tilted = powers * (1 - _TILT * (delays - delays.min()) / max(np.ptp(delays), 1))
    return Basis.of(np.exp(-2j * np.pi / n * np.outer(tones, delays)) * np.sqrt(tilted / tilted.sum()))


def delay_basis(used: Array, delays: Array, powers: Array) -> Basis:
    """Return the u_l (N, L) of these paths over the tones marked `used`. They are zero on the others."""
    tilted = powers * (1 - _TILT * delays / max(delays.max(), 1))
    basis = Basis.of(steering(len(used), delays)[used] * np.sqrt(tilted / tilted.sum()))
    vectors = np.zeros((len(used), len(basis.shares)), complex)
    vectors[used] = basis.vectors
    return Basis(vectors, basis.shares)


def time_basis(n: int, prefix: int, reach: int, doppler: float) -> Basis:
    """Return the v_n ((2 reach + 1) N, Nd) on the samples of the window's FFTs. Time runs on through the prefixes."""
    times = np.arange(2 * reach + 1)[:, None] * (n + prefix) + np.arange(n)
    return Basis.of(ici.jakes_root(times.ravel(), doppler / n))


@dataclass(frozen=True)
class Design:
    """All that is computed offline."""

    window: Window
    weights: Array  # (period, M L, T): the fold of W of eq. 42, at each phase
    basis: Array  # (N, L): u_l
    nmse: float  # of the diagonals on the used tones, if the channel is as the prior says


def design(window: Window, delay: Basis, time: Basis, doppler: float, bands: int, noise: Array) -> Design:
    """Compute W = R E^H (E R E^H + Rz)^-1 at each phase, with R = diag(share_l share_n), and fold it.

    Every pilot is a training tone. Rz is its `noise` (N,), the ICI from data, and the power that the bases drop.
    """
    n, taps = delay.vectors.shape
    root = np.sqrt(np.outer(delay.shares, time.shares))
    by_symbol = time.vectors.reshape(-1, n, len(time.shares))
    folding = np.kron(fold(by_symbol[window.reach], bands)[:, None], np.eye(taps)[..., None])
    folding = (folding * root).reshape(bands * taps, root.size)
    leaks = np.fft.fft(np.fft.ifftshift(ici.band_powers(n, doppler, n)))
    dropped = max(1 - float(np.sum(root**2)), 0.0)
    variances = [
        noise + np.fft.ifft(leaks * np.fft.fft(row.data)).real.clip(0) + dropped * np.abs(row.values) ** 2
        for row in window.grid
    ]
    weights, error = np.zeros((len(window.grid), bands * taps, window.length), complex), 0.0
    for phase, table in enumerate(weights):
        model, scales = np.zeros((window.length, root.size), complex), np.zeros(window.length)
        for offset, row, places in window.symbols(phase):
            pilots = window.grid[row]
            scales[places] = variances[row][pilots.values != 0] ** -0.5
            model[places] = _responses(pilots, delay.vectors, by_symbol[window.reach + offset])
        # Scaled by sqrt(R) and whitened, the system stays well conditioned however small an eigenvalue is.
        model *= root.ravel() * scales[:, None]
        folded = _wiener(model, folding)
        table[:] = folded * scales
        error += float(np.vdot(folding, folding - folded @ model).real)
    power = float(np.vdot(folding, folding).real)
    return Design(window, weights, delay.vectors, error / len(weights) / power)


def _responses(pilots: Pilots, tones: Array, times: Array) -> Array:
    """Return E (P, L Nd): what each pilot tone receives from all of its symbol's pilots when one alpha is 1."""
    sent, heard = np.fft.ifft(pilots.values * tones.T), pilots.values != 0
    return np.stack([np.fft.fft(sent * v)[:, heard].T for v in times.T], axis=-1).reshape(heard.sum(), -1)


def _wiener(model: Array, wanted: Array) -> Array:
    """Return wanted A^H (A A^H + I)^-1 for A = `model`, by the smaller of its two systems."""
    rows, columns = model.shape
    if rows < columns:
        return np.linalg.solve(model @ model.conj().T + np.eye(rows), model @ wanted.conj().T).conj().T
    solved = np.linalg.solve(model.conj().T @ model + np.eye(columns), wanted.conj().T)
    return np.asarray((model @ solved).conj().T)


def estimate(y: Array, design: Design, state: State) -> Arrays:
    """Return the M central diagonals (F, N, M) of G for the symbol `reach` before each one of y (F, N).

    folded = weights[phase] pilots, and G[k + d, k] = sum_l folded[d, l] u_l[k].
    """
    window, taps = design.window, design.basis.shape[1]
    pilots, phases = gather(y, window.training, window.counts, window.length, state)
    folded = np.empty((len(y), design.weights.shape[1]), complex)
    for phase in np.unique(phases):
        folded[phases == phase] = pilots[phases == phase] @ design.weights[phase].T
    bands = (folded.reshape(-1, taps) @ design.basis.T).reshape(len(y), -1, y.shape[1])
    return {"folded": folded.reshape(len(y), -1, taps), "bands": bands.swapaxes(1, 2)}
