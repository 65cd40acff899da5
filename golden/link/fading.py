"""Rayleigh fading with the Jakes spectrum, defined at every instant."""

from collections.abc import Sequence

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled, inline, use_widest_vectors

_RAYS = 64
_MOST_RADIANS = 6.5
"""The most that a ray may turn in half a window for its power series to keep 13 digits."""


class Fading:
    """Independent path gains h(t) with E[h(t + s) h*(t)] = power * J0(2 pi doppler s).

    Each gain is a sum of 64 rays of equal strength and random phase, whose angles of arrival are evenly
    spread from a random start. `powers` has any shape, `doppler` is in cycles per unit of time.
    The first gains on the last axis are single rays, at the shares of `doppler` that `shifts` lists.
    The others have a `correlation` along the first axis: correlation^(((i - j) / (I - 1))^2), as in TS 36.101, B.2.3.
    `at` and `windows` use no BLAS routine, so the gains do not depend on the BLAS build or its thread count.

    >>> fading = Fading(np.random.default_rng(1), np.array([0.5, 0.5]), doppler=0.01)
    >>> fading.at(np.arange(5)).shape
    (5, 2)
    """

    def __init__(
        self,
        rng: np.random.Generator,
        powers: Array,
        doppler: float,
        shifts: Sequence[float] = (),
        correlation: float = 0.0,
    ) -> None:
        self._doppler, self._direct, self._correlation = doppler, len(shifts), correlation
        self._shape = powers.shape
        self._known_turns: dict[float, Array] = {}
        angles = np.pi * (np.arange(_RAYS) + rng.random((powers.size, 1))) / _RAYS
        self._rates = 2 * np.pi * doppler * np.cos(angles)
        phases = np.exp(2j * np.pi * rng.random((powers.size, _RAYS)))
        self._rays = np.sqrt(powers.reshape(-1, 1) / _RAYS) * phases
        for path, shift in enumerate(shifts):
            own = slice(path, None, powers.shape[-1])
            self._rates[own] = 2 * np.pi * doppler * shift
            self._rays[own] *= np.sqrt(_RAYS) * (np.arange(_RAYS) == 0)

    def at(self, times: Array) -> Array:
        """Return the gains (T, *powers.shape) at `times` (T,)."""
        return self._shaped(np.sum(self._rays_at(times), axis=-1, keepdims=True))[..., 0]

    def around(self, starts: Array, steps: Array) -> Array:
        """Return the gains (T, *powers.shape, Q) at a few `steps` (Q,) from each of `starts`, which have few gaps."""
        gaps, which = np.unique(np.diff(starts), return_inverse=True)
        turns, within = self._turns(gaps), self._turns(steps)
        rays = np.empty((len(starts), *self._rays.shape), complex)
        rays[0] = self._rays_at(starts[:1])[0]
        for place, gap in enumerate(which.tolist()):
            np.multiply(rays[place], turns[gap], out=rays[place + 1])
        return self._shaped((rays.swapaxes(0, 1) @ np.stack(within, axis=-1)).swapaxes(0, 1))

    def _turns(self, steps: Array) -> list[Array]:
        """Return how every ray turns in each of these steps, which are few and come again."""
        for step in set(steps.tolist()) - self._known_turns.keys():
            self._known_turns[step] = np.exp(1j * step * self._rates)
        return [self._known_turns[step] for step in steps.tolist()]

    def windows(self, starts: Array, length: int) -> Array:
        """Return the gains (T, *powers.shape, length) at `length` whole steps from each of `starts`."""
        half = (length - 1) / 2
        if (radians := 2 * np.pi * self._doppler * half) > _MOST_RADIANS:
            turns = np.exp(1j * self._rates[:, None, :] * np.arange(length)[:, None])
            gains = np.einsum("tpr,pkr->tpk", self._rays_at(starts), turns)
        else:
            # A gain is band-limited, so a short power series about a window's middle gives it to rounding error.
            terms = 4 + int(np.argmax(np.cumprod(radians / np.arange(1, 64)) < 1e-17)) // 4 * 4
            turn = 1j * half * self._rates[..., None]
            series = np.cumprod(np.concatenate([np.exp(turn), turn / np.arange(1, terms)], axis=-1), axis=-1)
            gains = np.empty((len(starts), len(series), length), complex)
            _sum_series(
                self._rays, self._rates, starts.astype(float), series, np.linspace(-1, 1, length), gains
            )
        return self._shaped(gains)

    def _shaped(self, gains: Array) -> Array:
        """Give independent gains (T, all, Q) the axes of `powers`, and their correlation."""
        gains = gains.reshape(len(gains), *self._shape, -1)
        if self._correlation:
            places = np.linspace(0, 1, self._shape[0])
            values, vectors = np.linalg.eigh(self._correlation ** ((places[:, None] - places) ** 2))
            root = (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T
            gains[..., self._direct :, :] = np.einsum("ij,tj...->ti...", root, gains[..., self._direct :, :])
        return gains

    def _rays_at(self, times: Array) -> Array:
        return np.asarray(self._rays * np.exp(1j * self._rates * times[:, None, None]))


@inline
def _turned(rays: Array, rates: Array, times: Array) -> Array:
    """rays[r] exp(j rates[r] times[t]). Over even steps a ray turns by one factor, and by its phase's rounding."""
    turned = np.empty((len(times), len(rays)), np.complex128)
    steps, factors = np.empty(len(rays)), np.empty(len(rays), np.complex128)
    for r in range(len(rays)):
        steps[r] = rates[r] * (times[min(1, len(times) - 1)] - times[0])
        factors[r] = np.exp(1j * steps[r])
    for t in range(len(times)):
        for r in range(len(rays)):
            phase = rates[r] * times[t]
            error = phase - rates[r] * times[t - 1] - steps[r] if t else 1.0
            if abs(error) < 1e-9:
                turned[t, r] = turned[t - 1, r] * factors[r] * complex(1, error)
            else:
                turned[t, r] = rays[r] * complex(np.cos(phase), np.sin(phase))
    return turned


@compiled
def _sum_series(rays: Array, rates: Array, starts: Array, series: Array, x: Array, gains: Array) -> None:
    """gains[t, p] = sum_r rays[p, r] exp(j rates[p, r] starts[t]) sum_k series[p, r, k] x^k"""
    use_widest_vectors()
    c = np.empty(series.shape[2], np.complex128)
    for p in range(len(rays)):
        turned = _turned(rays[p], rates[p], starts)
        for t in range(len(starts)):
            c[:] = 0
            for r in range(_RAYS):
                ray, terms = turned[t, r], series[p, r]
                for k in range(len(c)):
                    c[k] += ray * terms[k]
            out = gains[t, p]
            for k in range(len(c) - 4, -1, -4):  # Horner's rule, four terms a pass
                c0, c1, c2, c3, top = c[k], c[k + 1], c[k + 2], c[k + 3], k + 4 == len(c)
                for i in range(len(x)):
                    u, so_far = x[i], 0j if top else out[i]
                    re = (((so_far.real * u + c3.real) * u + c2.real) * u + c1.real) * u + c0.real
                    im = (((so_far.imag * u + c3.imag) * u + c2.imag) * u + c1.imag) * u + c0.imag
                    out[i] = complex(re, im)
