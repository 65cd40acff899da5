"""A resource grid through a channel: the received tones, their time samples, and the truth behind them.

Over one symbol, each tone's response H(t, k) is a smooth function of time. It is computed at a few instants, and
a polynomial through them gives the rest, to within `_ACCURACY`. Written as H(t, k) = sum_q p_q(t) H_q[k], where p_0
is 1 and the others have no mean over the FFT window, H_0 is the mean response and the other terms are the ICI:

    y(t) = sum_q p_q(t) IFFT(H_q[k] X[k])(t)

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
from golden.plumbing.jit import compiled, use_widest_vectors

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


def _waveform(spectra: Array) -> Array:
    """Return sqrt(N) times the unitary IFFT of `spectra`, which is overwritten."""
    return np.asarray(scipy.fft.ifft(spectra, norm="forward", overwrite_x=True))


@compiled
def _arriving(responses: Array, antennas: Array, runs: Array, spectra: Array) -> None:
    """spectra[q, f, r, bin of k] = sum_a responses[f, r, a, q, k] antennas[f, a, k]"""
    use_widest_vectors()
    for f, r, q in np.ndindex(spectra.shape[1], spectra.shape[2], len(spectra)):
        spectra[q, f, r] = 0
        for a, run in np.ndindex(antennas.shape[1], len(runs)):
            first, place, count = runs[run, 0], runs[run, 1], runs[run, 2]
            out, response, sent = (
                spectra[q, f, r, place:],
                responses[f, r, a, q, first:],
                antennas[f, a, first:],
            )
            for k in range(count):
                out[k] += response[k] * sent[k]


@compiled
def _add_used(first: Array, second: Array, runs: Array, y: Array) -> None:
    """y[f, r, k] += first[f, r, bin of k] + second[f, r, bin of k]"""
    for f, r, run in np.ndindex(y.shape[0], y.shape[1], len(runs)):
        out, one, other = y[f, r, runs[run, 0] :], first[f, r, runs[run, 1] :], second[f, r, runs[run, 1] :]
        for k in range(runs[run, 2]):
            out[k] += one[k] + other[k]


@compiled
def _weighted_sum(waves: Array, weights: Array, out: Array) -> None:
    """out[f, r, t] += sum_q weights[q, t] waves[q, f, r, t], for real weights."""
    use_widest_vectors()
    for f, r, q in np.ndindex(out.shape[0], out.shape[1], len(weights)):
        total, wave, weight = out[f, r], waves[q, f, r], weights[q]
        for t in range(len(total)):
            total[t] += complex(weight[t] * wave[t].real, weight[t] * wave[t].imag)


class Air:
    """One realisation of a `Channel` with antenna axes. Within a symbol, time is 0 at the start of its FFT window.

    `terms` (Q, Q) turns the responses at the `instants` into H_q, and `polynomials` (Q, T) holds p_q at all `times`.
    `runs` lists the used tones that lie side by side in the FFT: the first of them, its bin, and their number.
    """

    def __init__(self, grid: ResourceGrid, channel: Channel, rng: np.random.Generator) -> None:
        self.grid, self.channel = grid, channel
        fading, self._rng = rng.spawn(2)
        self.gains = channel.gains(fading)
        self.times = np.arange(-int(grid.prefixes.max()), grid.n)
        fastest = channel.doppler + abs(channel.offset) + abs(channel.clock) * np.abs(grid.tones).max()
        self.instants, self.weights = _interpolation(self.times, fastest / grid.n)
        means, unit = self.weights[:, -grid.n :].mean(axis=1), np.eye(len(self.instants))
        self.terms = np.vstack([means, unit[1:] - unit[0]])
        self.polynomials = np.vstack([np.ones(len(self.times)), (self.weights - means[:, None])[1:]])
        self.steering = self.ramp(channel.delays)
        self._real_steering = np.stack([self.steering, 1j * self.steering], axis=1).view(float)
        starts = np.flatnonzero(np.diff(grid.bins, prepend=-2) != 1)
        self.runs = np.column_stack([starts, grid.bins[starts], np.diff(starts, append=len(grid.bins))])

    def ramp(self, delays: Array) -> Array:
        """Return what a delay does to each used tone, as a new last axis."""
        values, places = np.unique(delays, return_inverse=True)
        ramps = np.exp(-2j * np.pi / self.grid.n * values[:, None] * self.grid.tones)
        return np.asarray(ramps[places.reshape(delays.shape)])

    def over_tones(self, gains: Array) -> Array:
        """Turn a last axis of paths into one of tones. In real numbers, the product is several times as quick."""
        parts = np.ascontiguousarray(gains).view(float).reshape(-1, 2 * gains.shape[-1])
        tones = parts @ self._real_steering.reshape(parts.shape[1], -1)
        return np.asarray(tones.view(complex).reshape(*gains.shape[:-1], -1))

    def carry(self, transmissions: Iterable[Transmission]) -> Iterator["Reception"]:
        """Yield what is received of each transmission but the last. Silence comes before the first."""
        before = None
        for sent, following in pairwise(transmissions):
            before = np.zeros_like(sent.antennas[:1]) if before is None else before
            yield Reception(self, sent, (before, following.antennas[:1]), self._rng.spawn(1)[0])
            before = sent.antennas[-1:]


class Reception:
    """The symbols of one transmission, as received.

    `y` (F, RX, K) holds the used tones, and `h` their mean response to the first port.
    """

    def __init__(
        self, air: Air, sent: Transmission, neighbours: tuple[Array, Array], rng: np.random.Generator
    ) -> None:
        self.sent, self._air, self._neighbours, self._rng = sent, air, neighbours, rng
        grid, channel, n = air.grid, air.channel, air.grid.n
        starts = grid.starts(sent.numbers)
        self._prefixes = grid.prefixes[sent.numbers % grid.period]
        self._drift = channel.drift(starts % grid.period_samples if grid.packets else starts)
        turn = np.exp(2j * np.pi * channel.offset * (starts[:, None] + air.instants) / n)
        self._gains = air.gains.around(starts, air.instants).swapaxes(-1, -2) * turn[:, None, None, :, None]
        self._gain_terms = air.terms @ self._gains  # like the gains, (F, RX, TX, Q, P)
        self._noise = noise(rng, (*self._gains.shape[:2], len(grid.tones)), channel.noise)
        self.h, self.y = np.empty_like(self._noise), self._noise.copy()
        changes = np.ascontiguousarray(air.polynomials[1:, -n:])
        for some, responses in self._responses():
            self.h[some] = self._of_first_port(responses[:, :, :, :1], some)[:, :, 0]
            spectra = self._spectra(responses, some)
            # The mean response needs no transform, so only the ICI goes through the time domain.
            ici = np.zeros(spectra.shape[1:], complex)
            _weighted_sum(_waveform(spectra[1:]), changes, ici)
            _add_used(
                spectra[0], scipy.fft.fft(ici, norm="forward", overwrite_x=True), air.runs, self.y[some]
            )
        if (interference := self._interference(slice(-n, None))) is not None:
            self.y += scipy.fft.fft(interference, norm="forward").take(grid.bins, -1)

    def bands(self, count: int) -> Array:
        """Return (F, RX, K, M): what the first port's tone k gives to tone k + d - M//2."""
        shares = np.fft.fft(self._air.polynomials[:, -self._air.grid.n :], norm="forward")[:, offsets(count)]
        parts = [self._of_first_port(responses, some) for some, responses in self._responses()]
        return np.asarray(np.concatenate(parts).swapaxes(-1, -2) @ shares)

    def samples(self) -> Array:
        """Return (F, RX, longest prefix + N): zeros where a prefix is shorter, the prefix, then the FFT window.

        The window's unitary FFT is `y` on the used tones. Call this once, as it draws the rest of the noise.
        """
        air, n = self._air, self._air.grid.n
        heard = np.zeros((*self.y.shape[:2], len(air.times)), complex)
        for some, responses in self._responses():
            waves = _waveform(self._spectra(responses, some))
            _weighted_sum(waves.take(air.times, axis=-1, mode="wrap"), air.polynomials, heard[some])
        if (interference := self._interference(slice(None))) is not None:
            heard += interference
        added = noise(self._rng, heard.shape, air.channel.noise)
        added[..., -n:][..., air.grid.bins] = self._noise
        added[..., -n:] = scipy.fft.ifft(added[..., -n:], norm="ortho")
        return np.asarray((heard / np.sqrt(n) + added) * (air.times >= -self._prefixes[:, None, None]))

    def _responses(self) -> Iterator[tuple[slice, Array]]:
        """Yield a few frames at a time, with their H_q (F, RX, TX, Q, K)."""
        air, (frames, receivers, _, terms, _) = self._air, self._gains.shape
        step = max(_CACHED_SAMPLES // (receivers * terms * air.grid.n), 1)
        within = air.ramp(air.channel.clock * air.instants) if air.channel.clock else None
        for some in (slice(first, first + step) for first in range(0, frames, step)):
            if within is None:
                yield some, air.over_tones(self._gain_terms[some])
            else:
                drifted = air.ramp(self._drift[some])[:, None, None, None] * within
                yield some, air.terms @ (air.over_tones(self._gains[some]) * drifted)

    def _of_first_port(self, responses: Array, some: slice) -> Array:
        if not self._air.grid.precoded:
            return responses[:, :, 0]
        return np.asarray(np.sum(responses * self.sent.weights[some, None, :, None, None], axis=2))

    def _spectra(self, responses: Array, some: slice) -> Array:
        """Return H_q X (Q, F, RX, N) on the FFT's bins, summed over the antennas that send."""
        air, (frames, receivers, _, terms, _) = self._air, responses.shape
        spectra = np.empty((terms, frames, receivers, air.grid.n), complex)
        _arriving(responses, self.sent.antennas[some], air.runs, spectra)
        return spectra

    def _interference(self, part: slice) -> Array | None:
        """Return what changes at these times because a path delivers the symbol before or after, if any does."""
        air, grid, sent, delays = self._air, self._air.grid, self.sent.antennas, self._air.channel.delays
        times, weights = air.times[part], air.weights[:, part]
        following = grid.prefixes[(self.sent.numbers + 1) % grid.period]
        heard = None
        for earlier in True, False:
            edge = -self._prefixes if earlier else np.full(len(sent), grid.n)
            drift = self._drift + air.channel.clock * edge
            arrivals = (edge + drift)[:, None] + delays
            if arrivals.max() <= times[0] if earlier else arrivals.min() > times[-1]:
                continue
            if earlier:
                other = np.concatenate([self._neighbours[0], sent[:-1]]) * air.ramp(-self._prefixes[:, None])
            else:
                other = np.concatenate([sent[1:], self._neighbours[1]]) * air.ramp(following[:, None])
            change = (other - sent) * air.ramp(drift[:, None])
            spectra = np.zeros((*sent.shape[:2], grid.n), complex)
            if heard is None:
                heard = np.zeros((*self.y.shape[:2], len(times)), complex)
            for path, arrival in enumerate(arrivals.T):
                crossed = (times < arrival[:, None]) == earlier
                if (places := np.flatnonzero(crossed.any(axis=0))).size:
                    spectra[..., grid.bins] = change * air.steering[path]
                    waves = _waveform(spectra.copy())[..., times[places] % grid.n]
                    gains = self._gains[..., path] @ weights[:, places]
                    heard[..., places] += np.einsum("frtm,ftm,fm->frm", gains, waves, crossed[:, places])
        return heard
