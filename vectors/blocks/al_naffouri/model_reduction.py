"""Bayesian estimator on a few eigenvectors of the Doppler (Al-Naffouri 2010)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

import fixedpoint.estimators.model_reduction as bittrue
import fixedpoint.estimators.windowed_reduction as windowed_bittrue
import golden.estimators.model_reduction as golden
import golden.estimators.windowed_reduction as windowed_golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.estimators.model_reduction import Basis, Design
from golden.link.pilots import Pilots
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.al_naffouri import AL_NAFFOURI, costs, windowed
from vectors.blocks.al_naffouri.on_link.model_reduction import ModelReductionOnLink
from vectors.blocks.al_naffouri.windowed import Windowed
from vectors.blocks.common.pilot_window import ReachConfig, ReachLink
from vectors.blocks.interface import LinkedBlock, PaperCost, Signal, Table, linked, setting
from vectors.links import presets as standards


class ModelReductionConfig(ReachConfig):
    """The estimator's model of the link."""

    basis: Basis = setting("exact", "eigenvectors of the Jakes correlation, or DFT vectors")
    eigenvectors: int = setting(
        3, "vectors in time, Nd; follows energy, or M up to 3, unless set", 1, windowed.MAX_TIME_VECTORS
    )
    energy: float | None = setting(None, "choose the fewest vectors that hold this share of the power", 0, 1)
    delay_basis: Literal["taps", "eigen"] = setting(
        "taps",
        "whole-sample taps, or eigenvectors over the used tones; eigen unless set where taps cannot serve",
    )
    delay_vectors: int | None = setting(
        None,
        "with eigen, vectors over the tones, L; follows energy unless set",
        1,
        windowed.MAX_DELAY_VECTORS,
    )
    prior: Literal["uniform", "profile"] = setting("uniform", "the delays and powers that the design assumes")
    output: Literal["bands", "taps"] = setting("bands", "the diagonals of G, or the taps at every sample")

    def resolve(self) -> None:
        super().resolve()
        if "delay_basis" not in self.model_fields_set and self._needs_eigen():
            self.derive("delay_basis", "eigen")
        if self.delay_vectors is not None and self.delay_basis != "eigen":
            raise InputError("delay_vectors is the size of delay_basis=eigen (set that, or use taps)")
        if self.windowed:
            self._size_window()
        else:
            self._size_symbol()

    @property
    def windowed(self) -> bool:
        return self.delay_basis == "eigen" or super().windowed

    def _needs_eigen(self) -> bool:
        """Say whether this is a real link, on which the paper's datapath is not asked for or has no design."""
        papers = not self.empty_tones and np.all(self.path_delays == np.round(np.abs(self.path_delays)))
        if papers or self.output == "taps" or self.basis == "circulant":
            return False
        if self.windowed:
            return True
        try:
            self._size_symbol()
            self.symbol_design(self.grid()[0])
        except InputError:
            return True
        return False

    def window_model(self) -> Windowed:
        """Return the bases of the datapath for real links."""
        return Windowed(self, self.delay_basis == "eigen", self.prior == "uniform")

    @property
    def tone_vectors(self) -> int:
        """L: the taps, or the eigenvectors that stand in for them."""
        return self.delay_vectors or self.taps

    def _size_window(self) -> None:
        for name, value in ("output", "taps"), ("basis", "circulant"):
            if getattr(self, name) == value:
                raise InputError(
                    f"{name}={value} needs the paper's datapath: delay_basis=taps, no pilot_grid and no reach "
                    "(on a real link, take bands into one-tap, fir-mmse or ile)"
                )
        self.check_window()
        model, energy = self.window_model(), windowed.ENERGY if self.energy is None else self.energy
        self.derive("eigenvectors", model.time.fewest(energy))
        if self.delay_basis == "eigen" and self.delay_vectors is None:
            self.__dict__["delay_vectors"] = model.delay.fewest(energy)
        model.check_size(self.tone_vectors, self.eigenvectors)

    def symbol_design(self, pilots: Pilots) -> Design:
        """Return the paper's design, from the training tones of one symbol."""
        vectors, shares = golden.time_basis(self.n, self.doppler, self.eigenvectors, self.basis)
        powers = self.tap_powers if self.prior == "profile" else np.full(self.taps, 1 / self.taps)
        noise = self.disturbance(self.bands) + self.design_noise * (self.noise_shape - 1)
        training = pilots.training(self.bands)
        return golden.design(pilots, self.tap_delays, powers, vectors, shares, self.bands, noise[training])

    def _size_symbol(self) -> None:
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
    for_links = ModelReductionOnLink
    link = linked(ReachLink)
    presets = {
        "small": {"n": 64, "pilot_fraction": 0.4},
        "circulant": {"basis": "circulant"},
        "c6455": {},
        **standards.presets(reach=(1, 7, 2), delay_basis="eigen", prior="profile"),
    }

    @cached_property
    def design(self) -> Design:
        """The float design of the paper's datapath, with its error covariance."""
        if self.config.windowed:
            raise InputError("this link has the windowed datapath (see window_design)")
        return self.config.symbol_design(self.link.pattern)

    @cached_property
    def window_design(self) -> windowed_golden.Design:
        """The float design of the datapath for real links, with the NMSE that it predicts."""
        return self.config.window_model().design(self.config.tone_vectors, self.config.eigenvectors)

    def declare(self) -> dict[str, Signal]:
        config = self.config
        given = {"y": Signal("input", (config.n,), 12, "received tones", scales=True, axes="tone")}
        if config.windowed:
            return given | windowed.signals(config.n, config.bands, config.tone_vectors)
        return (
            given
            | {
                "alpha": Signal(
                    "stage",
                    (config.taps, config.eigenvectors),
                    13,
                    "weights times y[training]",
                    axes="tap, vector",
                ),
            }
            | self.link.estimate.signals()
        )

    def design_tables(self) -> dict[str, Table]:
        if self.config.windowed:
            pilots = {"pilots": self.link.pilot_table()} | self.link.window_tables()
            return pilots | windowed.tables(self.window_design)
        design = self.design
        # Hundreds of weights of one size round the same way, so they get every bit that alpha's range leaves.
        reach = 4 if len(design.training) > 512 else np.inf
        tables = {
            "pilots": self.link.pilot_table(),
            "training": Table(design.training, "the tones that the weights take", axes="training tone"),
            "weights": Table(
                design.weights, "W of eq. 42", against="y", reach=reach, axes="tap and vector, training tone"
            ),
            "delays": Table(self.config.tap_delays, "tap delays in samples", axes="tap"),
        }
        if self.config.output == "taps":
            return tables | {
                "vectors": Table(design.vectors, "v_n[t]", against="alpha", axes="sample, vector")
            }
        tables["fold"] = Table(
            design.fold, "c_n[d] = FFT(v_n)[d] / N", against="alpha", axes="diagonal, vector"
        )
        return tables | self.link.estimate.twiddles()

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        if self.config.windowed:
            return windowed_golden.estimate(inputs["y"], self.window_design, state)
        model = golden.estimate_taps if self.config.output == "taps" else golden.estimate
        return model(inputs["y"], self.design)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        if self.config.windowed:
            return {"bands": windowed_bittrue.estimate(words["y"], self.tables, state, dsp)}
        model = bittrue.estimate_taps if self.config.output == "taps" else bittrue.estimate
        return {self.config.output: model(words["y"], self.tables, dsp)}

    def sizes(self) -> dict[str, int]:
        config = self.config
        sizes = {"N": config.n, "L": config.tone_vectors, "M": config.bands, "ND": config.eigenvectors}
        count = self.tables["training"].size
        window = self.link.window_sizes() if config.windowed else {"T": count, "PERIOD": 1, "PILOTS": count}
        return sizes | window | {"WINDOWED": config.windowed, "OUTPUT_TAPS": config.output == "taps"}

    def parameters(self) -> dict[str, int]:
        # One reference design has every datapath and output, so the signals of the idle ones need formats too.
        idle = {"ALPHA": 13, "FOLD": 15, "TWIDDLES": 15, "BASIS": 14}
        idle |= {"FOLDED": 12, "BANDS": 12, "VECTORS": 13, "TAPS": 12}
        fields = {name: {"BITS": 16, "FRAC": frac, "MODE": 0} for name, frac in idle.items()}
        return {
            f"{name}_{key}": v for name, own in fields.items() for key, v in own.items()
        } | super().parameters()

    def paper_costs(self) -> list[PaperCost]:
        if self.config.windowed:
            return []
        config, training = self.config, self.tables["training"].size
        return costs.model_reduction(config.n, config.taps, config.bands, config.eigenvectors, training)

    @property
    def knows_delays(self) -> bool:
        config = self.config
        if config.delay_basis == "eigen":
            return config.prior == "profile"
        return not np.array_equal(config.tap_delays, np.arange(config.taps))

    def cautions(self) -> list[str]:
        config = self.config
        # Pilots that can follow the channel gain well over 3 dB on the noise of one tone.
        noise = config.disturbance(config.bands)
        if config.windowed and noise < 0.1 and self.window_design.nmse > noise / 2:
            advice = "set prior=profile, " if config.prior == "uniform" else ""
            return [f"sparse pilots limit the estimate ({advice}raise reach, or add pilots)"]
        missed = 1 - float(config.tap_powers.sum())
        if config.delay_basis == "eigen" or config.output == "taps" or config.empty_tones or missed < 1e-3:
            return []
        return [
            f"the taps miss {missed:.1%} of the channel's power, a floor under the NMSE (set delay_basis=eigen)"
        ]

    def matched(self) -> Sequence[Arrays]:
        if self.config.windowed:
            return [{"y": row.values} for row in self.link.grid if row.values.any()][:2]
        weights = self.design.weights
        return self.link.matched_to(np.vstack([weights[:2], weights.sum(axis=0)]), self.design.training)
