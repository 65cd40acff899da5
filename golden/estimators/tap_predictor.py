"""The offline design of the predictors of `pic_ddce`: section III-B and the appendix of its paper.

Each user's error is interference to the others, so the coefficients and the MSEs depend on each other.
Both spectra here are even, which makes all coefficients real.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from golden.estimators.tap_basis import Projection
from golden.link import qam
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError

Spectrum: TypeAlias = Literal["jakes", "uniform"]
_MOST_ITERATIONS = 20_000
_MOST_SETTLING = 2_000


def time_correlation(spectrum: Spectrum, doppler: float, order: int) -> Array:
    """Return r[0] to r[order] by eq. 26 or eq. 28, for a `doppler` in cycles a symbol."""
    from scipy.special import j0

    lags = doppler * np.arange(order + 1)
    return np.asarray(j0(2 * np.pi * lags) if spectrum == "jakes" else np.sinc(2 * lags))


def noise_enhancement(modulation: qam.Modulation) -> float:
    """Return alpha = E|s|^2 E|1/s|^2, by which dividing by a symbol raises the noise.

    >>> round(noise_enhancement("16qam") * 9, 9)
    17.0
    """
    return float(np.mean(np.abs(qam.points(modulation)) ** -2.0))


@dataclass(frozen=True)
class Feedback:
    """The loop that the errors of L users go round. Coefficients `c` are (L, order), newest symbol first.

    `powers` (L,) are the users' symbol variances, `alpha` is one noise enhancement or one for each user,
    and `correlation` is r[0] to r[order]. Users that are not `coupled` do not hear each other's errors.

    >>> loop = Feedback(Projection.mean(16 / 512), np.ones(4), 1.0, 0.01, time_correlation("uniform", 0.1, 2))
    >>> loop.design()[0].round(3)
    array([ 1.771, -0.898])
    """

    projection: Projection
    powers: Array
    alpha: float | Array
    noise: float
    correlation: Array
    coupled: bool = True

    @cached_property
    def _toeplitz(self) -> Array:
        lags = np.arange(len(self.correlation) - 1)
        return np.asarray(self.correlation[np.abs(lags[:, None] - lags)])

    @cached_property
    def _others(self) -> Array:
        """At [j, i], the power of user i, or zero for i = j."""
        return np.asarray((1 - np.eye(len(self.powers))) * self.powers * self.coupled)

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self.projection.mixing)
        return values, vectors

    def _squares(self, c: Array) -> Array:
        """Return (L, order): the power that each coefficient passes, in the mean over the taps."""
        return np.asarray(np.mean(c.reshape(len(c), -1, c.shape[-1]) ** 2, axis=1))

    def _weights(self, c: Array) -> Array:
        return np.asarray((self.alpha / self.powers * np.sum(self._squares(c), axis=1))[:, None])

    def _decorrelation(self, c: Array) -> Array:
        """Return the diagonal (L, K) of eq. 17: the error that is left with no noise and no other user."""
        matched, passed = c @ self.correlation[1:], np.sum(c @ self._toeplitz * c, axis=1)
        cross, kept = self.projection.cross, self.projection.kept
        return np.asarray(1 - 2 * np.outer(matched, cross) + np.outer(passed, kept))

    def _disturbance(self, mse: Array) -> Array:
        return np.asarray((self._others @ mse + self.noise) @ self.projection.mixing)

    def _wiener(self, disturbance: Array) -> Array:
        """Return eq. 24 for each user."""
        loading = self.alpha / self.powers * disturbance.mean(axis=1) / self.projection.kept.mean()
        matrices = self._toeplitz + loading[:, None, None] * np.eye(len(self._toeplitz))
        return np.asarray(np.linalg.solve(matrices, self.correlation[None, 1:, None])[..., 0])

    def transversal(self) -> Array:
        """Return the coefficients of footnote 5, which ignore the other users."""
        return self._wiener(self._disturbance(np.zeros((len(self.powers), len(self.projection.kept)))))

    def design(self) -> Array:
        """Return the optimum coefficients by Table II: eqs. 24 and 22 (or 29) in turn, from an MSE of 0."""
        mse = np.zeros((len(self.powers), len(self.projection.kept)))
        for _ in range(_MOST_ITERATIONS):
            disturbance = self._disturbance(mse)
            c = self._wiener(disturbance)
            mse, before = self._weights(c) * disturbance + self._decorrelation(c), mse
            if np.all(np.abs(mse - before) <= 1e-10 * mse + 1e-14):
                return c
        raise InputError("the predictor design does not converge (lower design_snr_db, users or k0)")

    def gain(self, c: Array) -> float:
        """Return the loop gain, a spectral radius. With equal users it is (K0/K) alpha (L - 1) |c|^2."""
        return float(self._modes[0][-1] * np.abs(np.linalg.eigvals(self._weights(c) * self._others)).max())

    def gain_bound(self, c: Array) -> float:
        """Return eq. 34, Gershgorin's bound on `gain`."""
        return float(self._modes[0][-1] * np.sum(self._weights(c) * self._others, axis=1).max())

    def mse(self, c: Array) -> Array:
        """Return the steady MSE (L, K) of each user and tone by eq. 33, which is infinite if unstable.

        In the eigenvectors of the mixing matrix, eq. 29 splits into one such system for each eigenvalue.
        """
        (values, vectors), weights = self._modes, self._weights(c)
        if self.gain(c) >= 1:
            return np.full((len(c), len(values)), np.inf)
        fresh = weights * self.noise * self.projection.mixing.sum(axis=0) + self._decorrelation(c)
        systems = np.eye(len(c)) - values[:, None, None] * (weights * self._others)
        return np.asarray((vectors @ np.linalg.solve(systems, (fresh @ vectors).T[..., None])[..., 0]).T)

    def settling(self, c: Array) -> int:
        """Return the symbols from a zero start until eq. 18 is within 1% of its steady value."""
        steady, share = self.mse(c).mean(axis=1), self._modes[0][-1]
        weights = share * (self.alpha / self.powers)[:, None] * self._squares(c)
        excess = np.ones(weights.shape)
        for count in range(c.shape[-1], _MOST_SETTLING):
            newest = np.sum(weights * (self._others @ excess), axis=1)
            if np.all(newest < 0.01 * steady):
                return count
            excess = np.column_stack([newest, excess[:, :-1]])
        return _MOST_SETTLING


@dataclass(frozen=True, kw_only=True)
class TapFeedback(Feedback):
    """The same loop with a predictor for each DFT tap, as section IV-E suggests. `c` is (L, K0, order).

    `tap_powers` (K0,) is the channel's power in each tap kept, and `projection` is a mean over the tones.
    """

    tap_powers: Array

    def _decorrelation(self, c: Array) -> Array:
        caught = 2 * c @ self.correlation[1:] - np.sum(c @ self._toeplitz * c, axis=-1)
        return np.asarray(1 - caught @ self.tap_powers[:, None])

    def _wiener(self, disturbance: Array) -> Array:
        """Return (p R + d I)^-1 p r for a tap of power p, where d is its share of the user's disturbance."""
        values, vectors = np.linalg.eigh(self._toeplitz)
        each = (self.alpha / self.powers * disturbance[:, 0] / len(self.tap_powers))[:, None, None]
        power = self.tap_powers[:, None]
        return np.asarray(
            power * (self.correlation[1:] @ vectors) / (power * np.maximum(values, 0) + each) @ vectors.T
        )
