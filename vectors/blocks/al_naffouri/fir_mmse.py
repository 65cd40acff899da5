"""M-tap FIR-MMSE equaliser on the central diagonals (Al-Naffouri 2010)."""

import numpy as np

import fixedpoint.equalizers.fir_mmse as bittrue
import golden.equalizers.fir_mmse as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.plumbing.arrays import Arrays, State
from vectors.blocks.al_naffouri import AL_NAFFOURI
from vectors.blocks.al_naffouri.on_link.equalizers import FirMmseOnLink, cholesky_stages
from vectors.blocks.interface import LinkedBlock, Signal, Table, linked
from vectors.links.bands import BandConfig, EqualizerLink
from vectors.links.presets import LINKS


class FirMmse(LinkedBlock[BandConfig]):
    """x = c^H R^-1 y over the M tones around each tone, by a Cholesky factor of R."""

    name = "fir-mmse"
    source = AL_NAFFOURI
    config_type = BandConfig
    for_links = FirMmseOnLink
    link = linked(EqualizerLink)
    presets = {"small": {"n": 64}, "five-tap": {"bands": 5}, "c6455": {}, **LINKS}

    def declare(self) -> dict[str, Signal]:
        return self.link.ports_around(cholesky_stages(self.config.n, self.config.bands))

    def design_tables(self) -> dict[str, Table]:
        noise = np.array([self.config.disturbance(self.config.bands)])
        return {"noise": Table(noise, "noise plus out-of-band ICI", like="gram", positive=True)}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.equalize(inputs["y"], inputs["bands"], self.designed["noise"].values[0])

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return bittrue.equalize(words["y"], words["bands"], self.tables["noise"], dsp)
