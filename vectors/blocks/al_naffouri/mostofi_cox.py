"""Piecewise-linear taps over three symbols (Mostofi and Cox 2005)."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Literal

import numpy as np

import fixedpoint.estimators.mostofi_cox as bittrue
import golden.estimators.mostofi_cox as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.estimators.expansion import Expansion
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.al_naffouri import AL_NAFFOURI, costs
from vectors.blocks.common.expansion import Output
from vectors.blocks.common.pilot_window import ReachConfig, ReachLink
from vectors.blocks.interface import Case, LinkedBlock, PaperCost, Signal, Table, linked, setting


class MostofiCoxConfig(ReachConfig):
    """The link, and the form of the estimate."""

    output: Output = setting("bands", "the diagonals of G, or the taps at every sample")
    fit: Literal["least-squares", "idft"] = setting(
        "least-squares", "fit taps at the pilots' true tones, or take the pilots as equally spaced"
    )

    def resolve(self) -> None:
        if self.reach or len(self.pilot_grid or ()) > 1:
            raise InputError(
                "mostofi-cox joins three symbols that have the same pilots, so it takes no reach and no "
                "pilot_grid of several symbols (use model-reduction or ls-interp)"
            )
        super().resolve()


class MostofiCox(LinkedBlock[MostofiCoxConfig]):
    """Joins the mean taps of three symbols by straight lines. Output frame f describes symbol f - 1."""

    name = "mostofi-cox"
    source = (
        'Mostofi and Cox, "ICI Mitigation for Pilot-Aided OFDM Mobile Systems", 2005, as outlined by '
        + AL_NAFFOURI
    )
    config_type = MostofiCoxConfig
    link = linked(ReachLink)
    presets = {
        "small": {"n": 64, "pilot_fraction": 0.4},
        "taps": {"output": "taps"},
        "idft": {"fit": "idft"},
        "c6455": {},
    }

    @cached_property
    def expansion(self) -> Expansion:
        """The two straight lines."""
        config = self.config
        return Expansion(golden.lines(config.n, config.prefix) / self._scale, config.tap_delays, config.bands)

    @property
    def _scale(self) -> float:
        return golden.scale(int(np.count_nonzero(self.link.pattern.values)))

    def declare(self) -> dict[str, Signal]:
        config = self.config
        return {
            "y": Signal("input", (config.n,), 12, "received tones", scales=True, axes="tone"),
            "means": Signal(
                "stage", (config.taps,), 13, "mean taps of the newest symbol, times the scale", axes="tap"
            ),
        } | self.link.estimate.signals()

    def design_tables(self) -> dict[str, Table]:
        config = self.config
        if config.fit == "idft":
            weights = golden.idft_weights(self.link.pattern, config.tap_delays) * self._scale
        else:
            weights = (
                golden.weights(self.link.pattern, config.tap_delays, config.disturbance(1)) * self._scale
            )
        return {
            "pilots": self.link.pilot_table(),
            "tones": Table(np.flatnonzero(self.link.pattern.values), "the pilot tones", axes="pilot"),
            "weights": Table(weights, "the fit, times the scale", against="y", axes="tap, pilot"),
        } | self.link.estimate.tables(self.expansion, "means")

    @property
    def lag(self) -> int:
        return 1

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        return self.link.scenes(rng, self.lag)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        stages = golden.knots(
            inputs["y"], self.designed["tones"].values, self.designed["weights"].values, state
        )
        knots = stages.pop("knots")
        return stages | self.link.estimate.expand(knots, self.expansion)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return bittrue.estimate(words["y"], self.tables, state, dsp)

    def sizes(self) -> dict[str, int]:
        config = self.config
        sizes = {"N": config.n, "L": config.taps, "M": config.bands, "P": self.tables["tones"].size}
        return sizes | {"OUTPUT_TAPS": config.output == "taps"}

    def parameters(self) -> dict[str, int]:
        return self.link.estimate.aliased(super().parameters())

    def paper_costs(self) -> list[PaperCost]:
        config = self.config
        training = len(self.link.pattern.training(config.bands))
        return costs.mostofi_cox(config.n, config.taps, config.bands, training)

    def matched(self) -> Sequence[Arrays]:
        weights = self.designed["weights"].values
        return self.link.matched_to(
            np.vstack([weights[:1], weights.sum(axis=0)]), self.designed["tones"].values
        )

    @property
    def settle(self) -> int:
        return 2
