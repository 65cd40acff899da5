"""The high-speed train of 3GPP: rays that do not fade, from masts beside a straight track."""

from dataclasses import dataclass

import numpy as np

from golden.plumbing.arrays import Array

MAST_SPACING_M, MAST_DISTANCE_M = 300.0, 2.0
"""The one-ray scenario of TS 36.101, annex B.3."""
_TO_MASTS_M = np.array([-300.0, 400.0])
"""With two rays, the way along the track to the mast behind and to the one ahead."""
_RANGES_M = np.hypot(_TO_MASTS_M, 150.0)
TWO_RAY_DELAYS_US = tuple(((_RANGES_M - _RANGES_M[0]) / 299.792458).tolist())
TWO_RAY_POWERS_DB = tuple((-20 * np.log10(_RANGES_M / _RANGES_M[0])).tolist())
TWO_RAY_SHIFTS = tuple((_TO_MASTS_M / _RANGES_M).tolist())


@dataclass(frozen=True)
class Track:
    """A ride past the masts, from `start_m`, which is 0 midway between two. None is a random start."""

    wavelength_m: float
    start_m: float | None = None


class Train:
    """One ray, whose Doppler shift is `doppler` times the cosine of the angle between the track and the mast.

    The shift falls from +doppler to -doppler past one mast, and rises again past the next. Each entry of
    `powers` gets the ray at its own random phase. The methods are those of `Fading`.
    """

    def __init__(self, rng: np.random.Generator, powers: Array, doppler: float, track: Track) -> None:
        self._wavelength, self._speed = track.wavelength_m, doppler * track.wavelength_m
        self._rays = np.sqrt(powers) * np.exp(2j * np.pi * rng.random(powers.shape))
        self._start = rng.uniform(0, 2 * MAST_SPACING_M) if track.start_m is None else track.start_m

    def at(self, times: Array) -> Array:
        """Return the gains (T, *powers.shape) at `times` (T,)."""
        return self.around(times, np.zeros(1))[..., 0]

    def windows(self, starts: Array, length: int) -> Array:
        """Return the gains (T, *powers.shape, length) at `length` whole steps from each of `starts`."""
        return self.around(starts, np.arange(length))

    def around(self, starts: Array, steps: Array) -> Array:
        """Return the gains (T, *powers.shape, Q) at `steps` (Q,) from each of `starts`."""
        masts, way = np.divmod(self._start + self._speed * (starts[:, None] + steps), MAST_SPACING_M)
        half = MAST_SPACING_M / 2
        nearer = np.hypot(half, MAST_DISTANCE_M) - np.hypot(half - way, MAST_DISTANCE_M)
        turn = np.exp(2j * np.pi * np.where(masts % 2, -nearer, nearer) / self._wavelength)
        return np.asarray(self._rays[..., None] * turn.reshape(len(starts), *[1] * self._rays.ndim, -1))
