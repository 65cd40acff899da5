"""The links by name: the settings that each standard has, and a grid of the user's own."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from golden.link import coding, dot11a, standards
from golden.link.grid import ResourceGrid
from golden.link.qam import BITS
from golden.plumbing.errors import InputError, unknown
from vectors.config import Caseless, merged, setting, validated
from vectors.links.bands import BandConfig
from vectors.links.grid import GridConfig, GridLink

_FROM_QPSK = "qpsk", "16qam", "64qam", "256qam"


def _like(name: str, default: Any) -> Any:
    """Declare one of the common settings again, with a link's own default."""
    field = GridConfig.model_fields[name]
    limits = {
        key: getattr(rule, key) for rule in field.metadata for key in ("ge", "le") if hasattr(rule, key)
    }
    return setting(default, field.description or "", limits.get("ge"), limits.get("le"))


class _CellConfig(GridConfig):
    """What LTE and NR share."""

    presets = {"small": {"prb": 6}}
    prb: int
    cell_id: int

    def size_fft(self, spacing_khz: int, prefix_of_2048: int) -> None:
        """Derive the numerology. Unless `n` is set, the tones fill at most 85% of a power of two."""
        self.require("modulation", _FROM_QPSK)
        self.derive("n", max(1 << (int(12 * self.prb / 0.85) - 1).bit_length(), 128))
        if self.n % 128 or self.n <= 12 * self.prb:
            raise InputError(
                f"n must be a multiple of 128 above the {12 * self.prb} used tones, got {self.n}"
            )
        self._follow("prefix", self.name, prefix_of_2048 * self.n // 2048)
        self._follow("sample_rate_mhz", self.name, self.n * spacing_khz / 1000)


class LteConfig(_CellConfig):
    """LTE's downlink, with its cell-specific reference signals."""

    name = "lte"
    carrier_mhz: float | None = _like("carrier_mhz", 2600.0)
    prb: int = setting(50, "resource blocks of 12 tones: 6, 15, 25, 50, 75 or 100")
    cell_id: int = setting(0, "physical cell identity, which sets the pilots' places and values", 0, 503)
    ports: int = setting(1, "antenna ports: 1 or 2. The data leaves from the first")
    extended_prefix: bool = setting(False, "six symbols in a slot, not seven")

    def resolve_grid(self) -> None:
        self.require("prb", (6, 15, 25, 50, 75, 100))
        self.require("ports", (1, 2))
        self.size_fft(15, 512 if self.extended_prefix else 144)

    @property
    def transmit_antennas(self) -> int:
        return self.ports

    def resource_grid(self) -> ResourceGrid:
        return standards.lte(self.n, self.prb, self.cell_id, self.ports, self.extended_prefix)


class NrConfig(_CellConfig):
    """NR's PDSCH, with DM-RS of type 1."""

    name = "nr"
    carrier_mhz: float | None = _like("carrier_mhz", 3500.0)
    profile: Caseless | None = _like("profile", "tdl-c")
    prb: int = setting(51, "resource blocks of 12 tones; at most 270 at 15 kHz", 1, 273)
    cell_id: int = setting(0, "the identity that scrambles the DM-RS", 0, 1007)
    spacing_khz: int = setting(30, "tone spacing: 15 or 30")
    first_position: int = setting(2, "the slot's first DM-RS symbol, dmrs-TypeA-Position", 2, 3)
    additional_positions: int = setting(1, "further DM-RS symbols in a slot, dmrs-AdditionalPosition", 0, 3)
    cdm_groups: int = setting(1, "CDM groups without data; 2 leaves no data beside the DM-RS", 1, 2)
    precoder: Literal["per-slot", "fixed"] = setting("per-slot", "whether the channel changes with each slot")

    def resolve_grid(self) -> None:
        self.require("spacing_khz", (15, 30))
        if self.spacing_khz == 15 and self.prb > 270:
            raise InputError(f"prb must be at most 270 with spacing_khz = 15, got {self.prb}")
        if self.additional_positions == 3 and self.first_position != 2:
            raise InputError("additional_positions = 3 needs first_position = 2")
        self.size_fft(self.spacing_khz, 144)
        _check_codeword(6 * self.prb * self.cdm_groups, self, "raise prb, or set cdm_groups=2")

    @property
    def transmit_antennas(self) -> int:
        return 2 if self.precoder == "per-slot" else 1

    def resource_grid(self) -> ResourceGrid:
        positions = self.first_position, self.additional_positions, self.cdm_groups
        return standards.nr(
            self.n, self.prb, self.cell_id, self.spacing_khz, *positions, self.precoder == "per-slot"
        )


class DvbTConfig(GridConfig):
    """DVB-T in its 2K or 8K mode, with scattered and continual pilots."""

    name = "dvb-t"
    n: int = setting(2048, "size of the FFT, N: 2048 or 8192")
    prefix: int = setting(256, "guard interval in samples: N/4, N/8, N/16 or N/32; N/8 unless set")
    carrier_mhz: float | None = _like("carrier_mhz", 800.0)
    profile: Caseless | None = _like("profile", "cost207-tu")
    bandwidth_mhz: int = setting(8, "width of the channel", 5, 8)

    refused = {
        **GridConfig.refused,
        "mode": "n is the mode",
        "guard": "prefix is the guard interval, in samples",
    }

    def resolve_grid(self) -> None:
        self.require("n", (2048, 8192))
        self.derive("prefix", self.n // 8)
        self.require("prefix", [self.n // share for share in (32, 16, 8, 4)])
        self.require("modulation", _FROM_QPSK[:-1])
        self._follow("sample_rate_mhz", "bandwidth_mhz", 8 * self.bandwidth_mhz / 7)

    def resource_grid(self) -> ResourceGrid:
        return standards.dvb_t(self.n, self.prefix)


class Dot11aConfig(GridConfig):
    """IEEE 802.11a's packets at 20 MHz, with their preamble."""

    name = "dot11a"
    presets = {"small": {"data_symbols": 9}}
    n: int = _like("n", dot11a.N)
    prefix: int = _like("prefix", dot11a.PREFIX)
    sample_rate_mhz: float = _like("sample_rate_mhz", 20.0)
    doppler: float = _like("doppler", 0.0)
    carrier_mhz: float | None = _like("carrier_mhz", 5200.0)
    profile: Caseless | None = _like("profile", "epa")
    data_symbols: int = setting(20, "data symbols in a packet", 1, 1366)
    short_training: bool = setting(True, "start with the short training, as two symbols")

    def resolve_grid(self) -> None:
        for name in "n", "prefix", "sample_rate_mhz":
            self.require(name, [type(self).model_fields[name].default])
        self.require("modulation", ("bpsk", *_FROM_QPSK[:-1]))

    def resource_grid(self) -> ResourceGrid:
        return standards.dot11(self.data_symbols, self.short_training)


class Dot11pConfig(Dot11aConfig):
    """IEEE 802.11p: the same packets at 10 MHz, between vehicles."""

    name = "dot11p"
    sample_rate_mhz: float = _like("sample_rate_mhz", 10.0)
    doppler: float = _like("doppler", 0.004)
    carrier_mhz: float | None = _like("carrier_mhz", 5900.0)


class OwnGridConfig(GridConfig):
    """A grid of your own, described as for `model-reduction`."""

    name = "grid"
    presets = {
        "small": {"n": 64, "sample_rate_mhz": 0.7, "pilot_grid": [list(range(k, 64, 4)) for k in (0, 2)]},
        "c6455": {"pilot_grid": [list(range(k, 1024, 8)) for k in (0, 4)]},
    }
    prefix: int = setting(128, "cyclic prefix in samples; N/8 unless set", 0, 16384)
    sample_rate_mhz: float = _like("sample_rate_mhz", 11.2)
    empty_tones: tuple[int, ...] = setting((), "guard tones, which carry nothing; tone -k is N - k")
    pilot_grid: tuple[tuple[int, ...], ...] = setting(((),), "the pilot tones of each symbol of a period")
    pilot_values: tuple[float | tuple[float, float], ...] | None = setting(
        None, "a value for each of those: real, or [real, imaginary]"
    )
    pilot_boost_db: float = setting(0.0, "power of a pilot over that of data", -20, 20)
    pilot_seed: int = setting(0, "picks the BPSK pilot sequence", 0)

    refused = {"pilot_tones": "this link takes its pilots as a grid (set pilot_grid to [[...]])"}

    def resolve_grid(self) -> None:
        self.derive("prefix", self.n // 8)
        sizes = self.resource_grid().data.sum(axis=1)
        if sizes.any():
            _check_codeword(min(sizes[sizes > 0]), self, "give it more, or none")

    def resource_grid(self) -> ResourceGrid:
        own = self.model_dump(
            include={"n", *OwnGridConfig.model_fields.keys() - GridConfig.model_fields.keys()}
        )
        placing = validated(BandConfig, own | {"bands": 1, "taps": 1})
        tones = np.arange(-(self.n // 2), (self.n + 1) // 2)
        rows, tones = placing.grid(), tones[placing.used[tones]]
        pilots, data = (
            np.array([row.values[tones] for row in rows]),
            np.array([row.data[tones] for row in rows]),
        )
        return ResourceGrid(self.n, tones, np.full(len(rows), self.prefix), pilots[None], data)


def _check_codeword(tones: int, config: GridConfig, remedy: str) -> None:
    if tones * BITS[config.modulation] // 2 <= coding.TAIL:
        raise InputError(f"a symbol with {tones} data tones cannot hold a codeword ({remedy})")


CONFIGS: dict[str, type[GridConfig]] = {
    kind.name: kind for kind in (LteConfig, NrConfig, DvbTConfig, Dot11aConfig, Dot11pConfig, OwnGridConfig)
}


def link_config(name: str) -> type[GridConfig]:
    """Return the settings of the link of this name."""
    if (kind := CONFIGS.get(name.strip().lower())) is None:
        raise unknown("link", name, CONFIGS)
    return kind


def create_link(name: str, settings: Mapping[str, Any]) -> GridLink:
    """Build a link by name."""
    return GridLink(validated(link_config(name), merged(settings)))
