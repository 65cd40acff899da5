"""Whole OFDM blocks given to pilots, with data blocks between them (Cui, Tellambura and Wu, 2005, fig. 1)."""

from dataclasses import dataclass

import numpy as np

from golden.link.channel import steering
from golden.link.ici import jakes_root
from golden.plumbing.arrays import Array


@dataclass(frozen=True)
class Window:
    """`blocks` (M) copies of `pilot` (N,), one every `spacing` (K) blocks, and the data that they serve.

    The first `symbols` data blocks are served. Time counts samples from the first pilot's FFT window.

    >>> window = Window(np.ones(4), prefix=1, blocks=3, spacing=3, symbols=2)
    >>> window.pilot_places.tolist(), window.data_places.tolist(), window.data_times[:5].tolist()
    ([0, 3, 6], [1, 2], [5, 6, 7, 8, 10])
    """

    pilot: Array
    prefix: int
    blocks: int
    spacing: int
    symbols: int

    @property
    def n(self) -> int:
        """The tones in a block."""
        return len(self.pilot)

    @property
    def pilot_places(self) -> Array:
        """The block numbers of the pilots."""
        return np.arange(self.blocks) * self.spacing

    @property
    def data_places(self) -> Array:
        """The block numbers of the data that is served."""
        count = np.arange(self.symbols)
        return count + count // (self.spacing - 1) + 1

    @property
    def pilot_times(self) -> Array:
        """The times (M N,) of the pilot samples."""
        return self._times(self.pilot_places)

    @property
    def data_times(self) -> Array:
        """The times (S N,) of the data samples."""
        return self._times(self.data_places)

    @property
    def span(self) -> int:
        """The samples from the first pilot sample to the last."""
        return int(self.pilot_times[-1]) + 1

    def _times(self, places: Array) -> Array:
        return np.ravel(places[:, None] * (self.n + self.prefix) + np.arange(self.n))

    def shifts(self, delays: Array) -> Array:
        """Return S (N, L), whose column l is the pilot's waveform x[(n - delay_l) mod N]."""
        return np.fft.ifft(self.pilot[:, None] * steering(self.n, delays), axis=0, norm="ortho")

    def response(self, delays: Array, functions: Array) -> Array:
        """Return D (B N, L J): B pilot blocks as received when tap l follows `functions[:, j]` (B N, J)."""
        shifts = np.tile(self.shifts(delays), (len(functions) // self.n, 1))
        return np.reshape(shifts[:, :, None] * functions[:, None, :], (len(functions), -1))

    def fading_root(self, doppler: float) -> Array:
        """Return a real A (span, R), with few columns, for which A A^T is the Jakes correlation."""
        left, values, _ = np.linalg.svd(
            jakes_root(np.arange(self.span), doppler / self.n), full_matrices=False
        )
        return np.asarray((left * values)[:, values > 1e-10 * values[0]])
