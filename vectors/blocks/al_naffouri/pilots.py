"""The link of the estimators that work from pilots within each symbol."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from fixedpoint.quantize import fitting_frac
from golden.link import pilots
from golden.link.channel import Channel
from golden.link.pilots import Pilots
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.blocks.al_naffouri.link import BandConfig
from vectors.blocks.common.expansion import Estimate
from vectors.blocks.common.ofdm import MAX_TONES, Decibels, SymbolLink
from vectors.blocks.interface import Case, Table, setting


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


class PilotLink(SymbolLink):
    """Gives a block `y`, and takes the central diagonals `bands` or the gains `taps`."""

    config: PilotConfig

    @cached_property
    def estimate(self) -> Estimate:
        """The form of the output. An estimator with no setting for it gives `bands`."""
        return Estimate(self.config, self.config.bands, getattr(self.config, "output", "bands"))

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        for case in super().scenes(rng):
            yield Case(case.inputs, case.truth | self.estimate.truth(case.truth["paths"]))

    def pilot_table(self) -> Table:
        """Return the pilots as a table for reference. The spare bit keeps +1 exact."""
        frac = fitting_frac(float(np.abs(self.pattern.values).max()), 16) - 1
        return Table(self.pattern.values, "pilot values, zero on other tones", frac=frac, online=False)

    def matched_to(self, rows: Array, tones: Array) -> list[Arrays]:
        """Return a frame of `y` for each table row that is summed over `tones`."""
        y = np.zeros((len(rows), self.config.n), complex)
        y[:, tones] = rows.conj()
        return [{"y": frame} for frame in y]
