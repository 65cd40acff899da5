"""The settings of the radio channel that every link has, in samples or in physical units."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from golden.link import tdl
from golden.link.channel import Channel
from golden.link.profiles import CHANNELS, Profile, tapped_delay_line, unit_powers
from golden.link.train import Track
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError, unknown
from vectors.config import Caseless, Config, Rivals, setting, validated

Decibels = Annotated[float, Field(ge=-200, le=200)]
_LIGHT_KMH = 299_792_458 * 3.6
_NEW = "timing_offset", "clock_ppm", "retime_samples", "correlation", "track_start_m"
_PATHS = "profile", "delay_spread_ns", "delays", "delays_us", "powers_db", "spread"
ON_AIR = (
    *_NEW,
    *_PATHS,
    "snr_db",
    "channel_gain_db",
    "level_db",
    "doppler",
    "speed_kmh",
    "carrier_mhz",
    "offset",
)
_EVERY_TONE = (
    "this block's link has no guard bands or pilot grid, as its paper fills every tone or fixes its own "
    "(estimate with model-reduction or ls-interp, and chain an equaliser behind it)"
)


class ChannelConfig(Config):
    """The paths and their motion. Each link gives the first settings its own defaults."""

    n: int
    prefix: int
    sample_rate_mhz: float
    doppler: float
    speed_kmh: float | None = setting(None, "speed, which with carrier_mhz sets doppler", 0, 1e5)
    carrier_mhz: float | None = setting(None, "carrier frequency, for speed_kmh", 1e-3, 1e6)
    profile: Caseless | None = setting(None, f"a named channel: {', '.join(CHANNELS)}")
    delay_spread_ns: float | None = setting(None, "rms delay spread of a tdl profile; else 100", 0, 1e6)
    delays: tuple[float, ...] | None
    delays_us: tuple[float, ...] | None = setting(None, "your own path delays in us, which set delays")
    if TYPE_CHECKING:  # each link declares it among its own settings, whose order a stored set keeps
        powers_db: tuple[float, ...] | None = None
    timing_offset: float = setting(0.0, "samples added to every delay", -16384, 16384)
    clock_ppm: float = setting(0.0, "error of the receiver's clock; a fast one adds to the delays", -200, 200)
    retime_samples: int | None = setting(None, "the drift at which the receiver moves its window back", 1)
    correlation: float = setting(0.0, "of the fading at the outermost receive antennas", 0, 1)
    track_start_m: float | None = setting(None, "where the train of hst starts; else at random", 0, 600)

    stored_if_set = (*Config.stored_if_set, *_NEW)

    rivals: ClassVar[Rivals] = (
        (("doppler",), ("speed_kmh",)),
        (("delays",), ("delays_us",)),
        (("profile", "delay_spread_ns"), ("delays", "delays_us", "powers_db")),
    )
    refused = dict.fromkeys(("empty_tones", "pilot_grid", "pilot_tones", "pilot_boost_db"), _EVERY_TONE)

    def resolve(self) -> None:
        super().resolve()
        self._resolve_channel()

    def _with_air(self, air: Mapping[str, Any]) -> Self:
        """Change the channel's settings alone. The others keep the values that the design gave them."""
        known = [name for name in ON_AIR if name in type(self).model_fields]
        for name in air:
            if name not in known:
                raise unknown("setting of the channel", name, known)
        kept = self.model_dump(exclude={"air"})
        for derived, source in ("doppler", "speed_kmh"), ("delays", "delays_us"):
            if kept[source] is not None and source not in air:
                del kept[derived]
        if "profile" in air:
            kept["track_start_m"] = None
            kept["delay_spread_ns"] = (
                self.delay_spread_ns if str(air["profile"]).lower() in tdl.TABLES else None
            )
        own = air.get("delays", air.get("delays_us"))
        if isinstance(own, list | tuple) and len(own) != len(self.powers_db or own):
            kept["powers_db"] = None
        values = {name: None for name in _PATHS if name in known} | self.overlaid(kept, air)
        if values.get("delays_us") is not None and "delays" not in air:
            del values["delays"]
        twin = validated(type(self), values, resolve=False)
        twin._resolve_channel()
        twin.check_paths()
        return twin

    def _resolve_channel(self) -> None:
        if self.profile is not None and self.profile not in CHANNELS:
            raise unknown("profile", self.profile, CHANNELS)
        if self.delay_spread_ns is not None and self.profile not in tdl.TABLES:
            raise InputError("delay_spread_ns scales only the profiles tdl-a to tdl-e (set profile to one)")
        if self.delays_us is not None:
            delays = Profile(self.delays_us, ()).delays(self.sample_rate_mhz)
            self._follow("delays", "delays_us", tuple(delays.tolist()))
        if self.delays is not None and not 1 <= len(self.delays) <= 256:
            raise InputError(f"delays must list 1 to 256 paths, got {len(self.delays)}")
        if self.delays is not None and min(self.delays) < 0:
            raise InputError(
                f"path delays must lie within one symbol from 0, got {min(self.delays):g} (set timing_offset)"
            )
        if self.profile == "hst" and self.carrier_mhz is None:
            raise InputError("the profile hst needs a carrier (set carrier_mhz)")
        if self.profile != "hst" and self.track_start_m is not None:
            raise InputError("track_start_m places the train of the profile hst (set that profile)")
        if self.speed_kmh is not None:
            self._follow("doppler", "speed_kmh", self._doppler_at(self.speed_kmh))

    def check_paths(self) -> None:
        """Refuse a channel that this link cannot carry."""
        if self.profile is not None and (self.delays is not None or self.powers_db is not None):
            raise InputError("profile sets the delays and powers (give either profile or your own)")
        if self.powers_db is not None and len(self.powers_db) != len(self.path_delays):
            raise InputError(f"powers_db has {len(self.powers_db)} values for {len(self.path_delays)} paths")
        if self.clock_ppm and not self.drifts:
            raise InputError(
                "clock_ppm moves the delays, and this block's truth has fixed ones (set timing_offset)"
            )
        channel = self.channel()
        if self.correlation and (self.antennas[:1] < (2,) or len(channel.shifts) == len(channel.delays)):
            raise InputError(
                "correlation is that of fading paths at several receivers (set receivers and profile)"
            )

    def _doppler_at(self, speed_kmh: float) -> float:
        if self.carrier_mhz is None:
            raise InputError("speed_kmh needs a carrier (set carrier_mhz)")
        doppler = speed_kmh / _LIGHT_KMH * self.carrier_mhz * self.doppler_samples / self.sample_rate_mhz
        most = next(rule.le for rule in type(self).model_fields["doppler"].metadata if hasattr(rule, "le"))
        if doppler > most:
            raise InputError(
                f"speed_kmh = {speed_kmh:g} gives a doppler of {doppler:.3g}, above the limit of {most:g} "
                "(lower speed_kmh or carrier_mhz)"
            )
        return doppler

    def _follow(self, name: str, source: str, value: Any) -> None:
        """Set `name` from `source`. Both may be given, as in a stored config, if they agree."""
        given = getattr(self, name) if name in self.model_fields_set else None
        if given is not None and (np.shape(given) != np.shape(value) or not np.allclose(given, value)):
            raise InputError(f"{source} sets {name}, and they disagree (give only one)")
        self.__dict__[name] = value

    @property
    def doppler_samples(self) -> int:
        """The samples over which `doppler` counts cycles."""
        return self.n

    @property
    def named_paths(self) -> Profile | None:
        """The paths of `profile`, if there is one."""
        if self.profile is not None and self.delay_spread_ns is not None:
            return tapped_delay_line(self.profile, self.delay_spread_ns)
        return None if self.profile is None else CHANNELS[self.profile]

    @property
    def line_of_sight(self) -> bool:
        """Whether the first path does not fade."""
        return bool(self.named_paths and self.named_paths.shifts)

    @property
    def drifts(self) -> bool:
        """Whether the link's truth can follow delays that move."""
        return True

    @property
    def antennas(self) -> tuple[int, ...]:
        """The receivers and the transmitters, or nothing for a link without those axes."""
        return ()

    def _delays(self) -> Array:
        named = self.named_paths
        return named.delays(self.sample_rate_mhz) if named else np.array(self.delays, float)

    @property
    def path_delays(self) -> Array:
        """The delay of each path, in samples."""
        return self._delays() + self.timing_offset

    @property
    def path_powers(self) -> Array:
        """The power of each path. They sum to 1."""
        named = self.named_paths
        return (
            named.powers if named else unit_powers(self.powers_db or np.linspace(0, -10, len(self._delays())))
        )

    def channel(self) -> Channel:
        """Return the statistics of the link."""
        named, track = self.named_paths, None
        if self.profile == "hst" and self.carrier_mhz:
            track = Track(_LIGHT_KMH / 3.6e6 / self.carrier_mhz, self.track_start_m)
        return Channel(
            self.n,
            self.prefix,
            self.path_delays,
            np.tile(self.path_powers, (*self.antennas, 1)),
            self.doppler,
            self.noise,
            offset=getattr(self, "offset", 0.0),
            shifts=named.shifts if named else (),
            correlation=self.correlation,
            track=track,
            clock=self.clock_ppm * 1e-6,
            retime=self.retime_samples,
        )
