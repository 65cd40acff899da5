"""One antenna, one OFDM symbol a frame, over a Jakes channel that changes within the symbol."""

from collections.abc import Iterator
from functools import cached_property
from itertools import count

import numpy as np

from golden.link import ici
from golden.link.channel import Link, steering
from golden.link.grid import ResourceGrid
from golden.link.payload import Code, Payload
from golden.link.pilots import Pilots
from golden.link.qam import BITS, Modulation
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.config import setting
from vectors.links.case import Case
from vectors.links.channel import ChannelConfig, Decibels
from vectors.links.link import BlockLink, ToneAxis

MAX_TONES = 16384


def require_power_of_two(n: int) -> None:
    """Refuse a number of tones that a radix-2 FFT cannot take."""
    if n & (n - 1):
        raise InputError(f"n must be a power of two, got {n} (try {1 << n.bit_length()})")


def check_bands(bands: int, n: int) -> None:
    """Refuse a number of central diagonals that n tones cannot have."""
    if bands % 2 == 0:
        raise InputError(f"bands must be odd, got {bands} (try {bands - 1} or {bands + 1})")
    if 2 * bands - 1 > n:
        raise InputError(f"{bands} bands need n of at least {2 * bands - 1}, got {n}")


def _whole(delays: Array) -> bool:
    return bool(np.all(delays == np.round(delays)) and delays.min() >= 0)


