"""OFDM over a channel that changes with every sample, so that its ICI is real and never banded."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from golden.link.fading import Fading
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from golden.plumbing.gaussian import standard_normal
from golden.plumbing.jit import compiled


@dataclass(frozen=True)
class Channel:
    """The statistics of a link.

    `delays` are in samples and may be fractional or longer than the prefix. `powers` is (P,), or
    (receivers, transmitters, P) for several antennas or users. `doppler` and the carrier `offset` are
    fractions of the tone spacing. `noise` is the variance on all tones, or (N,) on each. With `direct` the
    first path is a line of sight.
    """

    n: int
    prefix: int
    delays: Array
    powers: Array
    doppler: float
    noise: float | Array
    offset: float = 0.0
    direct: bool = False

    def __post_init__(self) -> None:
        if self.delays.min() < 0 or self.delays.max() > self.n + self.prefix:
            raise InputError(
                f"path delays must lie within one symbol, 0 to {self.n + self.prefix} samples, got "
                f"{self.delays.min():g} to {self.delays.max():g} (raise n or lower the sample rate)"
            )


class Link:
    """One realisation of a `Channel`. Successive calls of `send` continue in time.

    y[n] = sum_p h_p[n] x(n - delay_p) + z[n], where x is the transmitted waveform with its prefixes,
    and both transforms are unitary.

    >>> channel = Channel(8, 2, np.array([0.0, 1.0]), np.array([0.5, 0.5]), doppler=0.1, noise=0.01)
    >>> y, taps = Link(channel, np.random.default_rng(1)).send(np.ones((3, 8)))
    >>> y.shape, taps.shape
    ((3, 8), (3, 8, 2))
    """

    def __init__(self, channel: Channel, rng: np.random.Generator) -> None:
        self.channel = channel
        self._rng = rng
        self._fading = Fading(rng, channel.powers, channel.doppler / channel.n, channel.direct)
        self._sent = 0
        self._last: Array | None = None

    def send(self, tones: Array) -> tuple[Array, Array]:
        """Return the received tones and the path gains over each FFT window, carrier offset included.

        One antenna: tones (F, N) give y (F, N) and taps (F, N, P).
        Several: tones (F, TX, N) give y (F, RX, N) and taps (F, RX, TX, N, P).
        """
        channel, n = self.channel, self.channel.n
        starts = (self._sent + np.arange(len(tones))) * float(n + channel.prefix)
        taps = self._fading.windows(starts, n)
        if channel.offset:
            turn = np.exp(2j * np.pi * channel.offset * (starts[:, None] + np.arange(n)) / n)
            taps = taps * turn.reshape(len(tones), *[1] * channel.powers.ndim, n)
        samples = self._received(taps, tones)
        self._sent += len(tones)
        self._last = tones[-1:].copy()
        y = np.fft.fft(samples, norm="ortho")
        y += noise(self._rng, y.shape, channel.noise)
        return y, taps.swapaxes(-1, -2)

    def _received(self, taps: Array, tones: Array) -> Array:
        """Return the samples in each FFT window, before the noise."""
        delays = self.channel.delays
        if (
            tones.ndim == 2
            and delays.max() <= min(self.channel.prefix, tones.shape[1])
            and not (delays % 1).any()
        ):
            return _convolved(taps, np.fft.ifft(tones, norm="ortho"), delays.astype(np.int64))
        return np.asarray(
            np.einsum("fpn,fpn->fn" if tones.ndim == 2 else "frtpn,ftpn->frn", taps, self._delayed(tones))
        )

    def _delayed(self, tones: Array) -> Array:
        """Return the waveform (F, ..., P, N) as each path delivers it to the FFT window."""
        n, prefix, delays = self.channel.n, self.channel.prefix, self.channel.delays
        paths = np.fft.ifft(tones[..., None, :] * steering(n, delays).T, norm="ortho")
        if delays.max() <= prefix:
            return paths
        first = np.zeros_like(tones[:1]) if self._last is None else self._last
        before = np.concatenate([first, tones[:-1]])
        late = np.fft.ifft(before[..., None, :] * steering(n, delays - prefix).T, norm="ortho")
        return np.where(np.arange(n) < (delays - prefix)[:, None], late, paths)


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
