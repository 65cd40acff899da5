"""`adaptive-wiener` on a link by name."""

from functools import cached_property

import fixedpoint.estimators.adaptive_wiener as bittrue
import golden.estimators.adaptive_wiener as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.estimators.adaptive_wiener.delays import rich_layout
from golden.estimators.adaptive_wiener.design import Design
from golden.estimators.grid_pilots import Layout, Window
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.al_naffouri import AL_NAFFOURI
from vectors.blocks.common import learning
from vectors.blocks.common.grid_estimator import EstimatorConfig, GridEstimator, usual_reaches
from vectors.blocks.interface import Signal, Table

SOURCE = f"this project's own method, which extends {AL_NAFFOURI}"


class LinkWienerConfig(learning.LearningSettings, EstimatorConfig):
    """The link, and where the estimator looks for paths."""

    def layout(self) -> Layout:
        return rich_layout(super().layout().grid)

    def resolve(self) -> None:
        super().resolve()
        layout = self.layout()
        if layout.grid.packets:
            raise InputError(
                "adaptive-wiener learns from a steady stream of pilots, and this link sends packets "
                "(use model-reduction, or `ofdmfx wifi --track`)"
            )
        self.delays_on(layout)
        self.choose_reach(*usual_reaches(layout))


class AdaptiveWienerOnLink(GridEstimator[LinkWienerConfig]):
    """Learns the delays' powers, the noise and the Doppler from the pilots, and filters each delay over time."""

    name = "adaptive-wiener"
    source = SOURCE
    config_type = LinkWienerConfig

    @cached_property
    def design(self) -> Design:
        """The float design."""
        return self.config.design_on(self.layout, self.config.reach, self.config.receivers, self.config.bands)

    @property
    def window(self) -> Window:
        return self.design.filters.windows[0]

    def declare(self) -> dict[str, Signal]:
        taken, given = self.link_ports("input", "y", "pilots"), self.link_ports("output", "bands", "noise")
        return taken | learning.stages(self.design) | given

    def design_tables(self) -> dict[str, Table]:
        return learning.tables(self.design, self.design.delays.places, self.config.word_bits)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.estimate(inputs, self.design, state)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return bittrue.estimate(words, self.tables, state, dsp)

    def sizes(self) -> dict[str, int]:
        return self.link.sizes() | learning.sizes(self.tables) | {"OWN_PILOTS": False}

    def cautions(self) -> list[str]:
        return learning.cautions(self.design.delays, self.config.on_air)

    @cached_property
    def settle(self) -> int:
        return self.config.reach + learning.LEARNING_SYMBOLS

    @property
    def trial(self) -> int:
        return self.settle + self.link.trial * -(-learning.LEARNING_SYMBOLS // self.link.trial)
