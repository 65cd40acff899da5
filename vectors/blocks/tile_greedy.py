"""Greedy search for path delays on uplink tiles (our extension of Eldar)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import fixedpoint.estimators.tile_greedy as bittrue
import golden.estimators.tile_greedy as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Arrays, State
from vectors.links.delay_estimator import DelayConfig, DelayEstimator
from vectors.links.uplink import ELDAR, SMALL
from vectors.signals import Signal, Table


class TileGreedy(DelayEstimator[DelayConfig]):
    """Adds the delay that explains most of the recent pilots, until only noise is left."""

    name = "tile-greedy"
    source = f"our extension of {ELDAR}; it is not in that paper"
    config_type = DelayConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": SMALL | {"max_paths": 6, "window": 3}}

    def declare(self) -> dict[str, Signal]:
        return self.around(self.fit_stages(searched=True))

    def design_tables(self) -> dict[str, Table]:
        return super().design_tables() | self.fit_tables(searched=True)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.estimate(
            inputs["y"], self.pilots, self.grid, self.thresholds, self.config.max_paths, state
        )

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"bands": bittrue.estimate(words["y"], self.tables, self.config.max_paths, state, dsp)}

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"CANDIDATES": self.config.prefix + 1}

    @property
    def settle(self) -> int:
        return self.config.window - 1
