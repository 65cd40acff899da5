"""What the estimators on a link by name have in common: their ports, and how they take and keep the pilots."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from golden.estimators.grid_pilots import Layout, Window
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.blocks.common.pilot_window import MAX_REACH
from vectors.blocks.interface import Case, Score, Signal, Table, setting
from vectors.blocks.interface.grid import GridBandsConfig, GridBlock

MAX_WEIGHTS = 1 << 23


class EstimatorConfig(GridBandsConfig):
    """The link, and how long an estimate may wait for pilots."""

    reach: int = setting(
        0,
        "later symbols whose pilots are used; the output lags as many. Follows the grid unless set",
        0,
        MAX_REACH,
    )

    def layout(self) -> Layout:
        """Return the places of the pilots."""
        grid = self.resource_grid()
        if not grid.pilots.any():
            raise InputError("too few pilots: pilot_grid has none (add pilots)")
        if np.abs(grid.pilots).max() >= 8:
            raise InputError("the input `pilots` holds values below 8 (lower pilot_boost_db or pilot_values)")
        return Layout.of(grid)

    def choose_reach(self, usual: int, least: int) -> None:
        """Give `reach` its default, and refuse one that leaves a symbol with no pilot."""
        self.derive("reach", min(max(usual, least), MAX_REACH))
        if self.reach < least:
            raise InputError(f"a symbol has no pilot within reach = {self.reach} (raise reach to {least})")


SomeConfig = TypeVar("SomeConfig", bound=EstimatorConfig)


def index_table(values: Array, doc: str, axes: str) -> Table:
    """Return a table of places, in 16 bits if they fit."""
    return Table(values, doc, 16 if values.max() < 1 << 15 else 32, axes=axes)


def usual_reaches(layout: Layout) -> tuple[int, int]:
    """Return the usual reach, and the least at which every symbol has a pilot."""
    grid, period, around = layout.grid, layout.period, np.arange(-layout.period, layout.period + 1)
    gaps = [np.abs(layout.usable(symbol, around)) for symbol in range(period)]
    least = max(int(own.min()) for own in gaps)
    if grid.packets:
        return 2, least
    if grid.slot:
        return max(int(own.max()) for own in gaps), least
    return period if least else period // 2, least


def pilot_stages(layout: Layout) -> dict[str, Signal]:
    """Declare the stages that take the pilots' values off."""
    whole_bits = max(math.floor(math.log2(layout.scales.max()) / 2) + 1, 1)
    return {
        "scaled": Signal("stage", None, 15 - whole_bits, "pilot / |pilot|^2"),
        "ls": Signal("stage", None, 12, "y conj(scaled), on a symbol's pilots"),
    }


def place_tables(layout: Layout) -> dict[str, Table]:
    """Return the tables that pick the pilots out of a symbol."""
    return {
        "patterns": Table(layout.patterns, "each symbol's pattern of pilots, or -1 for none", axes="phase"),
        "places": Table(layout.places, "the pilots' tones", axes="pattern, pilot"),
        "scales": Table(layout.scales, "1 / |pilot|^2, and 0 for padding", axes="pattern, pilot"),
    }


class GridEstimator(GridBlock[SomeConfig]):
    """Takes `y` and the `pilots` as sent, and gives the `bands` of the symbol `reach` before."""

    presets = {"small": {}, "c6455": {}}

    @property
    @abstractmethod
    def window(self) -> Window:
        """The pilot symbols from which each symbol is estimated."""

    @cached_property
    def layout(self) -> Layout:
        """The places of the pilots."""
        return self.config.layout()

    def ports_around(self, stages: dict[str, Signal]) -> dict[str, Signal]:
        """Put the ports, and the stages that take the pilots' values off, around `stages`."""
        taken = self.link_ports("input", "y", "pilots") | pilot_stages(self.layout)
        return taken | stages | self.link_ports("output", "bands")

    def pilot_tables(self) -> dict[str, Table]:
        """Return the tables that pick the pilots out of a symbol, and the symbols out of those kept."""
        ages = Table(self.window.ages, "pilot symbols since each one of the window", axes="phase, symbol")
        return place_tables(self.layout) | {"ages": ages}

    def sizes(self) -> dict[str, int]:
        ages = self.tables["ages"].re
        window = {"PHASES": len(ages), "S": ages.shape[1], "DEPTH": int(ages.max()) + 1}
        return super().sizes() | window | {"M": self.config.bands, "W": self.layout.width}

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        error = self.link.score(case, outputs, ["nmse"])["nmse"]
        counted = case.truth["data"].any(axis=1) | (
            not self.link.grid.packets
        )  # a preamble needs no estimate
        return {"nmse": Score(error.kind, error.top * counted, error.bottom * counted)}

    def matched(self) -> Sequence[Arrays]:
        ones = np.ones(self.ports("input")["y"].shape or ()) * (1 + 1j)
        return [{"y": ones, "pilots": ones[0]}]

    @property
    def lag(self) -> int:
        return self.config.reach

    @cached_property
    def settle(self) -> int:
        return self.window.settle
