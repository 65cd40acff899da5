"""The settings of a radio channel that every paper's link has, in samples or in physical units."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from golden.link import tdl
from golden.link.profiles import PROFILES, Profile, tapped_delay_line
from golden.plumbing.errors import InputError, unknown
from vectors.config import Caseless, Config, Rivals, setting

Decibels = Annotated[float, Field(ge=-200, le=200)]
_LIGHT_KMH = 299_792_458 * 3.6
_EVERY_TONE = (
    "this block's link has no guard bands or pilot grid, as its paper fills every tone or fixes its own "
    "(estimate with model-reduction or ls-interp, and chain an equaliser behind it)"
)


class ChannelConfig(Config):
    """The paths and their motion. Each paper's link gives the first settings its own defaults."""

    n: int
    prefix: int
    sample_rate_mhz: float
    doppler: float
    speed_kmh: float | None = setting(None, "speed, which with carrier_mhz sets doppler", 0, 1e5)
    carrier_mhz: float | None = setting(None, "carrier frequency, for speed_kmh", 1e-3, 1e6)
    profile: Caseless | None = setting(None, f"a named channel: {', '.join(PROFILES)}")
    delay_spread_ns: float | None = setting(None, "rms delay spread of a tdl profile; else 100", 0, 1e6)
    delays: tuple[float, ...] | None
    delays_us: tuple[float, ...] | None = setting(None, "your own path delays in us, which set delays")

    rivals: ClassVar[Rivals] = (
        (("doppler",), ("speed_kmh",)),
        (("delays",), ("delays_us",)),
        (("profile", "delay_spread_ns"), ("delays", "delays_us", "powers_db")),
    )
    refused = dict.fromkeys(("empty_tones", "pilot_grid", "pilot_tones", "pilot_boost_db"), _EVERY_TONE)

    def resolve(self) -> None:
        super().resolve()
        if self.profile is not None and self.profile not in PROFILES:
            raise unknown("profile", self.profile, PROFILES)
        if self.delay_spread_ns is not None and self.profile not in tdl.TABLES:
            raise InputError("delay_spread_ns scales only the profiles tdl-a to tdl-e (set profile to one)")
        if self.delays_us is not None:
            delays = Profile(self.delays_us, ()).delays(self.sample_rate_mhz)
            self._follow("delays", "delays_us", tuple(delays.tolist()))
        if self.delays is not None and not 1 <= len(self.delays) <= 256:
            raise InputError(f"delays must list 1 to 256 paths, got {len(self.delays)}")
        if self.speed_kmh is not None:
            self._follow("doppler", "speed_kmh", self._doppler_at(self.speed_kmh))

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
        return None if self.profile is None else PROFILES[self.profile]

    @property
    def line_of_sight(self) -> bool:
        """Whether the first path does not fade."""
        return self.profile in tdl.LINE_OF_SIGHT
