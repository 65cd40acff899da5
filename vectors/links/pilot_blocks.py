"""The link of Cui, Tellambura and Wu: 64 BPSK tones over a six-path urban channel."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, count, repeat
from typing import Any

import numpy as np

from golden.link.channel import Channel, Link
from golden.link.payload import Payload
from golden.link.pilot_blocks import Window
from golden.link.profiles import PROFILES
from golden.link.qam import UpTo64Qam
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.config import setting
from vectors.links.ofdm import MAX_TONES, OfdmConfig, check_bands

SMALL: dict[str, Any] = {"n": 16, "delays": (0, 1, 3)}
MAX_DENSE_TONES = 256


class CuiConfig(OfdmConfig):
    """The paper's system. Unless a channel is given, it is COST 207 TU with its delays rounded to samples."""

    n: int = setting(64, "tones, N", 4, MAX_TONES)
    prefix: int = setting(16, "cyclic prefix in samples; N/4 unless set", 0, MAX_TONES)
    sample_rate_mhz: float = setting(6.0, "sample rate, for profiles and the symbol period", 1e-3, 1e4)
    modulation: UpTo64Qam = setting("bpsk", "data constellation")
    cyclic: bool = setting(True, "paths beyond the prefix still see a cyclic block, as in the paper")
    symbols: int = setting(1, "data blocks in a frame, S", 1, 64)

    def resolve(self) -> None:
        given = self.profile, self.delays, self.delays_us, self.powers_db
        if set(given) == {None} and "taps" not in self.model_fields_set:
            urban = PROFILES["cost207-tu"]
            self.derive("delays", tuple(np.round(urban.delays(self.sample_rate_mhz)).tolist()))
            self.derive("powers_db", tuple(map(float, urban.powers_db)))
        super().resolve()
        self.derive("prefix", self.n // 4)

    @property
    def given_bands(self) -> int:
        """The diagonals of G that a detector is given, or 0 if it is given the taps."""
        return 0

    def per_symbol(self, *shape: int) -> tuple[int, ...]:
        """Return the shape of a frame that holds `shape` for each data block. One block has no axis."""
        return shape if self.symbols == 1 else (self.symbols, *shape)

    @property
    def drifts(self) -> bool:
        return False

    def channel(self) -> Channel:
        return replace(super().channel(), cyclic=self.cyclic)

    def limit_tones(self) -> None:
        """Refuse more tones than a block with dense matrices can take."""
        if self.n > MAX_DENSE_TONES:
            raise InputError(f"n must be at most {MAX_DENSE_TONES} for this block's matrices, got {self.n}")


class CuiBandConfig(CuiConfig):
    """The paper's system, for a receiver that keeps 2P + 1 diagonals."""

    bands: int = setting(9, "central diagonals of G, 2P + 1; 9, or as many as n allows, unless set", 1, 15)

    def resolve(self) -> None:
        self.derive("bands", min(9, ((self.n + 1) // 2 - 1) | 1))
        super().resolve()
        check_bands(self.bands, self.n)


def data_blocks(config: CuiConfig, rng: np.random.Generator, size: int) -> Iterator[Arrays]:
    """Yield the truth of `size` consecutive blocks of data at a time, without end."""
    payload = Payload(config.n, config.modulation, config.code)

    def load(_: int) -> tuple[Array, Arrays]:
        bits = payload.draw(rng, size)
        sent = payload.transmit(bits)
        return sent, {"symbols": sent, "bits": bits}

    return Link(config.on_air.channel(), rng).carry(map(load, count()))


def pilot_windows(
    config: CuiConfig, window: Window, advance: int, rng: np.random.Generator, size: int
) -> Iterator[tuple[Array, Arrays]]:
    """Yield `size` windows at a time, `advance` blocks apart: the pilot blocks' samples, and the data's truth."""
    payload = Payload(config.n, config.modulation, config.code)
    starts = np.arange(size)[:, None] * advance
    pilots, data = (
        starts + window.pilot_places,
        (starts + window.data_places).reshape(size, *config.per_symbol()),
    )
    span = int(pilots.max()) + 1

    def load(held: int) -> tuple[Array, Arrays]:
        places = np.arange(held, span)
        bits = payload.draw(rng, len(places))
        sent = np.where((places % window.spacing == 0)[:, None], window.pilot, payload.transmit(bits))
        return sent, {"symbols": sent, "bits": bits}

    stream: Arrays = {}
    loads = map(load, chain([0], repeat(max(span - size * advance, 0))))
    for new in Link(config.on_air.channel(), rng).carry(loads):
        stream = (
            {k: np.concatenate([stream[k][size * advance :], v]) for k, v in new.items()} if stream else new
        )
        truth = {name: value[data] for name, value in stream.items()}
        yield (
            np.fft.ifft(stream["y"][pilots], norm="ortho"),
            truth | {"data": np.ones((size, config.n), bool)},
        )
