"""Constellations as odd whole numbers, which is how the detectors hold their decisions."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from golden.link import qam
from golden.plumbing.arrays import Array


@dataclass(frozen=True)
class Lattice:
    """Each of `axes` parts of a symbol is `unit` times an odd number from -`top` to `top`.

    >>> lattice = Lattice.of("16qam")
    >>> lattice.axes, lattice.top, round(lattice.unit**-2)
    (2, 3, 10)
    """

    axes: int
    top: int
    unit: float

    @classmethod
    def of(cls, modulation: qam.Modulation) -> "Lattice":
        """Describe a unit-power constellation."""
        levels = qam.levels(modulation)
        return cls(min(qam.BITS[modulation], 2), len(levels) - 1, float(np.abs(levels).min()))

    @property
    def size(self) -> int:
        """The number of points."""
        return int((self.top + 1) ** self.axes)

    @property
    def points(self) -> Array:
        """All points (size,) as complex odd numbers, in the order of `candidates`."""
        return np.asarray(self.candidates(1)[:, 0] @ np.array([1, 1j]))

    def index(self, values: Array) -> Array:
        """Return the place in `points` of the point nearest each value. A tie goes to the lower level."""
        re, im = (
            np.clip(np.ceil((part + self.top - 1) / 2), 0, self.top).astype(np.int64)
            for part in (values.real, values.imag)
        )
        return np.asarray(re * (self.top + 1) + im if self.axes == 2 else re)

    def candidates(self, count: int) -> Array:
        """Return all (size^count, count, 2) choices of `count` points, as (real, imaginary).

        They count upwards like a number whose leading digit is the first point's real part.
        """
        levels = range(-self.top, self.top + 1, 2)
        points = list(product(levels, levels if self.axes == 2 else [0]))
        return np.array(list(product(points, repeat=count)), np.int64)
