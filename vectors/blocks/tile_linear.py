"""Linear interpolation within each uplink tile (Eldar 2006's baseline)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import fixedpoint.estimators.tile_linear as bittrue
import golden.estimators.tile_linear as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Arrays, State
from vectors.links.uplink import SMALL, TileEstimator, UplinkConfig
from vectors.signals import Signal, Table


class TileLinear(TileEstimator[UplinkConfig]):
    """Straight lines between the four pilots of a tile."""

    name = "tile-linear"
    config_type = UplinkConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": SMALL}

    def declare(self) -> dict[str, Signal]:
        return self.around({})

    def design_tables(self) -> dict[str, Table]:
        weights = Table(golden.weights(), "share of the lower and the upper pilot in each tone", frac=14)
        return super().design_tables() | {"weights": weights}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.estimate(inputs["y"], self.pilots)

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"bands": bittrue.estimate(words["y"], self.tables, dsp)}
