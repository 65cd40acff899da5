"""Finds 802.11a packets, and corrects their level, frequency, and the phase that their pilots show."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from golden.arrays import Array
from golden.link.dot11a import LONG, PILOTS, PREFIX, SYMBOL, USED, N, pilot_values

EARLY = 4
"""Samples by which the FFT window leads the strongest path, so that weaker paths ahead of it stay inside."""
_PERIOD, _WINDOW = 16, 48


@dataclass(frozen=True)
class Preamble:
    """A packet whose first long training symbol starts at `start`, and which turns by `turn` radians a sample."""

    samples: Array
    start: int
    turn: float

    def holds(self, symbols: int) -> bool:
        """Say whether the recording lasts for this many symbols, SIGNAL included."""
        return self.start - EARLY + 2 * N + symbols * SYMBOL <= len(self.samples)

    def windows(self, symbols: int) -> Array:
        """Return (1 + symbols, 64): the mean of the two long training symbols, then each symbol, corrected."""
        starts = np.concatenate([[0, N], 2 * N + PREFIX + SYMBOL * np.arange(symbols)])
        times = starts[:, None] + np.arange(N)
        tones = np.fft.fft(
            self.samples[self.start - EARLY + times] * np.exp(-1j * self.turn * times), norm="ortho"
        )
        training, data = tones[:2].mean(axis=0), tones[2:]
        turns = data[:, PILOTS] * pilot_values(symbols) * (training * LONG)[PILOTS].conj()
        # A clock offset tilts the phase across the tones, in proportion to time.
        elapsed, ramp = starts[2:, None] - N / 2, np.fft.fftfreq(N, 1 / N)
        drifts = np.linspace(-1e-4, 1e-4, 201) if symbols >= 16 else np.zeros(1)
        tilts = np.exp(-2j * np.pi / N * drifts[:, None, None] * elapsed * PILOTS)
        sums = np.sum(turns * tilts, axis=-1)
        best = int(np.argmax(np.abs(sums).sum(axis=1)))
        data = data * np.exp(
            -1j * (np.angle(sums[best])[:, None] + 2 * np.pi / N * drifts[best] * elapsed * ramp)
        )
        level = np.sqrt(np.mean(np.abs(training[USED]) ** 2))
        return np.asarray(np.fft.ifft(np.vstack([training, data]) / level, norm="ortho"))


def preambles(samples: Array) -> Iterator[Preamble]:
    """Yield each place where a short training field is followed by a long one."""
    if len(samples) < 3 * N:
        return
    samples = samples - samples.mean()
    window = np.ones(_WINDOW, np.float32)
    lagged = np.convolve(samples[_PERIOD:] * samples[:-_PERIOD].conj(), window, "valid")
    power = np.convolve(np.abs(samples) ** 2, window, "valid")
    periodic = np.abs(lagged) > 0.3 * (power[_PERIOD:] + power[:-_PERIOD])
    edges = np.flatnonzero(np.diff(periodic, prepend=False, append=False)).reshape(-1, 2)
    long, last = np.fft.ifft(LONG, norm="ortho"), -1
    for begin, end in edges[edges[:, 1] - edges[:, 0] >= 24]:
        turn = np.angle(lagged[max(begin, end - 96) : end].sum()) / _PERIOD
        near = samples[end : end + 5 * N]
        if len(near) < 3 * N:
            return
        near = near * np.exp(-1j * turn * np.arange(len(near)))
        match = np.abs(np.correlate(near, long, "valid"))
        at = int(np.argmax(match[:-N] * match[N:]))
        first, second = near[at : at + N], near[at + N : at + 2 * N]
        energy = np.linalg.norm(first) * np.linalg.norm(second)
        alike = np.vdot(first, second)
        if (
            abs(alike) > 0.5 * energy
            and match[at] * match[at + N] > 0.12 * energy * len(USED)
            and end + at > last
        ):
            last = end + at + 2 * N
            yield Preamble(samples, int(end + at), float(turn + np.angle(alike) / N))
