"""One basis expansion over a window of pilot blocks (Cui 2005, CE1)."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import fixedpoint.estimators.bem_ce1 as bittrue
import golden.estimators.bem_ce1 as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Arrays, State
from golden.errors import InputError
from vectors.config import setting
from vectors.links.cui import SMALL
from vectors.links.pilot_window import ExpansionConfig
from vectors.links.window_estimator import PER_BLOCK, ExpansionEstimator, long_rows
from vectors.results import PaperCost
from vectors.signals import Signal, Table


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


class BemCe1(ExpansionEstimator[BemCe1Config]):
    """coefficients = W y over the whole window, expanded at the data blocks."""

    name = "bem-ce1"
    config_type = BemCe1Config
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "small": SMALL | {"pilot_blocks": 3},
        "first-gap": {"symbols": 1},
    }

    @cached_property
    def design(self) -> golden.Design:
        """The float design."""
        return golden.design(
            self.window, self.config.prior(), self.config.oversampling, self.config.harmonics
        )

    def declare(self) -> dict[str, Signal]:
        shape = self.config.taps, self.config.functions
        return self.around({"coefficients": Signal("stage", shape, 12, "weights times y")})

    def design_tables(self) -> dict[str, Table]:
        weights = {"weights": long_rows(self.design.weights, "W of eq. 16")}
        return self.link_tables() | weights | self.basis_table(self.design.vectors)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        coefficients = golden.coefficients(inputs["y"], self.design)
        return {"coefficients": coefficients} | self.expanded(coefficients)

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {self.config.output: bittrue.estimate(words["y"], self.tables, self.output_shape, dsp)}

    def paper_costs(self) -> list[PaperCost]:
        config = self.config
        count = config.unknowns * config.n * config.pilot_blocks / config.symbols
        return [PaperCost("(2Q + 1) L N M / S", count, PER_BLOCK, 5990.4, PER_BLOCK)]

    def matched(self) -> Sequence[Arrays]:
        return self.matched_to(self.design.weights)
