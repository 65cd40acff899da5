"""A basis expansion for each block, Wiener filtered (Cui 2005, CE2)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

import fixedpoint.estimators.bem_ce2 as bittrue
import golden.estimators.bem_ce2 as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Arrays, State
from vectors.links.cui import SMALL
from vectors.links.pilot_window import ExpansionConfig
from vectors.links.window_estimator import PER_BLOCK, ExpansionEstimator, long_rows
from vectors.results import PaperCost
from vectors.signals import Signal, Table


class BemCe2Config(ExpansionConfig):
    """A basis that need hold over one block only."""

    def resolve(self) -> None:
        super().resolve()
        self.resolve_basis(self.n)
        self.limit_weights(self.symbols * self.pilot_blocks * self.unknowns**2)


class BemCe2(ExpansionEstimator[BemCe2Config]):
    """Each pilot block is projected on the basis, and a Wiener filter gives the data blocks' coefficients."""

    name = "bem-ce2"
    config_type = BemCe2Config
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "small": SMALL | {"pilot_blocks": 3, "oversampling": 10},
        "first-gap": {"symbols": 1},
    }

    @cached_property
    def design(self) -> golden.Design:
        """The float design."""
        config = self.config
        return golden.design(self.window, config.prior(), config.oversampling, config.harmonics)

    def declare(self) -> dict[str, Signal]:
        config = self.config
        seen, wanted = (config.pilot_blocks, config.unknowns), (config.symbols, config.taps, config.functions)
        return self.around(
            {
                "projections": Signal("stage", seen, 13, "projector times each pilot block"),
                "coefficients": Signal("stage", wanted, 12, "weights times all projections"),
            }
        )

    def design_tables(self) -> dict[str, Table]:
        stages = {
            "projector": long_rows(self.design.projector, "orthonormal rows that span those of eq. 20"),
            "weights": long_rows(self.design.weights, "the Wiener filter of eq. 21", most=15),
        }
        return self.link_tables() | stages | self.basis_table(self.design.vectors)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        stages = golden.estimate(inputs["y"], self.design)
        return stages | self.expanded(stages["coefficients"])

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {self.config.output: bittrue.estimate(words["y"], self.tables, self.output_shape, dsp)}

    def paper_costs(self) -> list[PaperCost]:
        config = self.config
        first = config.n * config.pilot_blocks * config.unknowns / config.symbols
        second = config.pilot_blocks * config.unknowns**2
        label = "N M L (2Q + 1) / S + M L^2 (2Q + 1)^2"
        stages = {"projections": first, "coefficients": second}
        return [PaperCost(label, first + second, PER_BLOCK, 7704, PER_BLOCK, stages=stages)]

    def matched(self) -> Sequence[Arrays]:
        design, blocks = self.design, self.config.pilot_blocks
        through = design.weights[0].reshape(blocks, -1) @ design.projector
        return self.matched_to(np.vstack([np.tile(design.projector[0], blocks), through.ravel()]))
