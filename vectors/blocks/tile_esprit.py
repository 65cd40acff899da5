"""Subspace tracking and ESPRIT on uplink tiles (Eldar 2006)."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

import fixedpoint.estimators.tile_esprit as bittrue
import golden.estimators.tile_esprit as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.cordic import arctangents
from golden.arrays import Arrays, State
from golden.errors import InputError
from golden.estimators.tile_esprit import Design, Refinement
from golden.link.tiles import SPAN
from vectors.config import setting
from vectors.links.delay_estimator import DelayConfig, DelayEstimator, level_table, power_frac
from vectors.links.uplink import ELDAR, SMALL
from vectors.signals import Signal, Table


class TileEspritConfig(DelayConfig):
    """The tracker and the refinement."""

    refinement: Refinement = setting("corrected", "eq. 19 as printed, with its margin halved, or our search")
    gamma: float = setting(0.5, "share of the largest error margin in eq. 19", 0, 1)
    reach: int = setting(16, "samples around each delay that the searched refinement covers", 0, 8192)
    memory: int = setting(32, "slots after which the tracker halves the weight of its past (even)", 2, 256)
    slots: int = setting(20, "slots of learning, after which a measurement starts to score", 1, 1024)
    cordic_steps: int = setting(14, "steps of the CORDIC that takes the angles", 1, 28)

    def resolve(self) -> None:
        super().resolve()
        if SPAN * self.prefix >= self.n:
            raise InputError(
                f"pilots {SPAN} tones apart cannot tell delays of n/{SPAN} or more from shorter ones "
                f"(lower prefix to {(self.n - 1) // SPAN}, or use tile-greedy)"
            )
        if self.memory % 2:
            raise InputError(f"memory must be even, got {self.memory} (try {self.memory + 1})")
        if self.max_paths < 2:
            raise InputError("ESPRIT needs max_paths of at least 2, as one path is at 0 (raise it)")


class TileEsprit(DelayEstimator[TileEspritConfig]):
    """The phase between the two pilots of every tile gives the delays."""

    name = "tile-esprit"
    source = f"{ELDAR}, which names patent application PCT/IB2005/052954"
    config_type = TileEspritConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "small": SMALL | {"max_paths": 6, "window": 3, "memory": 6, "slots": 6},
        "printed": {"refinement": "printed"},
        "searched": {"refinement": "searched"},
    }

    @cached_property
    def design(self) -> Design:
        """The thresholds and the margins."""
        config, pilots = self.config, 2 * self.config.tile_count
        levels = golden.noise_levels(config.design_noise, pilots, config.memory)
        if self._searched:
            return Design(self.grid, levels, np.full(config.max_paths, config.reach), self.thresholds)
        margins = golden.error_margins(
            pilots, config.max_paths, config.gamma, config.refinement == "corrected"
        )
        return Design(self.grid, levels, margins)

    @property
    def _searched(self) -> bool:
        return self.config.refinement == "searched"

    @property
    def _strongest(self) -> int:
        """The range of R: every vector in memory at 16 times the nominal power."""
        return 16 * 2 * self.config.memory * 2 * self.config.tile_count

    def declare(self) -> dict[str, Signal]:
        paths, pilots = self.config.max_paths, 2 * self.config.tile_count
        # A mantissa vector's parts reach 1, so its energy reaches 2 Kp.
        energy = power_frac(2 * pilots + 1)
        stages = {
            "column": Signal("stage", None, 14, "mantissas of S, of its weights, and of every remainder"),
            "coefficient": Signal("stage", None, (energy - 1) // 2, "q^H column"),
            "energy": Signal("stage", None, energy, "|column|^2", 32, False),
            "inverse": Signal("stage", None, 26, "1 / |column|", 32, False),
            "basis": Signal("stage", (paths, pilots), 14, "Q, one column in each row"),
            "overlap": Signal("stage", None, 14, "C, the old Q^H times the new Q"),
            "strength": Signal(
                "stage", (paths,), power_frac(self._strongest), "the diagonal of R", 32, False
            ),
            "paths": Signal("stage", (1,), 0, "the path count", complex=False, exact=True),
            "aligned": Signal("stage", None, 13, "the basis with its first half made orthonormal"),
            "shift": Signal("stage", (paths, paths), 13, "Y of U1 Y = U2, in that basis"),
            "givens": Signal("stage", None, 14, "cosine and sine of a rotation"),
            "eigenvalues": Signal("stage", (paths,), 13, "of Y", like="shift"),
            "angle": Signal("stage", (paths,), 15, "of each eigenvalue, in turns", complex=False),
            "coarse": Signal(
                "stage", (paths,), 0, "ESPRIT's delays, rising, then -1", complex=False, exact=True
            ),
        }
        return self.around(stages | self.fit_stages(self._searched))

    def design_tables(self) -> dict[str, Table]:
        design = self.design
        return {
            **super().design_tables(),
            "levels": level_table(
                design.levels, "least R of a path, by slots held", "strength", self._strongest
            ),
            "arctan": Table(arctangents(self.config.cordic_steps), "atan(2^-i) in turns", bits=32, frac=30),
            "margins": Table(design.margins, "samples on each side of a delay, by path count"),
            **self.fit_tables(self._searched),
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.estimate(inputs["y"], self.pilots, self.design, state)

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"bands": bittrue.estimate(words["y"], self.tables, state, dsp)}

    def sizes(self) -> dict[str, int]:
        config, margins = self.config, self.design.margins
        # The search has a window round every path, and half of one at 0. The paper fixes one path at 0.
        windows = np.arange(config.max_paths) + self._searched
        candidates = 1 + self._searched * margins + windows * (2 * margins + 1)
        return super().sizes() | {
            "CANDIDATES": min(int(candidates.max()), config.prefix + 1),
            "MEMORY": config.memory,
            "STEPS": config.cordic_steps,
            "SEARCHED": self._searched,
        }

    @property
    def settle(self) -> int:
        return self.config.slots - 1
