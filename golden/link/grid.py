"""A resource grid: which tones of which symbols carry pilots and which carry data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from golden.plumbing.arrays import Array


@dataclass(frozen=True, eq=False)
class ResourceGrid:
    """One period of S symbols on the K used `tones`, which count from DC and rise.

    `prefixes` (S,) are in samples. `port_pilots` (ports, S, K) is zero where an antenna port sends no pilot.
    `data` (S, K) marks the data, which the first port sends. `signalling` marks tones that carry BPSK which
    is neither. All other tones are empty.

    An estimate may not reach across a multiple of `slot` symbols, unless that is 0. If `precoded`, the one port
    is spread over two antennas, by weights that change with each slot. With `packets`, each period is a packet,
    to which the receiver sets its timing anew.

    >>> grid = ResourceGrid(8, np.array([-1, 1]), np.array([3, 2]), np.zeros((1, 2, 2)), np.ones((2, 2), bool))
    >>> grid.bins.tolist(), grid.starts(np.arange(3)).tolist()
    ([7, 1], [3, 13, 24])
    """

    n: int
    tones: Array
    prefixes: Array
    port_pilots: Array
    data: Array
    signalling: Array | None = None
    slot: int = 0
    precoded: bool = False
    packets: bool = False

    @property
    def period(self) -> int:
        """S, the symbols after which the grid repeats."""
        return len(self.prefixes)

    @property
    def pilots(self) -> Array:
        """The pilots (S, K) of the port that sends the data."""
        return np.asarray(self.port_pilots[0])

    @cached_property
    def bins(self) -> Array:
        """The place of each used tone in the output of an FFT."""
        return self.tones % self.n

    @property
    def transmitters(self) -> int:
        """The antennas that send."""
        return 2 if self.precoded else len(self.port_pilots)

    @cached_property
    def _ends(self) -> Array:
        return np.cumsum(self.prefixes + self.n)

    @property
    def period_samples(self) -> int:
        """The samples in a period."""
        return int(self._ends[-1])

    def starts(self, symbols: Array) -> Array:
        """Return the sample at which the FFT window of each of these symbols starts."""
        periods, places = np.divmod(symbols, self.period)
        return np.asarray(periods * self.period_samples + self._ends[places] - self.n)
