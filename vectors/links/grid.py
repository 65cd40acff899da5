"""A link on any resource grid: its settings, and the stimulus, truth and scores that it gives to any design."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from golden.link.air import Air, Reception
from golden.link.grid import ResourceGrid
from golden.link.payload import Code
from golden.link.profiles import CHANNELS
from golden.link.qam import Modulation
from golden.link.transmitter import transmissions
from golden.plumbing.arrays import Array, Arrays, keep_freed_memory
from golden.plumbing.errors import InputError
from vectors.config import Caseless, setting
from vectors.links.case import Case, first_frames, seeded
from vectors.links.channel import ChannelConfig, Decibels
from vectors.links.link import BlockLink, ToneAxis
from vectors.links.metrics import measured
from vectors.links.ofdm import MAX_TONES, check_bands
from vectors.links.scores import Score

_CHUNK_SAMPLES, _CHUNK_SYMBOLS, _TRIAL_SYMBOLS = 1 << 16, 64, 28


class GridConfig(ChannelConfig):
    """What every such link has. A subclass adds the settings of its grid, and describes itself in its first line."""

    name: ClassVar[str]
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """The link's part of a block's presets."""

    n: int = setting(1024, "size of the FFT, N", 4, MAX_TONES)
    prefix: int = setting(0, "the usual cyclic prefix in samples", 0, MAX_TONES)
    sample_rate_mhz: float = setting(1.0, "sample rate", 1e-3, 1e4)
    doppler: float = setting(0.005, "largest Doppler shift over the tone spacing", 0, 2)
    profile: Caseless | None = setting("eva", f"a named channel, unless delays is set: {', '.join(CHANNELS)}")
    delays: tuple[float, ...] | None = setting(None, "your own path delays in samples")
    powers_db: tuple[Decibels, ...] | None = setting(None, "their powers; else evenly from 0 to -10 dB")
    offset: float = setting(0.0, "carrier offset over the tone spacing", -2, 2)
    receivers: int = setting(1, "receive antennas: 1, 2 or 4")
    level_db: float = setting(0.0, "received level, of the signal and the noise alike", -200, 200)
    modulation: Modulation = setting("qpsk", "data constellation")
    code: Code = setting("none", "ber counts the coded bits, or the message after hard or soft decoding")

    refused = dict.fromkeys(
        ChannelConfig.refused, "the standard places the tones (the link `grid` takes your own)"
    )

    def resolve(self) -> None:
        self.resolve_grid()
        super().resolve()
        self.require("receivers", (1, 2, 4))
        if self.delays is not None:
            self.derive("profile", None)
        self.check_paths()

    def check_paths(self) -> None:
        if self.profile is None and self.delays is None:
            raise InputError("the link has no channel (set profile, delays or delays_us)")
        super().check_paths()

    def require(self, name: str, allowed: Collection[object]) -> None:
        """Refuse a setting that has none of these values."""
        if (value := getattr(self, name)) not in allowed:
            *others, last = map(str, allowed)
            choices = f"{', '.join(others)} or {last}" if others else last
            raise InputError(f"{name} must be {choices} on this {self.name} link, got {value}")

    @abstractmethod
    def resolve_grid(self) -> None:
        """Check the grid's own settings, and derive `n`, `prefix` and `sample_rate_mhz`."""

    @abstractmethod
    def resource_grid(self) -> ResourceGrid:
        """Return one period of the grid."""

    @property
    def transmit_antennas(self) -> int:
        """The antennas that send."""
        return 1

    @property
    def antennas(self) -> tuple[int, ...]:
        return self.receivers, self.transmit_antennas


