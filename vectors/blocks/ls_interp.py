"""Least squares in each pilot cluster, interpolated over the tones."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import fixedpoint.estimators.ls_interp as bittrue
import golden.estimators.ls_interp as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Arrays, State
from vectors.links.band_estimator import BandEstimator
from vectors.links.ofdm import PilotConfig
from vectors.signals import Signal, Table


class LsInterp(BandEstimator[PilotConfig]):
    """The main diagonal of G by straight lines between the clusters. The other diagonals are zero."""

    name = "ls-interp"
    config_type = PilotConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": {"n": 64, "pilot_fraction": 0.4}}

    @cached_property
    def design(self) -> golden.Design:
        """The float design."""
        return golden.design(self.pattern, self.config.cluster)

    def declare(self) -> dict[str, Signal]:
        n = self.config.n
        return {
            "y": Signal("input", (n,), 12, "received tones", scales=True),
            "means": Signal("stage", (len(self.design.tones),), 12, "the gain of each cluster"),
            "bands": Signal("output", (n, self.config.bands), 12, "G[k + d - M//2, k]", scales=True),
        }

    def design_tables(self) -> dict[str, Table]:
        design = self.design
        return {
            "pilots": self.pilot_table(),
            "tones": Table(design.tones, "the tones of each cluster"),
            "weights": Table(design.weights, "conj(X) / sum |X|^2 in each cluster", against="y"),
            "neighbours": Table(design.neighbours, "the clusters before and after each tone"),
            "shares": Table(design.shares, "their weights", frac=14),
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.estimate(inputs["y"], self.design, self.config.bands)

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"bands": bittrue.estimate(words["y"], self.tables, self.config.bands, dsp)}

    def sizes(self) -> dict[str, int]:
        clusters, size = self.tables["tones"].shape
        return {"N": self.config.n, "M": self.config.bands, "CLUSTERS": clusters, "NP": size}

    def matched(self) -> Sequence[Arrays]:
        return [{"y": self.pattern.values}]
