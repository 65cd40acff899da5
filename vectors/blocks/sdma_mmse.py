"""Linear MMSE separation of several users on each tone (Muenster 2005)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

import fixedpoint.equalizers.sdma_mmse as bittrue
import golden.equalizers.sdma_mmse as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Array, Arrays
from golden.equalizers.sdma_factor import triangularise
from vectors.links.sdma import SMALL, SdmaConfig, headroom
from vectors.links.sdma_detector import SdmaDetector
from vectors.results import Case
from vectors.scores import Score, normalised_error
from vectors.signals import Signal, Table


class SdmaMmse(SdmaDetector[SdmaConfig]):
    """x = (G^H G + loading I)^-1 G^H y, its bias, and the nearest points."""

    name = "sdma-mmse"
    config_type = SdmaConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": SMALL}

    def tone_signals(self) -> dict[str, Signal]:
        users, n = self.config.users, self.config.n
        frac = 15 - headroom(self.lattice.top + 3 / self.lattice.unit)
        return {
            "residual": Signal("stage", None, 22, "a right-hand side less a sum", bits=32),
            "nulling": Signal("stage", (users, users), 14, "B[r, c] at [c, r], for B = root L^-1"),
            "error": Signal("stage", None, 14, "the energy of a column of B", complex=False, like="gain"),
            "x": Signal("output", (users, n), frac, "the MMSE estimate, in levels"),
            "gain": Signal("output", (users, n), 14, "the bias of x, from 0 to 1", complex=False),
            "decisions": self.port("symbols", "output"),
        }

    def design_tables(self) -> dict[str, Table]:
        return super().design_tables() | {
            "one": Table(np.ones(1), "the gain with no noise", like="gain"),
        }

    def float_tones(self, y: Array, columns: Array) -> Arrays:
        stages = triangularise(y, columns, self.loading, sort=False)
        return stages | golden.detect(stages["factor"], stages["whitened"], self.loading, self.lattice)

    def integer_tones(self, y: Fixed, channel: Fixed, dsp: Datapath) -> dict[str, Fixed]:
        return bittrue.detect(y, channel, self.tables, self.lattice, dsp)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        mse = normalised_error(outputs["x"], case.truth["symbols"])
        return super().score(case, outputs) | {"mse": self.on_data(case, mse)}
