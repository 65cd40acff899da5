"""Least squares in each pilot cluster, interpolated over the tones."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import fixedpoint.estimators.ls_interp as bittrue
import golden.estimators.ls_interp as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.plumbing.arrays import Arrays, State
from vectors.blocks.al_naffouri import AL_NAFFOURI
from vectors.blocks.al_naffouri.on_link.ls_interp import LsInterpOnLink
from vectors.blocks.common.pilot_window import ReachConfig, ReachLink
from vectors.blocks.interface import LinkedBlock, Signal, Table, linked, setting
from vectors.links import presets as standards


class LsInterpConfig(ReachConfig):
    """The link, and the order of the interpolations."""

    first: Literal["frequency", "time"] = setting(
        "frequency", "on a pilot_grid, the axis that is interpolated first"
    )


class LsInterp(LinkedBlock[LsInterpConfig]):
    """The main diagonal of G by straight lines between the clusters. The other diagonals are zero."""

    name = "ls-interp"
    source = AL_NAFFOURI
    config_type = LsInterpConfig
    for_links = LsInterpOnLink
    link = linked(ReachLink)
    presets = {"small": {"n": 64, "pilot_fraction": 0.4}, "c6455": {}, **standards.presets(reach=(0, 3, 0))}

    @cached_property
    def design(self) -> golden.Design:
        """The float design. On a grid, each table has a first axis for the phase."""
        if self.config.windowed:
            return golden.window_design(self.link.window, self.config.cluster, self.config.first == "time")
        return golden.design(self.link.pattern, self.config.cluster)

    def declare(self) -> dict[str, Signal]:
        n = self.config.n
        return {
            "y": Signal("input", (n,), 12, "received tones", scales=True, axes="tone"),
            "means": Signal(
                "stage", (self.design.tones.shape[-2],), 12, "the gain of each cluster", axes="cluster"
            ),
            "bands": Signal(
                "output", (n, self.config.bands), 12, "G[k + d - M//2, k]", scales=True, axes="tone, diagonal"
            ),
        }

    def design_tables(self) -> dict[str, Table]:
        design = self.design
        return {
            "pilots": self.link.pilot_table(),
            **(self.link.window_tables() if self.config.windowed else {}),
            "tones": Table(design.tones, "the tones of each cluster", axes="phase, cluster, pilot"),
            "weights": Table(
                design.weights,
                "conj(X) / sum |X|^2 in each cluster",
                against="y",
                axes="phase, cluster, pilot",
            ),
            "neighbours": Table(
                design.neighbours, "the clusters before and after each tone", axes="phase, tone, neighbour"
            ),
            "shares": Table(design.shares, "their weights", frac=14, axes="phase, tone, neighbour"),
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        if self.config.windowed:
            return golden.window_estimate(
                inputs["y"], self.link.window, self.design, self.config.bands, state
            )
        return golden.estimate(inputs["y"], self.design, self.config.bands)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        if self.config.windowed:
            sizes = self.link.window.length, self.config.bands
            return {"bands": bittrue.window_estimate(words["y"], self.tables, *sizes, state, dsp)}
        return {"bands": bittrue.estimate(words["y"], self.tables, self.config.bands, dsp)}

    def sizes(self) -> dict[str, int]:
        clusters, size = self.tables["tones"].shape[-2:]
        sizes = {"N": self.config.n, "M": self.config.bands, "CLUSTERS": clusters, "NP": size}
        return sizes | self.link.window_sizes() | {"WINDOWED": self.config.windowed}

    def matched(self) -> Sequence[Arrays]:
        return [{"y": self.link.pattern.values}]
