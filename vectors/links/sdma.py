"""The uplink of Muenster and Hanzo: several users on the same 512 tones, heard by several antennas."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from golden.link import qam
from golden.link.channel import Channel, StillLink
from golden.link.lattice import Lattice
from golden.link.profiles import uniform_paths, unit_powers
from golden.link.qam import UpTo64Qam
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.config import setting
from vectors.links.case import Case
from vectors.links.channel import ChannelConfig, Decibels
from vectors.links.link import BlockLink
from vectors.signals import Signal, whole

SMALL: dict[str, Any] = {"n": 32, "users": 2, "receivers": 3, "delays": (0, 1, 3)}
SUB_BAND: dict[str, Any] = {"link_tones": 512, "n": 30, "users": 2, "receivers": 2}
"""The part of the paper's link that one C6455 can take in its symbol period of 2,560 cycles."""
_STAND_IN = np.array([0.0, 6.0, 11.0]), np.array([0.85, 0.14, 0.01])
"""The paper does not give the taps of its indoor channel, only that they span 12 samples."""


def headroom(peak: float) -> int:
    """Return the integer bits, apart from the sign, that hold `peak`."""
    return math.ceil(math.log2(peak) - 1e-9)


class SdmaConfig(ChannelConfig):
    """The users and their channels. `snr_db` is that of the mean user at one antenna."""

    n: int = setting(512, "tones, K", 4, 4096)
    link_tones: int = setting(
        512, "tones of the whole link, of which the block takes n; n unless set", 4, 4096
    )
    prefix: int = setting(
        64, "cyclic prefix in samples, for the symbol period; an eighth of it unless set", 0, 4096
    )
    sample_rate_mhz: float = setting(225.0, "sample rate, for profiles and the symbol period", 1e-3, 1e4)
    users: int = setting(4, "users, L", 1, 32)
    receivers: int = setting(4, "receive antennas, P", 1, 16)
    user_powers_db: tuple[Annotated[float, Field(ge=-20, le=20)], ...] | None = setting(
        None, "each user's power, scaled to a mean of 1; else equal"
    )
    modulation: UpTo64Qam = setting("qpsk", "constellation of every user")
    doppler: float = setting(0.007, "largest Doppler shift times the symbol period, F_D", 0, 0.5)
    delays: tuple[float, ...] | None = setting(None, "your own path delays in samples; else 0, 6 and 11")
    powers_db: tuple[Decibels, ...] | None = setting(None, "powers of your paths; else from 0 to -10 dB")
    spread: float | None = setting(None, "a continuous flat profile of this many samples, T_m/T_s", 0, 512)

    rivals = (
        *ChannelConfig.rivals,
        (("spread",), ("profile", "delay_spread_ns", "delays", "delays_us", "powers_db")),
    )

    def resolve(self) -> None:
        self.derive("link_tones", self.n)
        if self.link_tones < self.n:
            raise InputError(f"a link of {self.link_tones} tones has no {self.n} to take (raise link_tones)")
        self.derive("prefix", self.link_tones // 8)
        super().resolve()
        if self.user_powers_db is not None and len(self.user_powers_db) != self.users:
            raise InputError(f"user_powers_db has {len(self.user_powers_db)} values for {self.users} users")
        self.check_paths()

    def check_paths(self) -> None:
        if sum(choice is not None for choice in (self.profile, self.delays, self.spread)) > 1:
            raise InputError("profile, delays and spread each set the channel (give only one)")
        if self.powers_db is not None and (self.delays is None or len(self.powers_db) != len(self.delays)):
            raise InputError("powers_db needs one value for each of delays (set both)")
        delays = self._delays()
        if delays.max() >= self.link_tones:
            raise InputError(
                f"path delays must be from 0 to under n = {self.link_tones}, got {delays.min():g} to {delays.max():g} "
                "(raise n, or shorten the channel)"
            )
        super().check_paths()

    @property
    def doppler_samples(self) -> int:
        return self.link_tones + self.prefix

    @property
    def antennas(self) -> tuple[int, ...]:
        return self.receivers, self.users

    def _own_paths(self) -> tuple[Array, Array] | None:
        if self.profile is not None or self.delays is not None:
            return None
        return _STAND_IN if self.spread is None else uniform_paths(self.spread)

    def _delays(self) -> Array:
        return own[0] if (own := self._own_paths()) else super()._delays()

    @property
    def path_delays(self) -> Array:
        """The delays in samples of the block's own n tones."""
        return super().path_delays * (self.n / self.link_tones)

    @property
    def path_powers(self) -> Array:
        return own[1] if (own := self._own_paths()) else super().path_powers

    def channel(self) -> Channel:
        channel, share = super().channel(), self.n / (self.n + self.prefix)
        clock = channel.clock * share * self.doppler_samples / self.link_tones
        return replace(channel, doppler=self.doppler * share, clock=clock)

    @property
    def user_powers(self) -> Array:
        """The variance of each user's symbols."""
        return self.users * unit_powers(self.user_powers_db or np.zeros(self.users))

    @property
    def y_frac(self) -> int:
        """The fraction bits with which a part of `y` holds seven standard deviations at 0 dB SNR."""
        return 15 - headroom(7 * math.sqrt((self.users + 1) / 2))


class SdmaLink(BlockLink):
    """Gives a block `y` and the true `channel` of one OFDM symbol in each frame."""

    config: SdmaConfig

    def __init__(self, config: SdmaConfig) -> None:
        super().__init__(config)
        self.lattice = Lattice.of(config.modulation)
        self.amplitudes = self.lattice.unit * np.sqrt(
            config.user_powers
        )  # what each user sends for the level 1

    def port(self, name: str, role: Any) -> Signal:
        """Declare `y`, `symbols` or `channel`, so that the estimator and the detectors agree on it."""
        config = self.config
        receivers, users, n = config.receivers, config.users, config.n
        return {
            "y": Signal(
                role, (receivers, n), config.y_frac, "received tones", scales=True, axes="receiver, tone"
            ),
            "symbols": whole(
                role, (users, n), "the decided level of each part: +-1, +-3, ...", axes="user, tone"
            ),
            "channel": Signal(
                role,
                (receivers, users, n),
                12,
                "H of each antenna and user",
                scales=True,
                axes="receiver, user, tone",
            ),
        }[name]

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        """Yield consecutive symbols without end. The truth adds the `symbols` sent and their `bits`."""
        config = self.config
        frames = min(max(32768 // (config.n * math.prod(config.antennas)), 1), 16)
        link = StillLink(config.on_air.channel(), rng)
        while True:
            width = config.n * qam.BITS[config.modulation]
            bits = rng.integers(2, size=(frames, config.users, width), dtype=np.uint8)
            levels = np.round(qam.modulate(bits, config.modulation) / self.lattice.unit)
            y, channel = link.respond(levels * self.amplitudes[:, None])
            inputs = {"y": y, "channel": channel}
            yield Case(inputs, inputs | {"symbols": levels, "bits": bits})

    def sizes(self) -> dict[str, int]:
        sizes = {"N": self.config.n, "USERS": self.config.users, "RX": self.config.receivers}
        return sizes | {"AXES": self.lattice.axes, "TOP": self.lattice.top}

    @property
    def frame_us(self) -> float:
        return (self.config.link_tones + self.config.prefix) / self.config.sample_rate_mhz
