"""Linear interpolation within each uplink tile (Eldar 2006's baseline)."""

import fixedpoint.estimators.tile_linear as bittrue
import golden.estimators.tile_linear as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.plumbing.arrays import Arrays, State
from vectors.blocks.eldar import ELDAR
from vectors.blocks.interface import LinkedBlock, Signal, Table, linked
from vectors.links.tiles import SMALL, TileLink, UplinkConfig


class TileLinear(LinkedBlock[UplinkConfig]):
    """Straight lines between the four pilots of a tile."""

    name = "tile-linear"
    source = ELDAR
    config_type = UplinkConfig
    link = linked(TileLink)
    presets = {"small": SMALL, "c6455": {}}

    def declare(self) -> dict[str, Signal]:
        return self.link.ports_around({})

    def design_tables(self) -> dict[str, Table]:
        weights = Table(
            golden.weights(),
            "share of the lower and the upper pilot in each tone",
            frac=14,
            axes="tone of a tile, pilot",
        )
        return self.link.tables() | {"weights": weights}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.estimate(inputs["y"], self.link.pilots)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"bands": bittrue.estimate(words["y"], self.tables, dsp)}
