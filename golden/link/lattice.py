"""Constellations as odd whole numbers, which is how the detectors hold their decisions."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from golden.arrays import Array
from golden.link import qam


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

    def candidates(self, count: int) -> Array:
        """Return all (size^count, count, 2) choices of `count` points, as (real, imaginary).

        They count upwards like a number whose leading digit is the first point's real part.
        """
        levels = range(-self.top, self.top + 1, 2)
        points = list(product(levels, levels if self.axes == 2 else [0]))
        return np.array(list(product(points, repeat=count)), np.int64)
