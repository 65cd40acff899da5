"""Finds 802.11a packets, and corrects their level, frequency, and the phase that their pilots show."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from golden.link.dot11a import LONG, PILOTS, PREFIX, SYMBOL, USED, N, pilot_values
from golden.plumbing.arrays import Array

EARLY = 4
"""Samples by which the FFT window leads the strongest path, so that weaker paths ahead of it stay inside."""
_PERIOD, _WINDOW = 16, 48
_STRETCH = 1 << 18


@dataclass(frozen=True)
class Preamble:
    """A packet whose first long training symbol starts at `start`, and which turns by `turn` radians a sample.

    `bias` is the receiver's DC offset.
    """

    samples: Array
    start: int
    turn: float
    bias: complex

    def holds(self, symbols: int) -> bool:
        """Say whether the recording lasts for this many symbols, SIGNAL included."""
        return self.start - EARLY + 2 * N + symbols * SYMBOL <= len(self.samples)

    def windows(self, symbols: int, by_pilots: bool = True) -> Array:
        """Return (1 + symbols, 64): the mean of the two long training symbols, then each symbol, corrected.

        A receiver that follows the channel itself does without the phase that is found `by_pilots`.
        """
        starts = np.concatenate([[0, N], 2 * N + PREFIX + SYMBOL * np.arange(symbols)])
        times = starts[:, None] + np.arange(N)
        received = self.samples[self.start - EARLY + times] - self.bias
        tones = np.fft.fft(received * np.exp(-1j * self.turn * times), norm="ortho")
        training, data = tones[:2].mean(axis=0), tones[2:]
        level = np.sqrt(np.mean(np.abs(training[USED]) ** 2))
        if not by_pilots:
            return np.asarray(np.fft.ifft(np.vstack([training, data]) / level, norm="ortho"))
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
        return np.asarray(np.fft.ifft(np.vstack([training, data]) / level, norm="ortho"))


def _repetition(samples: Array) -> tuple[Array, Array]:
    """Return each window's covariance with the one a period later, and whether that is most of their power.

    Each window loses its own mean, since silence at any DC level repeats perfectly.
    """
    window, lagged, periodic = np.ones(_WINDOW), [], []
    for start in range(0, len(samples) - _PERIOD - _WINDOW + 1, _STRETCH):
        x = samples[start : start + _STRETCH + _PERIOD + _WINDOW - 1].astype(np.complex128)
        total, energy = np.convolve(x, window, "valid"), np.convolve(np.abs(x) ** 2, window, "valid")
        product = np.convolve(x[_PERIOD:] * x[:-_PERIOD].conj(), window, "valid")
        product -= total[_PERIOD:] * total[:-_PERIOD].conj() / _WINDOW
        # The margin covers the rounding that is all that is left of a constant.
        power = energy * (1 + 1e-9) - np.abs(total) ** 2 / _WINDOW
        lagged.append(product.astype(np.complex64))
        periodic.append(np.abs(product) > 0.2 * (power[_PERIOD:] + power[:-_PERIOD]))
    return np.concatenate(lagged), np.concatenate(periodic)


def _long_training(samples: Array, end: int, turn: float, bias: complex) -> tuple[float, Preamble] | None:
    """Look for the two long symbols after `end`. Return how far apart they are, and the packet."""
    near = (samples[end : end + 5 * N] - bias) * np.exp(
        -1j * turn * np.arange(min(5 * N, len(samples) - end))
    )
    match = np.abs(np.correlate(near, np.fft.ifft(LONG, norm="ortho"), "valid"))
    at = int(np.argmax(match[:-N] * match[N:]))
    first, second = near[at : at + N], near[at + N : at + 2 * N]
    energy, alike = np.linalg.norm(first) * np.linalg.norm(second), np.vdot(first, second)
    if abs(alike) <= 0.35 * energy or match[at] * match[at + N] <= 0.12 * energy * len(USED):
        return None
    unlike = float(np.linalg.norm(second - first * alike / abs(alike)))
    return unlike, Preamble(samples, end + at, float(turn + np.angle(alike) / N), bias)


def preambles(samples: Array) -> Iterator[Preamble]:
    """Yield each place where a short training field is followed by a long one."""
    if len(samples) < 3 * N:
        return
    lagged, periodic = _repetition(samples)
    edges = np.flatnonzero(np.diff(periodic, prepend=False, append=False)).reshape(-1, 2)
    means = samples[: len(samples) // N * N].reshape(-1, N).mean(axis=1)
    usual, last = complex(np.median(means.real), np.median(means.imag)), -1
    for begin, end in edges[edges[:, 1] - edges[:, 0] >= 24].tolist():
        if end + 3 * N > len(samples):
            return
        turn = float(np.angle(lagged[max(begin, end - 96) : end].sum())) / _PERIOD
        # The recording's own DC level is not the packet's if silence was spliced in.
        own = complex(samples[max(end - 4 * _PERIOD, 0) :][: 5 * _PERIOD].mean())
        found = [fit for bias in (usual, own) if (fit := _long_training(samples, end, turn, bias))]
        if not found:
            continue
        packet = found[-1][1] if found[-1][0] < 0.9 * found[0][0] else found[0][1]
        if packet.start > last:
            last = packet.start + 2 * N
            yield packet
