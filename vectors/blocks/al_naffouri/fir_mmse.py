"""M-tap FIR-MMSE equaliser on the central diagonals (Al-Naffouri 2010)."""

import numpy as np

import fixedpoint.equalizers.fir_mmse as bittrue
import golden.equalizers.fir_mmse as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.plumbing.arrays import Arrays, State
from vectors.blocks.al_naffouri import AL_NAFFOURI
from vectors.blocks.interface import LinkedBlock, Signal, Table, linked
from vectors.links.bands import BandConfig, EqualizerLink
from vectors.links.presets import LINKS


class FirMmse(LinkedBlock[BandConfig]):
    """x = c^H R^-1 y over the M tones around each tone, by a Cholesky factor of R."""

    name = "fir-mmse"
    source = AL_NAFFOURI
    config_type = BandConfig
    link = linked(EqualizerLink)
    presets = {"small": {"n": 64}, "five-tap": {"bands": 5}, "c6455": {}, **LINKS}

    def declare(self) -> dict[str, Signal]:
        n, m = self.config.n, self.config.bands
        return self.link.ports_around(
            {
                "gram": Signal(
                    "stage", (n, m), 24, "R[r, r - lag], with noise at lag 0", bits=32, axes="tone, lag"
                ),
                "residual": Signal("stage", None, 24, "a right-hand side less a sum", bits=32, like="gram"),
                "inverse": Signal(
                    "stage", (n, m), 20, "1 / L[i, i]", bits=32, complex=False, axes="tone, row"
                ),
                "factor": Signal(
                    "stage", (n, m, m), 12, "L below its diagonal, zero elsewhere", axes="tone, row, column"
                ),
                "u": Signal("stage", (n, m), 14, "L^-1 c", axes="tone, row"),
                "v": Signal("stage", (n, m), 12, "L^-1 y", axes="tone, row"),
            }
        )

    def design_tables(self) -> dict[str, Table]:
        noise = np.array([self.config.disturbance(self.config.bands)])
        return {"noise": Table(noise, "noise plus out-of-band ICI", like="gram", positive=True)}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.equalize(inputs["y"], inputs["bands"], self.designed["noise"].values[0])

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return bittrue.equalize(words["y"], words["bands"], self.tables["noise"], dsp)
