"""Full Wiener estimate of every tap from pilot blocks (Cui 2005, CVCE)."""

from collections.abc import Sequence
from functools import cached_property

import fixedpoint.estimators.wiener as bittrue
import golden.estimators.wiener as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.estimators.bem import fold
from golden.plumbing.arrays import Array, Arrays, State
from vectors.blocks.cui import CUI
from vectors.blocks.cui.window import PER_BLOCK, WindowLink, long_rows
from vectors.blocks.cui.window_config import WindowConfig
from vectors.blocks.interface import LinkedBlock, PaperCost, Signal, Table, linked
from vectors.links.pilot_blocks import SMALL


class WienerConfig(WindowConfig):
    """A window small enough for one dense table."""

    def resolve(self) -> None:
        super().resolve()
        self.limit_weights(self.symbols * self.taps * self.pilot_blocks * self.n**2)


class Wiener(LinkedBlock[WienerConfig]):
    """taps = W y, with a row of W for every tap at every data sample."""

    name = "wiener"
    source = CUI
    config_type = WienerConfig
    link = linked(WindowLink)
    presets = {
        "small": SMALL | {"pilot_blocks": 3},
        "first-gap": {"symbols": 1},
        "c6455": {"output": "bands", "bands": 7},
    }

    @cached_property
    def weights(self) -> Array:
        """The float weights (R, L, M N), for the taps or for their share of each diagonal."""
        config = self.config
        weights = golden.design(self.link.window, config.prior())
        return weights if config.output == "taps" else fold(weights, config.n, config.bands)

    def declare(self) -> dict[str, Signal]:
        return self.link.ports_around({})

    def design_tables(self) -> dict[str, Table]:
        rows = self.weights.reshape(-1, self.weights.shape[-1])
        # The sums need reach only +-4 for `folded`, whose many terms each add the table's rounding error.
        most = 16 if self.config.output == "taps" else 17
        return self.link.tables() | {
            "weights": long_rows(rows, "R_hy R_yy^-1", "estimate, sample of y", most)
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return self.link.shaped(golden.estimate(inputs["y"], self.weights))

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {self.config.output: bittrue.estimate(words["y"], self.tables, self.link.output_shape, dsp)}

    def paper_costs(self) -> list[PaperCost]:
        config = self.config
        return [
            PaperCost(
                "L M N^2", config.taps * config.pilot_blocks * config.n**2, PER_BLOCK, 147456, PER_BLOCK
            )
        ]

    def parameters(self) -> dict[str, int]:
        # EXPANDED is what the weights give, so that one reference design serves both outputs.
        own = super().parameters()
        names = ("TAPS", "TAPS") if self.config.output == "taps" else ("FOLDED", "BANDS")
        aliases = {
            f"{alias}_{field}": own[f"{name}_{field}"]
            for alias, name in zip(("EXPANDED", "OUT"), names, strict=True)
            for field in ("BITS", "FRAC", "MODE")
        }
        return {"TWIDDLES_BITS": 16, "TWIDDLES_FRAC": 15} | own | aliases

    def matched(self) -> Sequence[Arrays]:
        return self.link.matched_to(self.designed["weights"].values)
