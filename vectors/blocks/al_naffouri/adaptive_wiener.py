"""Wiener estimator that learns the delays, the noise and the Doppler from its pilots."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

import fixedpoint.estimators.adaptive_wiener as bittrue
import golden.estimators.adaptive_wiener as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.estimators.adaptive_wiener.delays import rich_layout
from golden.estimators.adaptive_wiener.design import Design
from golden.estimators.grid_pilots import Layout, next_phases
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.al_naffouri.on_link.adaptive_wiener import SOURCE, AdaptiveWienerOnLink
from vectors.blocks.common import learning
from vectors.blocks.common.grid_estimator import usual_reaches
from vectors.blocks.common.pilot_window import ReachConfig, ReachLink, lagging_bands
from vectors.blocks.interface import LinkedBlock, Signal, Table, linked
from vectors.links import presets as standards


class AdaptiveWienerConfig(learning.LearningSettings, ReachConfig):
    """The link, and where the estimator looks for paths."""

    def resolve(self) -> None:
        super().resolve()
        self.check_window()
        layout = self.layout()
        self.delays_on(layout)
        if self.reach < (least := usual_reaches(layout)[1]):
            raise InputError(
                f"a symbol has too few pilots within reach = {self.reach} (raise reach to {least})"
            )

    def layout(self) -> Layout:
        """Return the places of the pilots among the used tones, for a whole period of their values."""
        layout = rich_layout(ReachLink(self).tone_axis.grid)
        return replace(layout, patterns=np.resize(layout.patterns, layout.grid.period))


class AdaptiveWiener(LinkedBlock[AdaptiveWienerConfig]):
    """Learns the delays' powers, the noise and the Doppler from the pilots, and filters each delay over time."""

    name = "adaptive-wiener"
    source = SOURCE
    config_type = AdaptiveWienerConfig
    for_links = AdaptiveWienerOnLink
    link = linked(ReachLink)
    presets = {
        "small": {"n": 64, "pilot_fraction": 0.4},
        "c6455": {},
        **standards.presets(reach=(1, 7, 2)),
    }

    @cached_property
    def design(self) -> Design:
        """The float design."""
        return self.config.design_on(self.config.layout(), self.config.reach, 1, self.config.bands)

    def declare(self) -> dict[str, Signal]:
        n, bands = self.config.n, self.config.bands
        return {
            "y": Signal("input", (n,), 12, "received tones", scales=True, axes="tone"),
            **learning.stages(self.design),
            "bands": lagging_bands(n, bands),
            "noise": Signal(
                "output", (1,), 24, "variance of the noise and the ICI", 32, complex=False, scales=2
            ),
        }

    def design_tables(self) -> dict[str, Table]:
        layout, tones = self.design.delays.layout, np.full(self.config.n, -1)
        tones[layout.grid.bins] = self.design.delays.places
        own, pilots = learning.tables(self.design, tones, self.config.word_bits), self.link.pilot_table()
        own["places"] = replace(own["places"], values=layout.grid.bins[layout.places])
        values = pilots.values.reshape(layout.period, -1).astype(complex)
        return {"pilots": replace(pilots, values=values, online=True)} | own

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        y, grid = inputs["y"], self.link.tone_axis.grid
        pilots = grid.pilots[next_phases(len(y), grid.period, state.setdefault("pilots", {}))]
        values = golden.estimate({"y": y[:, None, grid.bins], "pilots": pilots}, self.design, state)
        bands = np.zeros((*y.shape, self.config.bands), complex)
        bands[:, grid.bins] = values["bands"][:, 0]
        return values | {"bands": bands}

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        y, pilots = words["y"], self.tables["pilots"]
        pilots = pilots[next_phases(len(y), len(pilots), state.setdefault("pilots", {}))]
        values = bittrue.estimate({"y": y[:, None], "pilots": pilots}, self.tables, state, dsp)
        return values | {"bands": values["bands"][:, 0]}

    def sizes(self) -> dict[str, int]:
        n = self.config.n
        return {"N": n, "TONES": n, "RX": 1, "OWN_PILOTS": True} | learning.sizes(self.tables)

    def cautions(self) -> list[str]:
        return learning.cautions(self.design.delays, self.config.on_air)

    def matched(self) -> Sequence[Arrays]:
        return [{"y": row.values} for row in self.link.grid if row.values.any()][:2]

    @property
    def settle(self) -> int:
        return self.config.reach + learning.LEARNING_SYMBOLS

    @property
    def trial(self) -> int:
        return self.settle + learning.LEARNING_SYMBOLS