class OfdmConfig(ChannelConfig):
    """The link, and the taps by which a receiver models it."""

    n: int = setting(1024, "tones, N", 4, MAX_TONES)
    prefix: int = setting(128, "cyclic prefix in samples; N/8 unless set", 0, MAX_TONES)
    sample_rate_mhz: float = setting(11.2, "sample rate, for profiles and the symbol period", 1e-3, 1e4)
    doppler: float = setting(0.1, "largest Doppler shift over the tone spacing", 0, 2)
    offset: float = setting(0.0, "carrier offset over the tone spacing", -2, 2)
    taps: int = setting(3, "taps that the receiver models, L; follows delays or profile unless set", 1, 256)
    delays: tuple[float, ...] | None = setting(None, "your own path delays in samples; else 0 to L - 1")
    powers_db: tuple[Decibels, ...] | None = setting(None, "path powers; else evenly from 0 to -10 dB")
    channel_gain_db: float = setting(0.0, "what the channel adds to snr_db; ports keep unit power", -30, 30)
    modulation: Modulation = setting("qpsk", "data constellation")
    code: Code = setting("none", "rate 1/2 code, with hard or soft Viterbi decoding")

    def resolve(self) -> None:
        super().resolve()
        self.derive("prefix", self.n // 8)
        delays = self.path_delays
        if self.powers_db is not None and self.delays is None:
            self.derive("taps", max(len(self.powers_db), 1))
        elif self.delays is not None or self.profile is not None:
            span = int(np.clip(np.ceil(delays.max()) + 2, 1, 256))
            self.derive("taps", len(set(delays)) if _whole(delays) else span)
        if self.tap_delays.max() >= self.n:
            raise InputError(f"the taps reach delay {self.tap_delays.max()}, beyond n = {self.n} (raise n)")
        self.check_paths()

    @property
    def noise(self) -> float:
        return float(super().noise * 10 ** (-self.channel_gain_db / 10))

    @property
    def design_noise(self) -> float:
        snr_db = self.snr_db if self.design_snr_db is None else self.design_snr_db
        return float(10 ** (-snr_db / 10) * 10 ** (-self.channel_gain_db / 10))

    def _delays(self) -> Array:
        own = self.profile is not None or self.delays is not None
        return super()._delays() if own else np.arange(self.taps, dtype=float)

    @property
    def tap_delays(self) -> Array:
        """The delays that a receiver models: true ones if they are L whole numbers, else 0 to L - 1."""
        delays = np.unique(self.path_delays)
        known = len(delays) == self.taps and _whole(delays)
        return delays.astype(np.int64) if known else np.arange(self.taps)

    def tap_gains(self, paths: Array, delays: Array | None = None) -> Array:
        """Return the gains (..., L) at `tap_delays` that best match path gains (..., P) over all tones."""
        gap = (self.path_delays if delays is None else delays)[:, None] - self.tap_delays
        if np.all(gap == np.round(gap)):
            return np.asarray(np.einsum("...p,pl->...l", paths, gap == 0))
        overlap = np.exp(-2j * np.pi * gap[..., None] * np.fft.fftfreq(self.n)).mean(axis=-1)
        return np.asarray(np.einsum("...p,pl->...l", paths, overlap))

    @property
    def tap_powers(self) -> Array:
        """The power that the true channel gives each of `tap_delays`."""
        return np.asarray(self.path_powers @ np.abs(self.tap_gains(np.eye(len(self.path_delays)))) ** 2)

    @property
    def symbol_us(self) -> float:
        """The length of one symbol on the air."""
        return (self.n + self.prefix) / self.sample_rate_mhz

    def true_channel(self, truth: Arrays, form: str, bands: int) -> Arrays:
        """Return the `paths` (..., N, P) of a truth in a block's `form`: as "taps", or as this many "bands"."""
        delays = self.on_air.path_delays
        if form == "taps":
            return {"taps": self.tap_gains(truth["paths"], delays)}
        diagonals = ici.diagonals(truth["paths"], delays, bands)
        if "drift" in truth:
            diagonals = diagonals * steering(self.n, truth["drift"]).T[..., None]
        return {"bands": diagonals}

    def grid(self) -> list[Pilots]:
        """Return the pilots of each symbol of a period. The plain link has none."""
        return [Pilots(np.zeros(self.n, complex), np.ones(self.n, bool))]


class SymbolLink(BlockLink):
    """Gives a block the received tones `y` of each symbol."""

    config: OfdmConfig

    @cached_property
    def grid(self) -> list[Pilots]:
        """The pilots of each symbol of a period."""
        return self.config.grid()

    @property
    def pattern(self) -> Pilots:
        """The pilots of the first symbol, which without a grid are those of all."""
        return self.grid[0]

    @property
    def frame_us(self) -> float:
        return self.config.symbol_us

    @cached_property
    def tone_axis(self) -> ToneAxis:
        n, empty = self.config.n, getattr(self.config, "empty_tones", ())
        tones = np.arange(-(n // 2), (n + 1) // 2)
        tones = tones[~np.isin(tones % n, empty)]
        pilots, data = (
            np.array([getattr(row, key)[tones] for row in self.grid]) for key in ("values", "data")
        )
        return ToneAxis(
            ResourceGrid(n, tones, np.full(len(data), self.config.prefix), pilots[None], data), True
        )

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        """Yield consecutive symbols without end.

        In the truth, `y` (F, N) is received, `paths` (F, N, P) holds the true gains, `symbols` (F, N) was
        sent, `data` (F, N) marks the data tones, and `bits` (F, B) is what they carry, then zeros if
        another symbol of the grid carries more.
        """
        config = self.config
        frames = min(max(32768 // config.n, 1), 32)
        masks = np.array([row.data for row in self.grid])

        def load(first: int) -> tuple[Array, Arrays]:
            phases = (first + np.arange(frames)) % len(masks)
            bits, sent = self._load(rng, phases) if len(masks) > 1 else self._draw(rng, self.pattern, frames)
            return sent, {"symbols": sent, "data": masks[phases], "bits": bits}

        for truth in Link(config.on_air.channel(), rng).carry(map(load, count(0, frames))):
            yield Case({"y": truth["y"]}, truth)

    def _draw(self, rng: np.random.Generator, row: Pilots, frames: int) -> tuple[Array, Array]:
        """Return the bits and the tones of symbols that have these pilots."""
        coded = row.data.any() or len(self.grid) == 1
        payload = Payload(int(row.data.sum()), self.config.modulation, self.config.code if coded else "none")
        bits = payload.draw(rng, frames)
        return bits, row.filled(payload.transmit(bits))

    def _load(self, rng: np.random.Generator, phases: Array) -> tuple[Array, Array]:
        """Return the bits and the tones of symbols with these rows of the grid."""
        most = max(int(row.data.sum()) for row in self.grid) * BITS[self.config.modulation]
        bits, sent = np.zeros((len(phases), most), np.uint8), np.empty((len(phases), self.config.n), complex)
        for phase in np.unique(phases):
            chosen = phases == phase
            own, sent[chosen] = self._draw(rng, self.grid[phase], int(chosen.sum()))
            bits[chosen, : own.shape[1]] = own
        return bits, sent
