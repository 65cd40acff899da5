"""One basis expansion over a window of pilot blocks (Cui 2005, CE1)."""

import math
from collections.abc import Sequence
from functools import cached_property

import fixedpoint.estimators.bem_ce1 as bittrue
import golden.estimators.bem_ce1 as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.cui import CUI
from vectors.blocks.cui.window import PER_BLOCK, ExpansionLink, long_rows
from vectors.blocks.cui.window_config import ExpansionConfig
from vectors.blocks.interface import LinkedBlock, PaperCost, Signal, Table, linked, setting
from vectors.links.pilot_blocks import SMALL


class BemCe1Config(ExpansionConfig):
    """A basis whose period is about four windows."""

    oversampling: int = setting(60, "period of the basis over N, G; 4 M K (N + prefix)/N unless set", 1, 4096)
    harmonics: int = setting(6, "highest harmonic, Q; ceil(doppler G) unless set", 0, 32)

    def resolve(self) -> None:
        super().resolve()
        n, blocks = self.n, (self.pilot_blocks - 1) * self.spacing + 1
        self.derive("oversampling", math.ceil(4 * self.pilot_blocks * self.spacing * (n + self.prefix) / n))
        if self.oversampling * n // 4 <= blocks * n:
            raise InputError(
                f"a basis with oversampling {self.oversampling} does not hold over {blocks} blocks "
                f"(raise it to at least {4 * blocks + 1})"
            )
        self.resolve_basis(self.pilot_blocks * n)
        self.limit_weights(self.unknowns * self.pilot_blocks * n)


class BemCe1(LinkedBlock[BemCe1Config]):
    """coefficients = W y over the whole window, expanded at the data blocks."""

    name = "bem-ce1"
    source = CUI
    config_type = BemCe1Config
    link = linked(ExpansionLink)
    presets = {
        "small": SMALL | {"pilot_blocks": 3},
        "first-gap": {"symbols": 1},
        "c6455": {},
    }

    @cached_property
    def design(self) -> golden.Design:
        """The float design."""
        return golden.design(
            self.link.window, self.config.prior(), self.config.oversampling, self.config.harmonics
        )

    def declare(self) -> dict[str, Signal]:
        shape = self.config.taps, self.config.functions
        return self.link.ports_around(
            {"coefficients": Signal("stage", shape, 12, "weights times y", axes="tap, vector")}
        )

    def design_tables(self) -> dict[str, Table]:
        weights = {"weights": long_rows(self.design.weights, "W of eq. 16", "coefficient, sample of y")}
        return self.link.tables() | weights | self.link.basis_table(self.design.vectors)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        coefficients = golden.coefficients(inputs["y"], self.design)
        return {"coefficients": coefficients} | self.link.expanded(coefficients, self.designed)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {self.config.output: bittrue.estimate(words["y"], self.tables, self.link.output_shape, dsp)}

    def parameters(self) -> dict[str, int]:
        return self.link.estimate.aliased(super().parameters())

    def paper_costs(self) -> list[PaperCost]:
        config = self.config
        count = config.unknowns * config.n * config.pilot_blocks / config.symbols
        return [PaperCost("(2Q + 1) L N M / S", count, PER_BLOCK, 5990.4, PER_BLOCK)]

    def matched(self) -> Sequence[Arrays]:
        return self.link.matched_to(self.design.weights)
