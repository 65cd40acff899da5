"""OFDM over a channel that changes with every sample, so that its ICI is real and never banded."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from golden.link.fading import Fading
from golden.link.train import Track, Train
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from golden.plumbing.gaussian import standard_normal
from golden.plumbing.jit import compiled


@dataclass(frozen=True)
class Channel:
    """The statistics of a link.

    `delays` are in samples and may be fractional, negative or longer than the prefix. `powers` is (P,), or
    (receivers, transmitters, P) for several antennas or users. `doppler` and the carrier `offset` are
    fractions of the tone spacing. `noise` is the variance on all tones, or (N,) on each. `shifts` and
    `correlation` are those of `Fading`, and on a `track` the one path is a `Train`'s.

    Every delay grows by `clock` samples a sample, and falls back when it has grown by `retime`. With `cyclic`,
    a path delivers a cyclic shift of its symbol even from outside the prefix.
    """

    n: int
    prefix: int
    delays: Array
    powers: Array
    doppler: float
    noise: float | Array
    offset: float = 0.0
    shifts: tuple[float, ...] = ()
    correlation: float = 0.0
    track: Track | None = None
    clock: float = 0.0
    retime: int | None = None
    cyclic: bool = False

    def __post_init__(self) -> None:
        if not self._within_a_symbol(self.delays):
            raise InputError(
                f"path delays must lie within one symbol, {-self.n} to {self.n + self.prefix} samples, got "
                f"{self.delays.min():g} to {self.delays.max():g} (raise n, or lower the sample rate or timing_offset)"
            )

    def _within_a_symbol(self, delays: Array) -> bool:
        return bool(-self.n <= delays.min() and delays.max() <= self.n + self.prefix)

    def gains(self, rng: np.random.Generator) -> Fading | Train:
        """Draw the gains of all paths, as functions of the time in samples."""
        if self.track:
            return Train(rng, self.powers, self.doppler / self.n, self.track)
        return Fading(rng, self.powers, self.doppler / self.n, self.shifts, self.correlation)

    def drift(self, times: Array) -> Array:
        """Return the samples that the clock has added to every delay by these times."""
        drift = np.fmod(self.clock * times, self.retime or np.inf)
        if self.clock and not self._within_a_symbol(drift[:, None] + self.delays):
            raise InputError(
                f"clock_ppm has moved the paths out of their symbol after {int(times.max()):,} samples "
                "(set retime_samples, or use fewer frames)"
            )
        return np.asarray(drift)


class Link:
    """One realisation of a `Channel`, with every path's gain at every sample. Calls continue in time.

    y[n] = sum_p h_p[n] x(n - delay_p) + z[n], where x is the transmitted waveform with its prefixes,
    and both transforms are unitary. A delay holds still within a symbol.

    >>> channel = Channel(8, 2, np.array([0.0, 1.0]), np.array([0.5, 0.5]), doppler=0.1, noise=0.01)
    >>> y, taps = Link(channel, np.random.default_rng(1)).send(np.ones((3, 8)))
    >>> y.shape, taps.shape
    ((3, 8), (3, 8, 2))
    """

    def __init__(self, channel: Channel, rng: np.random.Generator) -> None:
        self.channel, self._rng, self._gains = channel, rng, channel.gains(rng)
        self._sent = 0
        self._last: Array | None = None
        self._drift = np.zeros(0)

    def _advance(self, frames: int) -> Array:
        """Return the times at which the next FFT windows start."""
        channel = self.channel
        starts = (self._sent + np.arange(frames)) * float(channel.n + channel.prefix)
        self._sent, self._drift = self._sent + frames, channel.drift(starts + channel.n / 2)
        return starts

    def carry(self, frames: Iterable[tuple[Array, Arrays]]) -> Iterator[Arrays]:
        """Send each array of tones, and yield the truth that came with it, with `y` and `paths` from `send`.

        With a clock error, `drift` (F,) is what each symbol adds to the delays.
        """
        channel = self.channel
        early = not channel.cyclic and (channel.delays.min() <= -1 or channel.clock < 0)
        for (tones, truth), ahead in pairwise(frames) if early else ((now, None) for now in frames):
            y, paths = self.send(tones, ahead[0][:1] if ahead else None)
            yield truth | {"y": y, "paths": paths} | ({"drift": self._drift} if channel.clock else {})

    def send(self, tones: Array, following: Array | None = None) -> tuple[Array, Array]:
        """Return the received tones and the path gains over each FFT window, carrier offset included.

        One antenna: tones (F, N) give y (F, N) and taps (F, N, P).
        Several: tones (F, TX, N) give y (F, RX, N) and taps (F, RX, TX, N, P).
        A negative delay brings in the symbol `following` the last, or else silence.
        """
        channel, n = self.channel, self.channel.n
        starts = self._advance(len(tones))
        taps = self._gains.windows(starts, n)
        if channel.offset:
            turn = np.exp(2j * np.pi * channel.offset * (starts[:, None] + np.arange(n)) / n)
            taps = taps * turn.reshape(len(tones), *[1] * channel.powers.ndim, n)
        y = np.fft.fft(self._received(taps, tones, following), norm="ortho")
        self._last = tones[-1:].copy()
        y += noise(self._rng, y.shape, channel.noise)
        return y, taps.swapaxes(-1, -2)

    def _received(self, taps: Array, tones: Array, following: Array | None) -> Array:
        """Return the samples in each FFT window, before the noise."""
        channel, delays = self.channel, self.channel.delays
        inside = delays.min() >= 0 and delays.max() <= min(channel.prefix, channel.n)
        if tones.ndim == 2 and inside and not channel.clock and not (delays % 1).any():
            return _convolved(taps, np.fft.ifft(tones, norm="ortho"), delays.astype(np.int64))
        sums = "fpn,fpn->fn" if tones.ndim == 2 else "frtpn,ftpn->frn"
        return np.asarray(np.einsum(sums, taps, self._delayed(tones, following)))

    def _delayed(self, tones: Array, following: Array | None) -> Array:
        """Return the waveform (F, ..., P, N) as each path delivers it to the FFT window."""
        channel, n, prefix = self.channel, self.channel.n, self.channel.prefix
        drift = self._drift.reshape(-1, *[1] * tones.ndim)

        def waveform(symbols: Array, later: int) -> Array:
            if channel.clock:
                symbols = symbols * np.exp(-2j * np.pi * drift[..., 0] * np.fft.fftfreq(n))
            return np.fft.ifft(symbols[..., None, :] * steering(n, channel.delays + later).T, norm="ortho")

        paths, delays, silence = waveform(tones, 0), drift + channel.delays[:, None], np.zeros_like(tones[:1])
        if not channel.cyclic and delays.max() > prefix:
            before = np.concatenate([silence if self._last is None else self._last, tones[:-1]])
            paths = np.where(np.arange(n) < delays - prefix, waveform(before, -prefix), paths)
        if not channel.cyclic and delays.min() <= -1:
            after = np.concatenate([tones[1:], silence if following is None else following])
            paths = np.where(np.arange(n) >= delays + n, waveform(after, prefix), paths)
        return paths


class StillLink(Link):
    """A link whose channel holds still within each symbol, and whose paths all stay in the prefix: there is no ICI."""

    def respond(self, tones: Array, bins: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Return y and the response H for the next `tones` (F, [TX,] K), which lie on these FFT bins.

        y[r, k] = sum_t H[r, t, k] tones[t, k] + z[r, k], where one antenna has neither axis.
        """
        channel = self.channel
        gains = self._gains.at(self._advance(len(tones)))
        response = np.einsum("...p,kp->...k", gains, steering(channel.n, channel.delays)[bins])
        if channel.clock:
            response *= steering(channel.n, self._drift)[bins].T.reshape(
                len(tones), *[1] * (gains.ndim - 2), -1
            )
        y = response * tones if tones.ndim == 2 else np.sum(response * tones[:, None], axis=2)
        return y + noise(self._rng, y.shape, channel.noise), response


@compiled
def _convolved(taps: Array, x: Array, delays: Array) -> Array:
    """y[f, t] = sum_p taps[f, p, t] x[f, (t - delays[p]) mod N]"""
    y, n = np.zeros_like(x), x.shape[1]
    for f, p in np.ndindex(taps.shape[:2]):
        for start, stop, source in (0, delays[p], n - delays[p]), (delays[p], n, 0):
            out, gains, late = y[f, start:stop], taps[f, p, start:], x[f, source:]
            for t in range(len(out)):
                out[t] += gains[t] * late[t]
    return y


def steering(n: int, delays: Array) -> Array:
    """Return exp(-2j pi k delay / N), shape (N, P). The upper half of k counts as negative frequencies."""
    return _steering(n, tuple(np.ravel(delays).tolist())).copy()


@lru_cache(maxsize=8)
def _steering(n: int, delays: tuple[float, ...]) -> Array:
    return np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(n), delays))


def noise(rng: np.random.Generator, shape: tuple[int, ...], variance: float | Array) -> Array:
    """Return circular white Gaussian noise."""
    parts = standard_normal(rng, (*shape, 2))
    parts *= np.sqrt(np.asarray(variance) / 2)[..., None]
    return parts.view(complex)[..., 0]
