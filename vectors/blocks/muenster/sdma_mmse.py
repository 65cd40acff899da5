"""Linear MMSE separation of several users on each tone (Muenster 2005)."""

import numpy as np

import fixedpoint.equalizers.sdma_mmse as bittrue
import golden.equalizers.sdma_mmse as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.plumbing.arrays import Arrays, State
from vectors.blocks.interface import Case, LinkedBlock, Score, Signal, Table, linked
from vectors.blocks.muenster import MUENSTER
from vectors.blocks.muenster.detector import ToneConfig, ToneLink
from vectors.links.scores import normalised_error
from vectors.links.sdma import SMALL, SUB_BAND, headroom


class SdmaMmse(LinkedBlock[ToneConfig]):
    """x = (G^H G + loading I)^-1 G^H y, its bias, and the nearest points."""

    name = "sdma-mmse"
    in_levels = True
    source = MUENSTER
    config_type = ToneConfig
    link = linked(ToneLink)
    discrete = True
    presets = {"small": SMALL, "c6455": SUB_BAND | {"reuse": 3}}

    def declare(self) -> dict[str, Signal]:
        users, n = self.config.users, self.config.n
        frac = 15 - headroom(self.link.lattice.top + 3 / self.link.lattice.unit)
        signals = {
            "residual": Signal("stage", None, 22, "a right-hand side less a sum", bits=32),
            "nulling": Signal(
                "stage", (users, users), 14, "B[r, c] at [c, r], for B = root L^-1", axes="column, row"
            ),
            "error": Signal("stage", None, 14, "the energy of a column of B", complex=False, like="gain"),
            "x": Signal("output", (users, n), frac, "the MMSE estimate, in levels", axes="user, tone"),
            "gain": Signal(
                "output", (users, n), 14, "the bias of x, from 0 to 1", complex=False, axes="user, tone"
            ),
            "decisions": self.link.port("symbols", "output"),
        }
        return self.link.ports_around(signals)

    def design_tables(self) -> dict[str, Table]:
        return self.link.tables() | {"one": Table(np.ones(1), "the gain with no noise", like="gain")}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        link, stages = self.link, self.link.factorised(inputs, sort=False)
        found = golden.detect(stages["factor"], stages["whitened"], link.loading, link.lattice)
        return link.by_frame(self, stages | found)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        outputs = bittrue.detect(*self.link.by_tone(words), self.tables, self.link.lattice, dsp)
        dsp.stages.update(self.link.by_frame(self, dsp.stages | outputs))
        return dsp.stages

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        mse = normalised_error(outputs["x"], case.truth["symbols"])
        return super().score(case, outputs) | {"mse": self.link.on_data(case, mse)}