class GridLink(BlockLink):
    """Random data on a resource grid, through a channel. A frame is one symbol, and its K tones are the used ones.

    >>> import ofdmfx
    >>> link = ofdmfx.link("lte", prb=6, receivers=2, snr_db=40)
    >>> case = link.stimulus(frames=14, seed=1)
    >>> link.pilots.shape, case.inputs["y"].shape, case.truth["h"].shape
    ((140, 72), (14, 2, 72), (14, 2, 72))
    >>> float(link.score(case, {"h": case.truth["h"]})["ber"].top.sum())
    0.0
    """

    config: GridConfig

    def __init__(self, config: GridConfig) -> None:
        super().__init__(config)
        keep_freed_memory()
        self.grid = config.resource_grid()
        # Whole periods, so that every pilot of the grid is tried.
        self.trial = -(-_TRIAL_SYMBOLS // self.grid.period) * self.grid.period
        self._level = 10 ** (config.on_air.level_db / 20)

    @property
    def tones(self) -> Array:
        """The used tones (K,), counted from DC, from the lowest frequency up."""
        return self.grid.tones

    @cached_property
    def pilots(self) -> Array:
        """One period (symbols, K) of the pilots, with zero on other tones. The first frame is its first symbol."""
        return self.grid.pilots.copy()

    @cached_property
    def data(self) -> Array:
        """Marks the tones (symbols, K) of that period which carry data."""
        return self.grid.data.copy()

    @property
    def noise(self) -> float:
        """The variance of the noise on each tone and each sample, without the ICI."""
        return float(self.config.on_air.noise * self._level**2)

    @property
    def frame_us(self) -> float:
        return self.grid.period_samples / self.grid.period / self.config.sample_rate_mhz

    @property
    def tone_axis(self) -> ToneAxis:
        return ToneAxis(self.grid)

    def scenes(self, rng: np.random.Generator, *, samples: bool = False, bands: int = 0) -> Iterator[Case]:
        """Yield consecutive symbols without end. Asking for `samples` or `bands` changes nothing else.

        The inputs are `y` (F, RX, K), `pilots` (F, K), `noise` (F, 1) and, if asked for, `samples`
        (F, RX, longest prefix + N), in which zeros stand ahead of a shorter prefix.

        The truth has `y` and `noise` too, and `h` (F, RX, K), each tone's mean response over its symbol; `symbols`
        (F, K) as sent, `data` (F, K) to mark the data, `bits` (F, K, b) on each data tone, and `message` (F, B),
        the information bits of each symbol's codeword, then zeros; `prefix` (F,) in samples; and, if asked for,
        this many `bands` (F, RX, K, M): what tone k gives to tone k + d - M//2.
        """
        config, grid = self.config, self.grid
        if bands:
            check_bands(bands, grid.n)
        frames = min(max(_CHUNK_SAMPLES // (grid.n * config.receivers), 1), _CHUNK_SYMBOLS)
        data, channel = rng.spawn(2)
        sent = transmissions(grid, config.modulation, data, frames)
        for heard in Air(grid, config.on_air.channel(), channel).carry(sent):
            yield self._case(heard, samples, bands)

    def _case(self, heard: Reception, samples: bool, bands: int) -> Case:
        grid, sent, rows = self.grid, heard.sent, heard.sent.numbers % self.grid.period
        received = {"y": self._scaled(heard.y), "noise": np.full((len(rows), 1), self.noise)}
        inputs = received | {"pilots": grid.pilots[rows]}
        truth = received | {"h": self._scaled(heard.h), "symbols": sent.symbols}
        truth |= {
            "data": grid.data[rows],
            "bits": sent.bits,
            "message": sent.message,
            "prefix": grid.prefixes[rows],
        }
        if samples:
            inputs["samples"] = self._scaled(heard.samples())
        if bands:
            truth["bands"] = self._scaled(heard.bands(bands))
        return Case(inputs, truth)

    def _scaled(self, values: Array) -> Array:
        return values if self._level == 1 else values * self._level

    def chunks(
        self, frames: int, seed: int | Sequence[int] = 1, *, samples: bool = False, bands: int = 0
    ) -> Iterator[Case]:
        """Yield `stimulus(frames, seed)` a few frames at a time, in memory that does not grow."""
        return first_frames(self.scenes(seeded(frames, seed), samples=samples, bands=bands), frames)

    def stimulus(
        self, frames: int = 14, seed: int | Sequence[int] = 1, *, samples: bool = False, bands: int = 0
    ) -> Case:
        """Return consecutive symbols from reset, as `scenes` describes them. Each seed has its own channel."""
        return Case.concatenate(list(self.chunks(frames, seed, samples=samples, bands=bands)))

    def stream(self, case: Case) -> Array:
        """Return the `samples` of a case as they follow one another on the air, (RX, T)."""
        if "samples" not in case.inputs:
            raise InputError("this case has no time samples (ask for it with samples=True)")
        samples = case.inputs["samples"].swapaxes(0, 1)
        before_end = np.arange(samples.shape[-1], 0, -1)
        return np.asarray(samples[:, before_end <= self.grid.n + case.truth["prefix"][:, None]])

    def score(self, case: Case, outputs: Arrays, metrics: Collection[str] | None = None) -> dict[str, Score]:
        """Score a design's `h`, `bands`, `x`, `gain`, `llr` or `bits` in these metrics, or in all that they allow."""
        return measured(case.truth, outputs, self.config.modulation, self.config.code, metrics)

    def sizes(self) -> dict[str, int]:
        grid = self.grid
        return {"N": grid.n, "TONES": len(grid.tones), "RX": self.config.receivers, "PERIOD": grid.period}
