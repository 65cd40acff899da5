"""Power delay profiles, as data. They were checked against secondary copies, not the standards."""

from dataclasses import dataclass

import numpy as np

from golden.link import tdl, train
from golden.plumbing.arrays import Array


@dataclass(frozen=True)
class Profile:
    """Path delays and mean powers. The first paths are rays that do not fade, one for each of `shifts`.

    >>> round(PROFILES["sui-6"].rms_delay_us, 3)
    5.24
    """

    delays_us: tuple[float, ...]
    powers_db: tuple[float, ...]
    shifts: tuple[float, ...] = ()

    @property
    def powers(self) -> Array:
        """Linear powers that sum to 1."""
        return unit_powers(self.powers_db)

    @property
    def rms_delay_us(self) -> float:
        """The standard deviation of delay, weighted by power."""
        delays = np.array(self.delays_us)
        return float(np.sqrt(self.powers @ (delays - self.powers @ delays) ** 2))

    def delays(self, sample_rate_mhz: float) -> Array:
        """Return the delays in samples. They need not be whole."""
        return np.asarray(np.round(np.array(self.delays_us, float) * sample_rate_mhz, 9))


def unit_powers(powers_db: tuple[float, ...] | Array) -> Array:
    """Turn powers in dB into linear ones that sum to 1."""
    linear = 10 ** ((np.array(powers_db, float) - max(powers_db)) / 10)
    return np.asarray(linear / linear.sum())


def uniform_paths(spread: float) -> tuple[Array, Array]:
    """Return delays and powers that act as a continuous, flat profile from 0 to `spread` samples.

    They are Gauss-Legendre nodes and weights, enough to give its tone correlation to rounding error.

    >>> delays, powers = uniform_paths(16)
    >>> round(float(powers @ delays), 9)
    8.0
    """
    nodes, weights = np.polynomial.legendre.leggauss(int(1.75 * spread) + 20)
    return (nodes + 1) * spread / 2, weights / 2


def tapped_delay_line(name: str, spread_ns: float = tdl.NOMINAL_SPREAD_NS) -> Profile:
    """Return a profile of 3GPP TR 38.901, scaled to a delay spread.

    >>> round(tapped_delay_line("tdl-c", 300).rms_delay_us, 3)
    0.3
    """
    delays, powers_db = tdl.TABLES[name]
    shifts = (0.7,) if name in tdl.LINE_OF_SIGHT else ()
    return Profile(tuple(delay * spread_ns / 1000 for delay in delays), powers_db, shifts)


PROFILES = {
    "sui-3": Profile((0, 0.4, 0.9), (0, -5, -10)),
    "sui-4": Profile((0, 1.5, 4), (0, -4, -8)),
    "sui-5": Profile((0, 4, 10), (0, -5, -10)),
    "sui-6": Profile((0, 14, 20), (0, -10, -14)),
    "pedestrian-b": Profile((0, 0.2, 0.8, 1.2, 2.3, 3.7), (0, -0.9, -4.9, -8, -7.8, -23.9)),
    "vehicular-a": Profile((0, 0.31, 0.71, 1.09, 1.73, 2.51), (0, -1, -9, -10, -15, -20)),
    "vehicular-b": Profile((0, 0.3, 8.9, 12.9, 17.1, 20), (-2.5, 0, -12.8, -10, -25.2, -16)),
    "cost207-tu": Profile(
        (0, 0.2, 0.5, 1.6, 2.3, 5), tuple(10 * np.log10([0.189, 0.379, 0.239, 0.095, 0.061, 0.037]))
    ),
    "epa": Profile((0, 0.03, 0.07, 0.09, 0.11, 0.19, 0.41), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": Profile(
        (0, 0.03, 0.15, 0.31, 0.37, 0.71, 1.09, 1.73, 2.51), (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9)
    ),
    "etu": Profile((0, 0.05, 0.12, 0.2, 0.23, 0.5, 1.6, 2.3, 5), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
    **{name: tapped_delay_line(name) for name in tdl.TABLES},
}
TRAINS = {
    "hst": Profile((0,), (0,), (1,)),
    "hst-two-ray": Profile(train.TWO_RAY_DELAYS_US, train.TWO_RAY_POWERS_DB, train.TWO_RAY_SHIFTS),
}
CHANNELS = PROFILES | TRAINS
"""All that `profile` can name."""
