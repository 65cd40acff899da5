"""Greedy search for path delays on uplink tiles (our extension of Eldar)."""

from collections.abc import Sequence
from functools import cached_property

import fixedpoint.estimators.tile_greedy as bittrue
import golden.estimators.tile_greedy as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.plumbing.arrays import Arrays, State
from vectors.blocks.eldar import ELDAR
from vectors.blocks.eldar.delay_fit import DelayConfig, DelayFit
from vectors.blocks.interface import LinkedBlock, Signal, Table, linked
from vectors.links.tiles import SMALL, TileLink


class TileGreedy(LinkedBlock[DelayConfig]):
    """Adds the delay that explains most of the recent pilots, until only noise is left."""

    name = "tile-greedy"
    source = f"our extension of {ELDAR}; it is not in that paper"
    config_type = DelayConfig
    link = linked(TileLink)
    discrete = True
    presets = {"small": SMALL | {"max_paths": 6, "window": 3}, "c6455": {"max_paths": 10}}

    @cached_property
    def fit(self) -> DelayFit:
        """The stages from the delays on."""
        return DelayFit(self.config, self.link, searched=True)

    def declare(self) -> dict[str, Signal]:
        return self.link.ports_around(self.fit.stages())

    def design_tables(self) -> dict[str, Table]:
        return self.link.tables() | self.fit.tables()

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.estimate(
            inputs["y"], self.link.pilots, self.fit.grid, self.fit.thresholds, self.config.max_paths, state
        )

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"bands": bittrue.estimate(words["y"], self.tables, self.config.max_paths, state, dsp)}

    def sizes(self) -> dict[str, int]:
        return self.fit.sizes() | {"CANDIDATES": self.config.prefix + 1}

    def matched(self) -> Sequence[Arrays]:
        return self.fit.matched()
