"""The link of the estimators that work from pilots within each symbol."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from fixedpoint.quantize import fitting_frac
from golden.estimators.window import Window
from golden.link import pilots
from golden.link.channel import Channel, steering
from golden.link.pilots import Pilots
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.blocks.common.expansion import Estimate
from vectors.blocks.interface import Case, Score, Table, setting
from vectors.links.bands import BandConfig
from vectors.links.channel import Decibels
from vectors.links.ofdm import MAX_TONES, SymbolLink
from vectors.links.scores import normalised_error

MAX_REACH, MAX_WINDOW = 32, 16384


class PilotConfig(BandConfig):
    """A link with clustered pilots, or with the user's own."""

    pilot_fraction: float = setting(0.15, "share of the tones that are pilots", 0.001, 1)
    cluster: int = setting(5, "pilots in a cluster, Np; 2M - 1 unless set", 1, MAX_TONES)
    pilot_tones: tuple[int, ...] | None = setting(None, "your own pilot tones, in place of clusters")
    noise_shape_db: tuple[Decibels, ...] | None = setting(None, "noise on each tone, relative to snr_db")
    reach: int = setting(
        0, "symbols on either side whose pilots are used; the output lags as many", 0, MAX_REACH
    )

    rivals = (*BandConfig.rivals, (("pilot_grid",), ("pilot_tones",)))

    def resolve(self) -> None:
        super().resolve()
        self.derive("cluster", 2 * self.bands - 1)
        if self.pilot_tones is not None and self.pilot_grid is not None:
            raise InputError("pilot_tones and pilot_grid each place the pilots (give only one)")
        self.check_pilots("pilot_tones", self.pilot_tones or ())
        if self.pilot_values is not None:
            self.check_values(sum(map(len, self._rows())))
        if self.windowed:
            self.check_window()

    @property
    def windowed(self) -> bool:
        """Whether the estimator works from a window of pilots, and not from one symbol as in the paper."""
        return self.pilot_grid is not None or self.reach > 0

    def check_window(self) -> None:
        """Refuse a symbol with no pilot within `reach`, and a window that is too long."""
        window = Window(self.grid(), self.reach)
        rows, period = np.flatnonzero(window.counts), len(window.counts)
        if not len(rows):
            name = "pilot_tones" if self.pilot_grid is None else "pilot_grid"
            raise InputError(f"too few pilots: {name} has none (add pilots)")
        if not window.sizes.all():
            raise InputError(
                f"symbol {(np.argmin(window.sizes) - self.reach) % period} of pilot_grid has no pilot within "
                f"reach = {self.reach} (raise reach to {np.diff(rows, append=rows[0] + period).max() // 2})"
            )
        if window.length > MAX_WINDOW:
            raise InputError(
                f"reach = {self.reach} takes in {window.length:,} pilots, past the limit of {MAX_WINDOW:,} (lower it)"
            )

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

    def __init__(self, config: PilotConfig) -> None:
        super().__init__(config)
        # A trial waits until the window is full, and then scores whole periods.
        period = len(config.pilot_grid or [()])
        self.lag, self.settle = config.reach, 2 * config.reach
        self.trial = self.settle + -(-self.trial // period) * period

    @cached_property
    def window(self) -> Window:
        """The pilots that an estimate may use."""
        return Window(self.grid, self.config.reach)

    @cached_property
    def estimate(self) -> Estimate:
        """The form of the output. An estimator with no setting for it gives `bands`."""
        return Estimate(self.config, self.config.bands, getattr(self.config, "output", "bands"))

    def scenes(self, rng: np.random.Generator, lag: int | None = None) -> Iterator[Case]:
        """Yield symbols whose truth is `lag` or `reach` behind, with the tones that a pipeline's equaliser gets.

        The first symbol also stands for those before it.
        """
        lag, held = self.config.reach if lag is None else lag, None
        for case in super().scenes(rng):
            now = Case(case.inputs, case.truth | self.estimate.truth(case.truth["paths"]))
            if lag:
                both = Case.concatenate([held or Case.concatenate([now[:1]] * lag), now])
                now, held = Case(now.inputs, both[:-lag].truth), both[-lag:]
            yield now

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        """Return the NMSE on the used tones."""
        config, name = self.config, self.estimate.output
        if not config.empty_tones:
            return super().score(case, outputs)
        if name == "bands":
            return {"nmse": normalised_error(outputs[name][:, config.used], case.truth[name][:, config.used])}
        # Taps are judged by their response on the used tones. A triangular factor keeps its norm in fewer terms.
        responses = steering(config.n, np.concatenate([config.tap_delays, config.path_delays]))[config.used]
        of_taps, of_paths = np.split(np.linalg.qr(responses).R.T, [config.taps])
        return {"nmse": normalised_error(outputs[name] @ of_taps, case.truth["paths"] @ of_paths)}

    def pilot_table(self) -> Table:
        """Return the pilots as a table for reference, a row for each symbol of a grid. The spare bit keeps +1 exact."""
        values = (
            np.array([row.values for row in self.grid]) if self.config.pilot_grid else self.pattern.values
        )
        frac = fitting_frac(float(np.abs(values).max()), 16) - 1
        return Table(values, "pilot values, zero on other tones", frac=frac, online=False, axes="phase, tone")

    def window_tables(self) -> dict[str, Table]:
        """Return the tables that pick the pilots out of each symbol."""
        return {
            "training": Table(
                self.window.training, "the pilot tones of each symbol of the period in turn", axes="pilot"
            ),
            "counts": Table(self.window.counts, "the pilots in each symbol of the period", axes="phase"),
        }

    def window_sizes(self) -> dict[str, int]:
        """Return the parameters of the window."""
        return {"T": self.window.length, "PERIOD": len(self.grid), "PILOTS": int(self.window.counts.sum())}

    def matched_to(self, rows: Array, tones: Array) -> list[Arrays]:
        """Return a frame of `y` for each table row that is summed over `tones`."""
        y = np.zeros((len(rows), self.config.n), complex)
        y[:, tones] = rows.conj()
        return [{"y": frame} for frame in y]
