"""One-tap MMSE equaliser, which treats ICI as noise."""

import numpy as np

import fixedpoint.equalizers.one_tap as bittrue
import golden.equalizers.one_tap as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.plumbing.arrays import Arrays, State
from vectors.blocks.al_naffouri import AL_NAFFOURI
from vectors.blocks.al_naffouri.on_link.equalizers import OneTapOnLink
from vectors.blocks.interface import LinkedBlock, Signal, Table, linked
from vectors.links.bands import BandConfig, EqualizerLink
from vectors.links.presets import LINKS


class OneTap(LinkedBlock[BandConfig]):
    """x = conj(h) y / (|h|^2 + noise), where h is the main diagonal."""

    name = "one-tap"
    source = AL_NAFFOURI
    config_type = BandConfig
    for_links = OneTapOnLink
    link = linked(EqualizerLink)
    presets = {"small": {"n": 64}, "c6455": {}, **LINKS}

    def declare(self) -> dict[str, Signal]:
        shape = (self.config.n,)
        return self.link.ports_around(
            {
                "power": Signal("stage", shape, 24, "|h|^2", bits=32, complex=False, axes="tone"),
                "loaded": Signal("stage", shape, 24, "power + noise", bits=32, complex=False, axes="tone"),
                "inverse": Signal("stage", shape, 16, "1 / loaded", bits=32, complex=False, axes="tone"),
                "matched": Signal("stage", shape, 24, "conj(h) y", bits=32, axes="tone"),
            }
        )

    def design_tables(self) -> dict[str, Table]:
        noise = np.array([self.config.disturbance(1)])
        return {"noise": Table(noise, "noise plus all ICI", like="loaded", positive=True)}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.equalize(inputs["y"], inputs["bands"], self.designed["noise"].values[0])

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return bittrue.equalize(words["y"], words["bands"], self.tables["noise"], dsp)
