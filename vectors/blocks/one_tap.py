"""One-tap MMSE equaliser, which treats ICI as noise."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

import fixedpoint.equalizers.one_tap as bittrue
import golden.equalizers.one_tap as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Arrays, State
from vectors.links.band_equalizer import BandEqualizer
from vectors.signals import Signal, Table


class OneTap(BandEqualizer):
    """x = conj(h) y / (|h|^2 + noise), where h is the main diagonal."""

    name = "one-tap"
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": {"n": 64}}

    def declare(self) -> dict[str, Signal]:
        shape = (self.config.n,)
        return self.around(
            {
                "power": Signal("stage", shape, 24, "|h|^2", bits=32, complex=False),
                "loaded": Signal("stage", shape, 24, "power + noise", bits=32, complex=False),
                "inverse": Signal("stage", shape, 16, "1 / loaded", bits=32, complex=False),
                "matched": Signal("stage", shape, 24, "conj(h) y", bits=32),
            }
        )

    def design_tables(self) -> dict[str, Table]:
        noise = np.array([self.config.disturbance(1)])
        return {"noise": Table(noise, "noise plus all ICI", like="loaded", positive=True)}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.equalize(inputs["y"], inputs["bands"], self.designed["noise"].values[0])

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        return bittrue.equalize(words["y"], words["bands"], self.tables["noise"], dsp)
