"""One antenna, one OFDM symbol a frame, over a Jakes channel that changes within the symbol."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from golden.arrays import Array, Arrays
from golden.errors import InputError, unknown
from golden.link import ici, pilots
from golden.link.channel import Channel, Link
from golden.link.payload import Code, Payload
from golden.link.pilots import Pilots
from golden.link.profiles import PROFILES, unit_powers
from golden.link.qam import Modulation
from vectors.block import Block
from vectors.config import Caseless, Config, setting

MAX_TONES = 16384
Decibels = Annotated[float, Field(ge=-200, le=200)]


class LinkConfig(Config):
    """The link, and the taps by which a receiver models it."""

    n: int = setting(1024, "tones, N", 4, MAX_TONES)
    prefix: int = setting(128, "cyclic prefix in samples; N/8 unless set", 0, MAX_TONES)
    sample_rate_mhz: float = setting(11.2, "sample rate, for profiles and the symbol period", 1e-3, 1e4)
    doppler: float = setting(0.1, "largest Doppler shift over the tone spacing", 0, 2)
    offset: float = setting(0.0, "carrier offset over the tone spacing", -2, 2)
    taps: int = setting(3, "taps that the receiver models, L; follows delays or profile unless set", 1, 256)
    profile: Caseless | None = setting(None, f"a named channel: {', '.join(PROFILES)}")
    delays: tuple[float, ...] | None = setting(None, "your own path delays in samples; else 0 to L - 1")
    powers_db: tuple[Decibels, ...] | None = setting(None, "path powers; else evenly from 0 to -10 dB")
    channel_gain_db: float = setting(0.0, "what the channel adds to snr_db; ports keep unit power", -30, 30)
    modulation: Modulation = setting("qpsk", "data constellation")
    code: Code = setting("none", "rate 1/2 code, with hard or soft Viterbi decoding")

    def resolve(self) -> None:
        super().resolve()
        self.derive("prefix", self.n // 8)
        if self.profile is not None:
            if self.profile not in PROFILES:
                raise unknown("profile", self.profile, PROFILES)
            if self.delays is not None or self.powers_db is not None:
                raise InputError("profile sets the delays and powers (give either profile or your own)")
        if self.delays is not None and not 1 <= len(self.delays) <= 256:
            raise InputError(f"delays must list 1 to 256 paths, got {len(self.delays)}")
        delays = self.path_delays
        if self.powers_db is not None and self.delays is None:
            self.derive("taps", max(len(self.powers_db), 1))
        elif self.delays is not None or self.profile is not None:
            whole = np.all(delays == np.round(delays))
            self.derive("taps", len(set(delays)) if whole else min(int(np.ceil(delays.max())) + 2, 256))
        if self.powers_db is not None and len(self.powers_db) != len(self.path_delays):
            raise InputError(f"powers_db has {len(self.powers_db)} values for {len(self.path_delays)} paths")
        if self.tap_delays.max() >= self.n:
            raise InputError(f"the taps reach delay {self.tap_delays.max()}, beyond n = {self.n} (raise n)")
        self.channel()

    @property
    def noise(self) -> float:
        return float(super().noise * 10 ** (-self.channel_gain_db / 10))

    @property
    def design_noise(self) -> float:
        snr_db = self.snr_db if self.design_snr_db is None else self.design_snr_db
        return float(10 ** (-snr_db / 10) * 10 ** (-self.channel_gain_db / 10))

    @property
    def path_delays(self) -> Array:
        """The delays of the true channel, in samples."""
        if self.profile is not None:
            return PROFILES[self.profile].delays(self.sample_rate_mhz)
        return np.arange(self.taps, dtype=float) if self.delays is None else np.array(self.delays, float)

    @property
    def path_powers(self) -> Array:
        """The powers of the true channel, which sum to 1."""
        if self.profile is not None:
            return PROFILES[self.profile].powers
        return unit_powers(self.powers_db or np.linspace(0, -10, len(self.path_delays)))

    @property
    def tap_delays(self) -> Array:
        """The delays that a receiver models: true ones if they are L whole numbers, else 0 to L - 1."""
        delays = np.unique(self.path_delays)
        known = len(delays) == self.taps and np.all(delays == np.round(delays))
        return delays.astype(np.int64) if known else np.arange(self.taps)

    def tap_gains(self, paths: Array) -> Array:
        """Return the gains (..., L) at `tap_delays` that best match path gains (..., P) over all tones."""
        gap = self.path_delays[:, None] - self.tap_delays
        if np.all(gap == np.round(gap)):
            return np.asarray(np.einsum("...p,pl->...l", paths, gap == 0))
        overlap = np.exp(-2j * np.pi * gap[..., None] * np.fft.fftfreq(self.n)).mean(axis=-1)
        return np.asarray(np.einsum("...p,pl->...l", paths, overlap))

    def channel(self) -> Channel:
        """Return the statistics of the link."""
        return Channel(
            self.n, self.prefix, self.path_delays, self.path_powers, self.doppler, self.noise, self.offset
        )

    def pilots(self) -> Pilots:
        """Return the pilots of a symbol. The plain link has none."""
        return Pilots(np.zeros(self.n, complex), np.ones(self.n, bool))


class BandConfig(LinkConfig):
    """A link whose receiver keeps the M central diagonals of G."""

    bands: int = setting(3, "central diagonals of G, M (odd)", 1, 15)

    def resolve(self) -> None:
        super().resolve()
        if self.bands % 2 == 0:
            raise InputError(
                f"bands must be odd, got {self.bands} (try {self.bands - 1} or {self.bands + 1})"
            )
        if 2 * self.bands - 1 > self.n:
            raise InputError(f"{self.bands} bands need n of at least {2 * self.bands - 1}, got {self.n}")

    def disturbance(self, bands: int) -> float:
        """Return the design noise plus the ICI that falls outside `bands` diagonals."""
        return self.design_noise + ici.leaked_power(self.n, self.doppler, bands)


class PilotConfig(BandConfig):
    """A link with clustered pilots, or with the user's own."""

    pilot_fraction: float = setting(0.15, "share of the tones that are pilots", 0.001, 1)
    cluster: int = setting(5, "pilots in a cluster, Np; 2M - 1 unless set", 1, MAX_TONES)
    pilot_seed: int = setting(0, "picks the BPSK pilot sequence", 0)
    pilot_tones: tuple[int, ...] | None = setting(None, "your own pilot tones, in place of clusters")
    pilot_values: tuple[float | tuple[float, float], ...] | None = setting(
        None, "your own pilot values: real, or [real, imaginary]"
    )
    empty_tones: tuple[int, ...] = setting((), "guard tones, which carry nothing")
    noise_shape_db: tuple[Decibels, ...] | None = setting(None, "noise on each tone, relative to snr_db")

    def resolve(self) -> None:
        super().resolve()
        self.derive("cluster", 2 * self.bands - 1)
        for name, tones in ("pilot_tones", self.pilot_tones or ()), ("empty_tones", self.empty_tones):
            if any(not 0 <= tone < self.n for tone in tones) or len(set(tones)) < len(tones):
                raise InputError(f"{name} must be different tones from 0 to {self.n - 1}")
        if set(self.pilot_tones or ()) & set(self.empty_tones):
            raise InputError("a tone is in both pilot_tones and empty_tones (remove it from one)")
        if self.pilot_values is not None and len(self.pilot_values) != len(self._tones()):
            raise InputError(
                f"pilot_values has {len(self.pilot_values)} values for {len(self._tones())} pilots"
            )

    def _tones(self) -> Array:
        if self.pilot_tones is not None:
            return np.array(self.pilot_tones, int)
        return np.setdiff1d(pilots.cluster_tones(self.n, self.cluster, self.pilot_fraction), self.empty_tones)

    @property
    def noise_shape(self) -> Array:
        """The noise on each tone, relative to `noise`."""
        if self.noise_shape_db is not None and len(self.noise_shape_db) != self.n:
            raise InputError(f"noise_shape_db needs n = {self.n} values, got {len(self.noise_shape_db)}")
        return np.asarray(10 ** (np.array(self.noise_shape_db or np.zeros(self.n)) / 10))

    def channel(self) -> Channel:
        return replace(super().channel(), noise=self.noise * self.noise_shape)

    def pilots(self) -> Pilots:
        empty = np.array(self.empty_tones, int)
        if self.pilot_values is None:
            return pilots.bpsk(self.n, self._tones(), empty, self.bands, self.tap_delays, self.pilot_seed)
        values = np.array([complex(*v) if isinstance(v, tuple) else v for v in self.pilot_values])
        return pilots.given(self.n, self._tones(), values, empty)


