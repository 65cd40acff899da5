"""The link of a receiver that keeps the central diagonals of G, and knows them."""

from collections.abc import Iterator

import numpy as np

from golden.link import ici
from golden.plumbing.arrays import Arrays
from vectors.blocks.common.ofdm import OfdmConfig, SymbolLink, check_bands
from vectors.blocks.interface import Case, Score, Signal, setting
from vectors.blocks.interface.scores import symbol_scores


class BandConfig(OfdmConfig):
    """A link whose receiver keeps the M central diagonals of G."""

    bands: int = setting(3, "central diagonals of G, M (odd)", 1, 15)

    def resolve(self) -> None:
        super().resolve()
        check_bands(self.bands, self.n)

    def disturbance(self, bands: int) -> float:
        """Return the design noise plus the ICI that falls outside `bands` diagonals."""
        return self.design_noise + ici.leaked_power(self.n, self.doppler, bands)


class EqualizerLink(SymbolLink):
    """Gives a block `y` and the true `bands`, and takes `x` and its bias `gain`."""

    config: BandConfig

    def ports_around(self, stages: dict[str, Signal]) -> dict[str, Signal]:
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
        for case in super().scenes(rng):
            bands = ici.diagonals(case.truth["paths"], self.config.path_delays, self.config.bands)
            yield Case(case.inputs | {"bands": bands}, case.truth)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        return symbol_scores(
            outputs["x"], outputs["gain"], case.truth, self.config.modulation, self.config.code
        )

    def sizes(self) -> dict[str, int]:
        return {"N": self.config.n, "M": self.config.bands}
