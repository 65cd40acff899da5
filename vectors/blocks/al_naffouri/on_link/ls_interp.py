"""`ls-interp` on a link by name."""

from functools import cached_property
from typing import Literal

import fixedpoint.estimators.grid_lines as bittrue
import golden.estimators.grid_lines as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.estimators.grid_pilots import Window
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.al_naffouri import AL_NAFFOURI
from vectors.blocks.common.grid_estimator import MAX_WEIGHTS, EstimatorConfig, GridEstimator, index_table
from vectors.blocks.interface import Signal, Table, setting


class LinesConfig(EstimatorConfig):
    """The link, and the order of the interpolations."""

    first: Literal["frequency", "time"] = setting(
        "frequency", "the axis that is interpolated first; time on a link of packets unless set"
    )

    def resolve(self) -> None:
        super().resolve()
        layout = self.layout()
        self.derive("first", "time" if layout.grid.packets else "frequency")
        lines = golden.Lines(layout, self.first == "time")
        self.choose_reach(lines.full_reach, lines.least_reach)
        if (size := 4 * layout.period * len(lines.knots)) > MAX_WEIGHTS:
            raise InputError(
                f"the design needs {size:,} weights, past the limit of {MAX_WEIGHTS:,} (shorten pilot_grid)"
            )


class LsInterpOnLink(GridEstimator[LinesConfig]):
    """y / pilot, joined by straight lines in time and over the tones. The other diagonals are zero."""

    name, design_name = "ls-interp", "ls-interp-on-link"
    source = AL_NAFFOURI
    config_type = LinesConfig

    @cached_property
    def design(self) -> golden.Design:
        """The float design."""
        return golden.Lines(self.layout, self.config.first == "time").design(self.config.reach)

    @property
    def window(self) -> Window:
        return self.design.window

    def declare(self) -> dict[str, Signal]:
        receivers, knots = self.config.receivers, self.design.weights.shape[1]
        kept = receivers, self.window.length * self.layout.width
        return self.ports_around(
            {
                "window": Signal(
                    "stage", kept, 12, "ls of the window", like="ls", axes="receiver, symbol and pilot"
                ),
                "means": Signal(
                    "stage", (receivers, knots), 12, "the channel at each knot", axes="receiver, knot"
                ),
            }
        )

    def design_tables(self) -> dict[str, Table]:
        design = self.design
        return self.pilot_tables() | {
            "sources": index_table(design.sources, "each knot's places in the window", "phase, knot, term"),
            "weights": Table(design.weights, "their weights", frac=14, axes="phase, knot, term"),
            "neighbours": Table(
                design.neighbours, "the knots below and above each tone", axes="tone, neighbour"
            ),
            "shares": Table(design.shares, "their weights", frac=14, axes="tone, neighbour"),
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.estimate(inputs, self.design, self.config.bands, state)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"bands": bittrue.estimate(words, self.tables, self.config.bands, state, dsp)}

    def sizes(self) -> dict[str, int]:
        _, knots, terms = self.tables["weights"].shape
        return super().sizes() | {"KNOTS": knots, "TERMS": terms}
