"""Full Wiener estimate of every tap from pilot blocks (Cui 2005, CVCE)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import fixedpoint.estimators.wiener as bittrue
import golden.estimators.wiener as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Array, Arrays, State
from golden.estimators.bem import fold
from vectors.links.cui import SMALL
from vectors.links.pilot_window import WindowConfig
from vectors.links.window_estimator import PER_BLOCK, WindowEstimator, long_rows
from vectors.results import PaperCost
from vectors.signals import Signal, Table


class WienerConfig(WindowConfig):
    """A window small enough for one dense table."""

    def resolve(self) -> None:
        super().resolve()
        self.limit_weights(self.symbols * self.taps * self.pilot_blocks * self.n**2)


class Wiener(WindowEstimator[WienerConfig]):
    """taps = W y, with a row of W for every tap at every data sample."""

    name = "wiener"
    config_type = WienerConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "small": SMALL | {"pilot_blocks": 3},
        "first-gap": {"symbols": 1},
    }

    @cached_property
    def weights(self) -> Array:
        """The float weights (R, L, M N), for the taps or for their share of each diagonal."""
        config = self.config
        weights = golden.design(self.window, config.prior())
        return weights if config.output == "taps" else fold(weights, config.n, config.bands)

    def declare(self) -> dict[str, Signal]:
        return self.around({})

    def design_tables(self) -> dict[str, Table]:
        rows = self.weights.reshape(-1, self.weights.shape[-1])
        # The sums need reach only +-4 for `folded`, whose many terms each add the table's rounding error.
        most = 16 if self.config.output == "taps" else 17
        return self.link_tables() | {"weights": long_rows(rows, "R_hy R_yy^-1", most)}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return self.shaped(golden.estimate(inputs["y"], self.weights))

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {self.config.output: bittrue.estimate(words["y"], self.tables, self.output_shape, dsp)}

    def paper_costs(self) -> list[PaperCost]:
        config = self.config
        return [
            PaperCost(
                "L M N^2", config.taps * config.pilot_blocks * config.n**2, PER_BLOCK, 147456, PER_BLOCK
            )
        ]

    def matched(self) -> Sequence[Arrays]:
        return self.matched_to(self.designed["weights"].values)
