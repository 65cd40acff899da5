"""A resource grid through a channel: the received tones, their time samples, and the truth behind them.

Over one symbol, each tone's response H(t, k) is a smooth function of time. It is computed at a few instants t_i,
and a polynomial through them gives the rest, to within `_ACCURACY`:

    y(t) = sum_i L_i(t) IFFT(H(t_i, k) X[k])(t)

So the work does not grow with the number of paths, and the ICI is whole, not banded. Where a path brings in the symbol
before or after, that is added path by path.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import scipy.fft

from golden.link.channel import Channel, noise
from golden.link.grid import ResourceGrid
from golden.link.ici import offsets
from golden.link.transmitter import Transmission
from golden.plumbing.arrays import Array

_ACCURACY = 1e-5
_CACHED_SAMPLES = 1 << 15
"""The samples that are transformed at a time, so that they stay in the processor's cache."""


def _interpolation(times: Array, cycles_per_sample: float) -> tuple[Array, Array]:
    """Return Chebyshev's instants (Q,) for signals up to this frequency, and Lagrange's weights (Q, T)."""
    middle, half = (times[0] + times[-1]) / 2, (times[-1] - times[0]) / 2
    errors = 2 * np.cumprod(np.pi * cycles_per_sample * half / np.arange(1, 256))
    degree = int(np.argmax(errors < _ACCURACY))
    nodes = np.polynomial.chebyshev.chebpts1(degree + 1)
    at_nodes, at_times = (
        np.polynomial.chebyshev.chebvander(x, degree) for x in (nodes, (times - middle) / half)
    )
    return middle + half * nodes, (at_nodes / np.sum(at_nodes**2, axis=0)) @ at_times.T


class Air:
    """One realisation of a `Channel` with antenna axes. Within a symbol, time is 0 at the start of its FFT window."""

    def __init__(self, grid: ResourceGrid, channel: Channel, rng: np.random.Generator) -> None:
        self.grid, self.channel = grid, channel
        fading, self._rng = rng.spawn(2)
        self.gains = channel.gains(fading)
        self.times = np.arange(-int(grid.prefixes.max()), grid.n)
        fastest = channel.doppler + abs(channel.clock) * np.abs(grid.tones).max()
        self.instants, weights = _interpolation(self.times, fastest / grid.n)
        self.weights = weights * np.exp(2j * np.pi * channel.offset * self.times / grid.n)
        self.steering = self.ramp(channel.delays)
        edges = np.flatnonzero(np.diff(grid.bins, prepend=-2, append=-2) != 1)
        self.runs = [(slice(a, b), slice(grid.bins[a], grid.bins[a] + b - a)) for a, b in pairwise(edges)]

    def ramp(self, delays: Array) -> Array:
        """Return what a delay does to each used tone, as a new last axis."""
        return np.asarray(np.exp(-2j * np.pi / self.grid.n * delays[..., None] * self.grid.tones))

    def waveform(self, tones: Array) -> Array:
        """Return one period (..., N) of the signal that has these used tones."""
        spectrum = np.zeros((*tones.shape[:-1], self.grid.n), complex)
        for used, bins in self.runs:
            spectrum[..., bins] = tones[..., used]
        return np.asarray(scipy.fft.ifft(spectrum, norm="ortho", overwrite_x=True))

    def carry(self, transmissions: Iterable[Transmission]) -> Iterator["Reception"]:
        """Yield what is received of each transmission but the last. Silence comes before the first."""
        before = None
        for sent, following in pairwise(transmissions):
            before = np.zeros_like(sent.antennas[:1]) if before is None else before
            yield Reception(self, sent, (before, following.antennas[:1]), self._rng.spawn(1)[0])
            before = sent.antennas[-1:]


