"""The link of Stamoulis: a fast Jakes channel between one or several antennas, plain or Alamouti-coded."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from golden.link import antennas
from golden.link.channel import Link
from golden.link.payload import Payload
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.config import setting
from vectors.links.case import Case
from vectors.links.link import BlockLink
from vectors.links.ofdm import MAX_TONES, OfdmConfig
from vectors.signals import Signal


def doppler_at(hertz: float) -> float:
    """Return a Doppler shift over the paper's tone spacing, 200 kHz / 64."""
    return hertz / 3125


class AntennaConfig(OfdmConfig):
    """The paper's link: 64 tones in 200 kHz, and four taps of unit variance at 214 Hz."""

    n: int = setting(64, "tones, N", 4, MAX_TONES)
    prefix: int = setting(3, "cyclic prefix in samples; the longest delay unless set", 0, MAX_TONES)
    sample_rate_mhz: float = setting(0.2, "sample rate, for profiles and the symbol period", 1e-3, 1e4)
    doppler: float = setting(doppler_at(214), "largest Doppler shift over the tone spacing", 0, 2)
    taps: int = setting(4, "taps that the receiver models, L; follows delays or profile unless set", 1, 256)
    powers_db: tuple[float, ...] | None = setting(None, "path powers; else equal, each of unit variance")
    transmitters: int = setting(1, "transmit antennas; 2 with alamouti", 1, 4)
    receivers: int = setting(1, "receive antennas; as many as there are streams, or 1 with alamouti", 1, 4)
    alamouti: bool = setting(False, "send each frame as an Alamouti pair of symbols")

    def resolve(self) -> None:
        self.derive("transmitters", 2 if self.alamouti else 1)
        self.derive("receivers", 1 if self.alamouti else self.transmitters)
        if self.alamouti and self.transmitters != 2:
            raise InputError(f"alamouti needs 2 transmitters, got {self.transmitters}")
        super().resolve()
        self.derive("prefix", int(np.ceil(self.path_delays.max())))
        if self._equal_paths:
            self.derive("channel_gain_db", float(10 * np.log10(len(self.path_delays))))

    @property
    def _equal_paths(self) -> bool:
        return self.profile is None and self.powers_db is None

    @property
    def path_powers(self) -> Array:
        paths = len(self.path_delays)
        return np.full(paths, 1 / paths) if self._equal_paths else super().path_powers

    @property
    def antennas(self) -> tuple[int, ...]:
        return self.receivers, self.transmitters

    @property
    def drifts(self) -> bool:
        return False

    @property
    def symbols(self) -> int:
        """The OFDM symbols in a frame."""
        return 1 + self.alamouti

    @property
    def branches(self) -> tuple[int, ...]:
        """The axes of `y` before the tones: none, (RX,), or (symbol, RX) with Alamouti."""
        if self.alamouti:
            return 2, self.receivers
        return (self.receivers,) if max(self.transmitters, self.receivers) > 1 else ()

    @property
    def streams(self) -> tuple[int, ...]:
        """The axes of `x` before the tones: none, or (TX,)."""
        return (self.transmitters,) if self.branches else ()

    @property
    def y_frac(self) -> int:
        """The fraction bits of a received tone, whose power grows with the number of transmitters."""
        return 12 if self.transmitters <= 2 else 11


class AntennaLink(BlockLink):
    """Gives a block the received tones `y` of each frame."""

    config: AntennaConfig
    trial = 16  # at the paper's Doppler the channel is new after about six symbols

    @property
    def frame_us(self) -> float:
        config = self.config
        return config.symbols * (config.n + config.prefix) / config.sample_rate_mhz

    @property
    def received(self) -> Signal:
        """The input `y`."""
        config = self.config
        shape = (*config.branches, config.n)
        return Signal(
            "input", shape, config.y_frac, "received tones", scales=True, axes="symbol, receiver, tone"
        )

    def sizes(self) -> dict[str, int]:
        config = self.config
        return {"N": config.n, "TX": config.transmitters, "RX": config.receivers, "SYMBOLS": config.symbols}

    def scenes(
        self,
        rng: np.random.Generator,
        pilots: Array | None = None,
        training: Array | None = None,
        period: int = 0,
    ) -> Iterator[Case]:
        """Yield consecutive frames without end.

        The streams carry `pilots` (TX, N), and data where all of those are zero. Every `period` frames they
        carry `training` instead, and that frame is not `counted`. The truth's other names are those of
        `SymbolLink.scenes`, with antenna axes.
        """
        config, n = self.config, self.config.n
        pilots = np.zeros((config.transmitters, n)) if pilots is None else pilots
        size = min(max(8192 // n, 1), 16)
        data = ~pilots.any(axis=0)
        payload = Payload(int(data.sum()), config.modulation, config.code)

        def load(first: int) -> tuple[Array, Arrays]:
            bits = payload.draw(rng, size * len(pilots))
            streams = np.tile(pilots.astype(complex), (size, 1, 1))
            streams[..., data] = payload.transmit(bits).reshape(size, len(pilots), -1)
            counted = (first + np.arange(size)) % period > 0 if period else np.ones(size, bool)
            streams[~counted] = training
            sent = antennas.alamouti(streams) if config.alamouti else streams
            return sent.reshape(-1, len(pilots), n), {
                "symbols": streams.reshape(size, *config.streams, n),
                "data": np.broadcast_to(data, (size, n)),
                "bits": bits.reshape(size, *config.streams, -1),
                "counted": counted,
            }

        for truth in Link(config.on_air.channel(), rng).carry(map(load, count(0, size))):
            truth["y"] = truth["y"].reshape(size, *config.branches, n)
            truth["paths"] = truth["paths"].reshape(size, *config.branches, *config.streams, n, -1)
            yield Case({"y": truth["y"]}, truth)
