"""Bayesian estimator on a few eigenvectors of the Doppler (Al-Naffouri 2010)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

import fixedpoint.estimators.model_reduction as bittrue
import golden.estimators.model_reduction as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.estimators.model_reduction import Basis, Design
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.al_naffouri import AL_NAFFOURI, costs
from vectors.blocks.al_naffouri.pilots import PilotConfig, PilotLink
from vectors.blocks.interface import LinkedBlock, PaperCost, Signal, Table, linked, setting


class ModelReductionConfig(PilotConfig):
    """The estimator's model of the link."""

    basis: Basis = setting("exact", "eigenvectors of the Jakes correlation, or DFT vectors")
    eigenvectors: int = setting(
        3, "vectors for each tap, Nd; follows energy, or M up to 3, unless set", 1, 15
    )
    energy: float | None = setting(None, "choose the fewest vectors that hold this share of the power", 0, 1)
    prior: Literal["uniform", "profile"] = setting("uniform", "tap powers that the design assumes")
    output: Literal["bands", "taps"] = setting("bands", "the diagonals of G, or the taps at every sample")

    def resolve(self) -> None:
        super().resolve()
        if self.energy is None:
            self.derive("eigenvectors", min(self.bands, 3))
        else:
            self.derive(
                "eigenvectors", golden.vectors_for_energy(self.n, self.doppler, self.energy, self.basis)
            )
        if self.eigenvectors > self.bands:
            raise InputError(
                f"{self.bands} diagonals cannot tell {self.eigenvectors} eigenvectors apart "
                f"(raise bands to {self.eigenvectors | 1}, or lower eigenvectors)"
            )


class ModelReduction(LinkedBlock[ModelReductionConfig]):
    """alpha = W y[training], folded onto the diagonals and spread over the tones."""

    name = "model-reduction"
    source = AL_NAFFOURI
    config_type = ModelReductionConfig
    link = linked(PilotLink)
    presets = {
        "small": {"n": 64, "pilot_fraction": 0.4},
        "circulant": {"basis": "circulant"},
    }

    @cached_property
    def design(self) -> Design:
        """The float design, with its error covariance."""
        config = self.config
        vectors, shares = golden.time_basis(config.n, config.doppler, config.eigenvectors, config.basis)
        powers = config.tap_powers if config.prior == "profile" else np.full(config.taps, 1 / config.taps)
        noise = config.disturbance(config.bands) + config.design_noise * (config.noise_shape - 1)
        training = self.link.pattern.training(config.bands)
        return golden.design(
            self.link.pattern, config.tap_delays, powers, vectors, shares, config.bands, noise[training]
        )

    def declare(self) -> dict[str, Signal]:
        config = self.config
        return {
            "y": Signal("input", (config.n,), 12, "received tones", scales=True),
            "alpha": Signal("stage", (config.taps, config.eigenvectors), 13, "weights times y[training]"),
        } | self.link.estimate.signals()

    def design_tables(self) -> dict[str, Table]:
        design = self.design
        # Hundreds of weights of one size round the same way, so they get every bit that alpha's range leaves.
        reach = 4 if len(design.training) > 512 else np.inf
        tables = {
            "pilots": self.link.pilot_table(),
            "training": Table(design.training, "the tones that the weights take"),
            "weights": Table(design.weights, "W of eq. 42", against="y", reach=reach),
            "delays": Table(self.config.tap_delays, "tap delays in samples"),
        }
        if self.config.output == "taps":
            return tables | {"vectors": Table(design.vectors, "v_n[t]", against="alpha")}
        tables["fold"] = Table(design.fold, "c_n[d] = FFT(v_n)[d] / N", against="alpha")
        return tables | self.link.estimate.twiddles()

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        model = golden.estimate_taps if self.config.output == "taps" else golden.estimate
        return model(inputs["y"], self.design)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        model = bittrue.estimate_taps if self.config.output == "taps" else bittrue.estimate
        return {self.config.output: model(words["y"], self.tables, dsp)}

    def sizes(self) -> dict[str, int]:
        config = self.config
        sizes = {"N": config.n, "L": config.taps, "M": config.bands, "ND": config.eigenvectors}
        return sizes | {"T": self.tables["training"].size, "OUTPUT_TAPS": config.output == "taps"}

    def paper_costs(self) -> list[PaperCost]:
        config, training = self.config, self.tables["training"].size
        return costs.model_reduction(config.n, config.taps, config.bands, config.eigenvectors, training)

    def matched(self) -> Sequence[Arrays]:
        weights = self.design.weights
        return self.link.matched_to(np.vstack([weights[:2], weights.sum(axis=0)]), self.design.training)
