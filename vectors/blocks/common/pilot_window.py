"""What the estimators that work from the pilots of a few symbols have in common."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from golden.estimators.window import Window
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.blocks.common.expansion import Estimate
from vectors.blocks.interface import Case, Signal, Table, setting
from vectors.links.pilots import PilotConfig, PilotLink

MAX_REACH, MAX_WINDOW = 32, 16384


class ReachConfig(PilotConfig):
    """The link, and how many of its symbols an estimate may use."""

    reach: int = setting(
        0, "symbols on either side whose pilots are used; the output lags as many", 0, MAX_REACH
    )

    def resolve(self) -> None:
        super().resolve()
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


class ReachLink(PilotLink):
    """The link as an estimator sees it, whose output lags by `reach` symbols."""

    config: ReachConfig

    def __init__(self, config: ReachConfig) -> None:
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
        """The form of the output."""
        return Estimate(self.config, self.config.bands, "taps" if self.config.form == "taps" else "bands")

    def scenes(self, rng: np.random.Generator, lag: int | None = None) -> Iterator[Case]:
        return super().scenes(rng, self.lag if lag is None else lag)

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


def lagging_bands(n: int, bands: int) -> Signal:
    """Declare the output of an estimator that waits for later pilots."""
    doc = "G[k + d - M//2, k], reach symbols ago"
    return Signal("output", (n, bands), 12, doc, scales=True, axes="tone, diagonal")