class Reception:
    """The symbols of one transmission, as received. `y` (F, RX, K) holds the used tones."""

    def __init__(
        self, air: Air, sent: Transmission, neighbours: tuple[Array, Array], rng: np.random.Generator
    ) -> None:
        self.sent, self._air, self._neighbours, self._rng = sent, air, neighbours, rng
        grid, channel = air.grid, air.channel
        starts = grid.starts(sent.numbers)
        self._prefixes = grid.prefixes[sent.numbers % grid.period]
        self._drift = channel.drift(starts % grid.period_samples if grid.packets else starts)
        turn = np.exp(2j * np.pi * channel.offset * starts / grid.n)
        # (F, RX, TX, Q, P)
        self._gains = air.gains.around(starts, air.instants).swapaxes(-1, -2) * turn.reshape(-1, 1, 1, 1, 1)
        self._window = self._heard(slice(-grid.n, None))
        spectrum = scipy.fft.fft(self._window, norm="ortho")
        self._noise = noise(rng, (*spectrum.shape[:-1], len(grid.tones)), channel.noise)
        self.y = np.empty_like(self._noise)
        for used, bins in air.runs:
            np.add(spectrum[..., bins], self._noise[..., used], out=self.y[..., used])

    def bands(self, count: int) -> Array:
        """Return (F, RX, K, M): what the first port's tone k gives to tone k + d - M//2."""
        air, n = self._air, self._air.grid.n
        shares = np.fft.fft(air.weights[:, -n:], norm="forward")[:, offsets(count)].T
        gains = np.einsum("ft,frtqp->frqp", self.sent.weights, self._gains)
        if air.channel.clock:
            bands = shares @ (self._responses(gains) * self._drifted(slice(None))[:, None])
        else:
            bands = self._responses(shares @ gains)
        return np.asarray(bands.swapaxes(-1, -2))

    def samples(self) -> Array:
        """Return (F, RX, longest prefix + N): zeros where a prefix is shorter, the prefix, then the FFT window.

        The window's unitary FFT is `y` on the used tones. Call this once, as it draws the rest of the noise.
        """
        grid, variance = self._air.grid, self._air.channel.noise
        spectrum = noise(self._rng, self._window.shape, variance)
        spectrum[..., grid.bins] = self._noise
        prefix = self._heard(slice(None, -grid.n))
        prefix += noise(self._rng, prefix.shape, variance)
        prefix *= self._air.times[: -grid.n] >= -self._prefixes[:, None, None]
        return np.concatenate([prefix, self._window + scipy.fft.ifft(spectrum, norm="ortho")], axis=-1)

    def _responses(self, gains: Array) -> Array:
        """Turn a last axis of paths into one of tones."""
        return np.reshape(gains.reshape(-1, gains.shape[-1]) @ self._air.steering, (*gains.shape[:-1], -1))

    def _drifted(self, frames: slice) -> Array:
        """Return (F, Q, K): what the clock has done to each tone by each instant."""
        air = self._air
        return np.asarray(air.ramp(self._drift[frames, None]) * air.ramp(air.channel.clock * air.instants))

    def _heard(self, part: slice) -> Array:
        """Return the samples (F, RX, T) at this part of the symbol's times, before the noise."""
        air, n, sent = self._air, self._air.grid.n, self.sent.antennas
        weights, (frames, receivers, transmitters, instants, _) = air.weights[:, part], self._gains.shape
        heard = np.empty((frames, receivers, weights.shape[1]), complex)
        step = max(_CACHED_SAMPLES // (receivers * instants * n), 1)
        for some in (slice(first, first + step) for first in range(0, frames, step)):
            tones = self._responses(self._gains[some])
            tones *= sent[some, None, :, None]
            tones = tones.sum(axis=2) if transmitters > 1 else tones[:, :, 0]
            if air.channel.clock:
                tones *= self._drifted(some)[:, None]
            waves = air.waveform(tones)[..., n - weights.shape[1] :]
            waves *= weights
            waves.sum(axis=2, out=heard[some])
        self._add_neighbours(heard, air.times[part], weights)
        return heard

    def _add_neighbours(self, heard: Array, times: Array, weights: Array) -> None:
        """Where a path delivers the symbol before or after, put that in place of the symbol's own continuation."""
        air, grid, sent, delays = self._air, self._air.grid, self.sent.antennas, self._air.channel.delays
        following = grid.prefixes[(self.sent.numbers + 1) % grid.period]
        for earlier in True, False:
            edge = -self._prefixes if earlier else np.full(len(sent), grid.n)
            drift = self._drift + air.channel.clock * edge
            arrivals = (edge + drift)[:, None] + delays
            if not times.size or (arrivals.max() <= times[0] if earlier else arrivals.min() > times[-1]):
                continue
            if earlier:
                other = np.concatenate([self._neighbours[0], sent[:-1]]) * air.ramp(-self._prefixes[:, None])
            else:
                other = np.concatenate([sent[1:], self._neighbours[1]]) * air.ramp(following[:, None])
            change = (other - sent) * air.ramp(drift[:, None])
            for path, arrival in enumerate(arrivals.T):
                crossed = (times < arrival[:, None]) == earlier
                if (places := np.flatnonzero(crossed.any(axis=0))).size:
                    waves = air.waveform(change * air.steering[path])[..., times[places]]
                    gains = self._gains[..., path] @ weights[:, places]
                    heard[..., places] += np.einsum("frtm,ftm,fm->frm", gains, waves, crossed[:, places])
