"""A basis expansion for each block, Wiener filtered (Cui 2005, CE2)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

import fixedpoint.estimators.bem_ce2 as bittrue
import golden.estimators.bem_ce2 as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.plumbing.arrays import Arrays, State
from vectors.blocks.cui import CUI
from vectors.blocks.cui.window import PER_BLOCK, ExpansionLink, long_rows
from vectors.blocks.cui.window_config import ExpansionConfig
from vectors.blocks.interface import LinkedBlock, PaperCost, Signal, Table, linked
from vectors.links.pilot_blocks import SMALL


class BemCe2Config(ExpansionConfig):
    """A basis that need hold over one block only."""

    def resolve(self) -> None:
        super().resolve()
        self.resolve_basis(self.n)
        self.limit_weights(self.symbols * self.pilot_blocks * self.unknowns**2)


class BemCe2(LinkedBlock[BemCe2Config]):
    """Each pilot block is projected on the basis, and a Wiener filter gives the data blocks' coefficients."""

    name = "bem-ce2"
    source = CUI
    config_type = BemCe2Config
    link = linked(ExpansionLink)
    presets = {
        "small": SMALL | {"pilot_blocks": 3, "oversampling": 10},
        "first-gap": {"symbols": 1},
        "c6455": {},
    }

    @cached_property
    def design(self) -> golden.Design:
        """The float design."""
        config = self.config
        return golden.design(self.link.window, config.prior(), config.oversampling, config.harmonics)

    def declare(self) -> dict[str, Signal]:
        config = self.config
        seen, wanted = (config.pilot_blocks, config.unknowns), (config.symbols, config.taps, config.functions)
        return self.link.ports_around(
            {
                "projections": Signal(
                    "stage", seen, 13, "projector times each pilot block", axes="pilot block, projection"
                ),
                "coefficients": Signal(
                    "stage", wanted, 12, "weights times all projections", axes="data block, tap, vector"
                ),
            }
        )

    def design_tables(self) -> dict[str, Table]:
        stages = {
            "projector": long_rows(
                self.design.projector, "orthonormal rows that span those of eq. 20", "projection, sample"
            ),
            "weights": long_rows(
                self.design.weights, "the Wiener filter of eq. 21", "coefficient, projection", most=15
            ),
        }
        return self.link.tables() | stages | self.link.basis_table(self.design.vectors)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        stages = golden.estimate(inputs["y"], self.design)
        return stages | self.link.expanded(stages["coefficients"], self.designed)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {self.config.output: bittrue.estimate(words["y"], self.tables, self.link.output_shape, dsp)}

    def parameters(self) -> dict[str, int]:
        return self.link.estimate.aliased(super().parameters())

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
        return self.link.matched_to(np.vstack([np.tile(design.projector[0], blocks), through.ravel()]))
