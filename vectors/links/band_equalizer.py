"""What the equalisers that work from the diagonals of G have in common."""

from collections.abc import Iterator

import numpy as np

from golden.arrays import Arrays
from golden.link import ici
from vectors.links.ofdm import BandConfig, LinkBlock
from vectors.results import Case
from vectors.scores import Score, symbol_scores
from vectors.signals import Signal

AL_NAFFOURI = (
    'Al-Naffouri, Islam, Al-Dhahir and Lu, "A Model Reduction Approach for OFDM Channel Estimation '
    'Under High Mobility Conditions", 2010'
)


class BandEqualizer(LinkBlock[BandConfig]):
    """Takes `y` and the known `bands`, and gives `x` and its bias `gain`."""

    source = AL_NAFFOURI
    config_type = BandConfig

    def around(self, stages: dict[str, Signal]) -> dict[str, Signal]:
        """Put the ports around `stages`."""
        n, bands = self.config.n, self.config.bands
        return {
            "y": Signal("input", (n,), 12, "received tones", scales=True),
            "bands": Signal("input", (n, bands), 12, "G[k + d - M//2, k]", scales=True),
            **stages,
            "x": Signal("output", (n,), 12, "MMSE estimate of each tone"),
            "gain": Signal("output", (n,), 14, "bias of x; the SINR is gain / (1 - gain)", complex=False),
        }

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        for truth in self.symbols(rng):
            bands = ici.diagonals(truth["paths"], self.config.path_delays, self.config.bands)
            yield Case({"y": truth["y"], "bands": bands}, truth)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        return symbol_scores(
            outputs["x"], outputs["gain"], case.truth, self.config.modulation, self.config.code
        )

    def sizes(self) -> dict[str, int]:
        return {"N": self.config.n, "M": self.config.bands}
