"""The link of the estimators that work from pilots within each symbol."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fixedpoint.quantize import fitting_frac
from golden.link import pilots
from golden.link.channel import Channel, steering
from golden.link.pilots import Pilots
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.config import setting
from vectors.links.bands import PILOT_VALUES, DiagonalsConfig, PilotValues
from vectors.links.case import Case
from vectors.links.channel import Decibels
from vectors.links.ofdm import MAX_TONES, SymbolLink
from vectors.links.scores import Score, normalised_error
from vectors.signals import Table


class PilotConfig(DiagonalsConfig):
    """A link with clustered pilots, or with the user's own."""

    pilot_fraction: float = setting(0.15, "share of the tones that are pilots", 0.001, 1)
    cluster: int = setting(5, "pilots in a cluster, Np; 2M - 1 unless set", 1, MAX_TONES)
    pilot_tones: tuple[int, ...] | None = setting(None, "your own pilot tones, in place of clusters")
    pilot_values: PilotValues = setting(None, PILOT_VALUES)
    noise_shape_db: tuple[Decibels, ...] | None = setting(None, "noise on each tone, relative to snr_db")

    rivals = (*DiagonalsConfig.rivals, (("pilot_grid",), ("pilot_tones",)))

    def resolve(self) -> None:
        super().resolve()
        self.derive("cluster", 2 * self.bands - 1)
        if self.pilot_tones is not None and self.pilot_grid is not None:
            raise InputError("pilot_tones and pilot_grid each place the pilots (give only one)")
        self.check_pilots("pilot_tones", self.pilot_tones or ())
        if self.pilot_values is not None:
            self.check_values(sum(map(len, self._rows())))

    @property
    def drifts(self) -> bool:
        return self.form == "bands"

    @property
    def form(self) -> str:
        """The form of the estimate. An estimator with no setting for it gives `bands`."""
        return str(getattr(self, "output", "bands"))

    def _rows(self) -> list[Array]:
        if self.pilot_grid is not None or self.pilot_tones is not None:
            return [np.array(tones, int) for tones in self.pilot_grid or [self.pilot_tones]]
        clusters = pilots.cluster_tones(self.n, self.cluster, self.pilot_fraction)
        return [np.setdiff1d(clusters, self.empty_tones)]

    @property
    def noise_shape(self) -> Array:
        """The noise on each tone, relative to `noise`."""
        if self.noise_shape_db is not None and len(self.noise_shape_db) != self.n:
            raise InputError(f"noise_shape_db needs n = {self.n} values, got {len(self.noise_shape_db)}")
        return np.asarray(10 ** (np.array(self.noise_shape_db or np.zeros(self.n)) / 10))

    def channel(self) -> Channel:
        return replace(super().channel(), noise=self.noise * self.noise_shape)

    def grid(self) -> list[Pilots]:
        rows = self._rows()
        if self.pilot_values is not None:
            return self.with_own_values(rows)
        if self.pilot_grid is not None:
            return super().grid()
        empty = np.array(self.empty_tones, int)
        drawn = pilots.bpsk(self.n, rows[0], empty, self.bands, self.tap_delays, self.pilot_seed)
        return self.placed(rows, drawn.values[rows[0]])


class PilotLink(SymbolLink):
    """Gives a block `y`, and takes the central diagonals `bands` or the gains `taps`."""

    config: PilotConfig

    def scenes(self, rng: np.random.Generator, lag: int = 0) -> Iterator[Case]:
        """Yield symbols whose truth is `lag` behind, with the tones that a chain's equaliser gets.

        The first symbol also stands for those before it.
        """
        config, held = self.config, None
        for case in super().scenes(rng):
            now = Case(case.inputs, case.truth | config.true_channel(case.truth, config.form, config.bands))
            if lag:
                both = Case.concatenate([held or Case.concatenate([now[:1]] * lag), now])
                now, held = Case(now.inputs, both[:-lag].truth), both[-lag:]
            yield now

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        """Return the NMSE on the used tones."""
        config, name = self.config, self.config.form
        if not config.empty_tones:
            return super().score(case, outputs)
        if name == "bands":
            return {"nmse": normalised_error(outputs[name][:, config.used], case.truth[name][:, config.used])}
        # Taps are judged by their response on the used tones. A triangular factor keeps its norm in fewer terms.
        responses = steering(config.n, np.concatenate([config.tap_delays, config.on_air.path_delays]))[
            config.used
        ]
        of_taps, of_paths = np.split(np.linalg.qr(responses).R.T, [config.taps])
        return {"nmse": normalised_error(outputs[name] @ of_taps, case.truth["paths"] @ of_paths)}

    def pilot_table(self) -> Table:
        """Return the pilots as a table for reference, a row for each symbol of a grid. The spare bit keeps +1 exact."""
        values = (
            np.array([row.values for row in self.grid]) if self.config.pilot_grid else self.pattern.values
        )
        frac = fitting_frac(float(np.abs(values).max()), 16) - 1
        return Table(values, "pilot values, zero on other tones", frac=frac, online=False, axes="phase, tone")