L = TypeVar("L", bound=LinkConfig)


class LinkBlock(Block[L]):
    """A block that works on the symbols of this link."""

    @cached_property
    def pattern(self) -> Pilots:
        """The pilots of every symbol."""
        return self.config.pilots()

    @property
    def frame_us(self) -> float | None:
        return (self.config.n + self.config.prefix) / self.config.sample_rate_mhz

    def symbols(self, rng: np.random.Generator) -> Iterator[Arrays]:
        """Yield consecutive symbols without end, as the `truth` of a case.

        `y` (F, N) is received, `paths` (F, N, P) holds the true gains, `symbols` (F, N) was sent, `data`
        (F, N) marks the data tones, and `bits` (F, B) is what they carry.
        """
        config, pattern = self.config, self.pattern
        frames = min(max(32768 // config.n, 1), 32)
        link = Link(config.channel(), rng)
        payload = Payload(int(pattern.data.sum()), config.modulation, config.code)
        while True:
            bits = payload.draw(rng, frames)
            sent = np.tile(pattern.values, (frames, 1))
            sent[:, pattern.data] = payload.transmit(bits)
            y, paths = link.send(sent)
            data = np.broadcast_to(pattern.data, sent.shape)
            yield {"y": y, "paths": paths, "symbols": sent, "data": data, "bits": bits}
