"""One user of an OFDMA uplink. A frame is one slot of that user's tiles."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from golden.link import tiles
from golden.link.channel import Channel, Link, StillLink, steering
from golden.link.payload import Code, Payload
from golden.link.profiles import CHANNELS
from golden.link.qam import Modulation
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.config import Caseless, setting
from vectors.links.case import Case
from vectors.links.channel import ChannelConfig, Decibels
from vectors.links.link import BlockLink
from vectors.links.ofdm import require_power_of_two
from vectors.links.scores import Score, bit_errors, normalised_error
from vectors.signals import Signal, Table

SMALL = {"n": 256, "sample_rate_mhz": 2.5, "subchannels": 2}


class UplinkConfig(ChannelConfig):
    """The band, the user's tiles and the channel."""

    n: int = setting(2048, "FFT size, K; a power of two", 128, 8192)
    prefix: int = setting(512, "cyclic prefix in samples; N/4 unless set", 0, 8192)
    sample_rate_mhz: float = setting(20.0, "sample rate, for profiles and the slot period", 1e-3, 1e4)
    doppler: float = setting(0.024576, "largest Doppler shift over the tone spacing; 240 Hz here", 0, 2)
    subchannels: int = setting(3, "the user's subchannels of 6 tiles, Ns", 1, 70)
    first_subchannel: int = setting(0, "the first of the user's consecutive subchannels", 0)
    base: int = setting(0, "the cell's permutation base", 0, 65535)
    tiles: tuple[int, ...] | None = setting(None, "your own tile numbers, in place of subchannels")
    pilot_seed: int = setting(0, "picks the BPSK pilot sequence", 0)
    profile: Caseless | None = setting(
        "sui-6", f"a named channel, unless delays is set: {', '.join(CHANNELS)}"
    )
    delays: tuple[float, ...] | None = setting(None, "your own path delays in samples")
    powers_db: tuple[Decibels, ...] | None = setting(None, "their powers; else evenly from 0 to -10 dB")
    whole_delays: bool = setting(True, "round a profile's delays to whole samples, as the paper's model does")
    random_delays: bool = setting(False, "draw all delays but the first anew in each run, within the prefix")
    ici: bool = setting(False, "let the channel change within a symbol, which the paper's model does not")
    modulation: Modulation = setting("qpsk", "data constellation")
    code: Code = setting("none", "rate 1/2 code, with hard or soft Viterbi decoding")

    def resolve(self) -> None:
        super().resolve()
        require_power_of_two(self.n)
        self.derive("prefix", self.n // 4)
        self._check_tiles()
        if self.delays is not None:
            self.derive("profile", None)
        self.check_paths()

    def check_paths(self) -> None:
        if (self.profile is None) == (self.delays is None) or (self.profile and self.powers_db):
            raise InputError("give either a profile, or your own delays and powers_db")
        super().check_paths()
        delays = self.path_delays
        if delays.max() > self.prefix and not self.ici:
            raise InputError(
                f"a path at {delays.max():g} samples is beyond the prefix of {self.prefix} "
                "(raise prefix, lower sample_rate_mhz, or set ici=true to model the interference)"
            )
        if self.random_delays and len(delays) > self.prefix + 1:
            raise InputError(
                f"{len(delays)} different delays do not fit a prefix of {self.prefix} (raise it)"
            )

    def _check_tiles(self) -> None:
        count = tiles.subchannel_count(self.n)
        if self.tiles is None:
            if self.first_subchannel + self.subchannels > count:
                raise InputError(
                    f"n = {self.n} has {count} subchannels (lower subchannels or first_subchannel)"
                )
            return
        known = set(self.tiles) & set(range(tiles.GROUPS * count))
        if not 1 <= len(known) == len(self.tiles) <= 420:
            raise InputError(f"tiles must be 1 to 420 different numbers from 0 to {tiles.GROUPS * count - 1}")

    @property
    def allocation(self) -> Array:
        """The user's tile numbers, in rising order."""
        if self.tiles is not None:
            return np.sort(self.tiles)
        return tiles.allocate(self.n, self.first_subchannel + np.arange(self.subchannels), self.base)

    @property
    def tile_count(self) -> int:
        """The user's tiles, T. A pilot symbol has Kp = 2 T pilots."""
        return tiles.GROUPS * self.subchannels if self.tiles is None else len(self.tiles)

    def _delays(self) -> Array:
        delays = super()._delays()
        return np.floor(delays + 0.5) if self.whole_delays and self.profile else delays

    @property
    def learning_slots(self) -> int:
        """The slots after reset that a measurement does not score."""
        return 0


class TileLink(BlockLink):
    """Gives a block a slot `y`, and takes the channel `bands` on each of its tones."""

    config: UplinkConfig

    def __init__(self, config: UplinkConfig) -> None:
        super().__init__(config)
        self.bins = tiles.fft_bins(config.n, config.allocation)
        self.pilots = tiles.pilot_signs(config.tile_count, config.pilot_seed)  # (2, Kp)
        # The channel hardly changes from slot to slot, so more trials tell more than longer ones.
        self.settle, self.trial = config.learning_slots, config.learning_slots + 4

    def ports_around(self, stages: dict[str, Signal]) -> dict[str, Signal]:
        """Put the ports and the stages that every tile estimator has around `stages`."""
        count = self.config.tile_count
        return {
            "y": Signal(
                "input",
                (12 * count,),
                12,
                "the user's tones: symbol, tile, tone",
                scales=True,
                axes="symbol and tone",
            ),
            "ls": Signal(
                "stage", (2, 2 * count), 12, "y times the pilot, at the pilots", axes="pilot symbol, pilot"
            ),
            **stages,
            "edges": Signal(
                "stage",
                (2, 4 * count),
                12,
                "the channel in the first and the last symbol",
                axes="pilot symbol, tone",
            ),
            "bands": Signal(
                "output",
                (12 * count, 1),
                12,
                "the channel, in the order of y",
                scales=True,
                axes="symbol and tone, diagonal",
            ),
        }

    def tables(self) -> dict[str, Table]:
        """Return the table that every tile estimator has."""
        return {"pilots": Table(self.pilots, "+1 or -1, in the order of ls", axes="pilot symbol, pilot")}

    def sizes(self) -> dict[str, int]:
        return {"T": self.config.tile_count}

    def equalizer_settings(self) -> dict[str, Any]:
        """Return the settings with which the equaliser of a chain takes a slot as 12 T separate tones."""
        config = self.config
        unset = (
            "speed_kmh",
            "profile",
            "delay_spread_ns",
            "delays",
            "delays_us",
            "powers_db",
            "air",
            "track_start_m",
        )
        flat: dict[str, Any] = dict.fromkeys(unset) | {"prefix": 0, "taps": 1, "timing_offset": 0.0}
        return flat | {"n": 12 * config.tile_count, "bands": 1, "doppler": config.doppler * config.ici}

    @property
    def frame_us(self) -> float:
        return tiles.SYMBOLS * (self.config.n + self.config.prefix) / self.config.sample_rate_mhz

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        config, places = self.config, tiles.pilot_places(self.config.tile_count)
        channel = config.on_air.channel()
        if config.random_delays:
            drawn = np.sort([0, *1 + rng.choice(config.prefix, len(channel.delays) - 1, replace=False)])
            channel = replace(channel, delays=drawn + config.on_air.timing_offset)
        data = np.ones(12 * config.tile_count, bool)
        data[places] = False
        payload = Payload(int(data.sum()), config.modulation, config.code)
        slots = 4 if config.ici else min(self.trial, 32)

        def load(_: int) -> Arrays:
            bits = payload.draw(rng, slots)
            sent = np.zeros((slots, len(data)), complex)
            sent[:, places], sent[:, data] = self.pilots, payload.transmit(bits)
            each = {"data": data, "delays": channel.delays}
            return {"symbols": sent, "bits": bits} | {
                k: np.broadcast_to(v, (slots, len(v))) for k, v in each.items()
            }

        for y, response, truth in self._heard(channel, rng, map(load, count())):
            truth |= {"y": y.reshape(slots, -1), "bands": response.reshape(slots, -1, 1)}
            yield Case({"y": truth["y"]}, truth)

    def _heard(
        self, channel: Channel, rng: np.random.Generator, loads: Iterator[Arrays]
    ) -> Iterator[tuple[Array, Array, Arrays]]:
        """Yield the user's tones of each symbol as received, their mean response, and the load. Others are silent."""
        bins = self.bins

        def whole_band(truth: Arrays) -> tuple[Array, Arrays]:
            tones = np.zeros((tiles.SYMBOLS * len(truth["symbols"]), channel.n), complex)
            tones[:, bins] = truth["symbols"].reshape(-1, len(bins))
            return tones, truth

        if not self.config.ici:
            link = StillLink(channel, rng)
            yield from (
                (*link.respond(truth["symbols"].reshape(-1, len(bins)), bins), truth) for truth in loads
            )
            return
        for truth in Link(channel, rng).carry(map(whole_band, loads)):
            gains, ramps = (
                truth.pop("paths").mean(axis=1),
                steering(channel.n, truth.pop("drift", np.zeros(1))),
            )
            response = np.einsum("sp,kp->sk", gains, steering(channel.n, channel.delays)[bins])
            yield truth["y"][:, bins], response * ramps[bins].T, truth

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        """Return the NMSE over the whole slot, and the BER of a float one-tap receiver on the estimate."""
        config, truth, data = self.config, case.truth, case.truth["data"][0]
        h = outputs["bands"][:, data, 0]
        power = np.maximum(h.real**2 + h.imag**2, 1e-12)
        payload = Payload(h.shape[1], config.modulation, config.code)
        received = payload.receive(truth["y"][:, data] * h.conj() / power, power)
        return {
            "nmse": normalised_error(outputs["bands"], truth["bands"]),
            "ber": bit_errors(received, truth["bits"]),
        }
