"""What the estimators that work from pilots within one symbol have in common."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from fixedpoint.quantize import fitting_frac
from golden.arrays import Array, Arrays
from golden.link import ici
from vectors.links.band_equalizer import AL_NAFFOURI
from vectors.links.ofdm import LinkBlock, PilotConfig
from vectors.results import Case
from vectors.scores import Score, normalised_error
from vectors.signals import Table

P = TypeVar("P", bound=PilotConfig)


class BandEstimator(LinkBlock[P]):
    """Takes `y`, and gives the central diagonals `bands` or the gains `taps`."""

    source = AL_NAFFOURI

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        config = self.config
        for truth in self.symbols(rng):
            if "taps" in self.ports("output"):
                truth["taps"] = config.tap_gains(truth["paths"])
            else:
                truth["bands"] = ici.diagonals(truth["paths"], config.path_delays, config.bands)
            yield Case({"y": truth["y"]}, truth)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        name = "taps" if "taps" in outputs else "bands"
        return {"nmse": normalised_error(outputs[name], case.truth[name])}

    def pilot_table(self) -> Table:
        """Return the pilots as a table for reference. The spare bit keeps +1 exact."""
        frac = fitting_frac(float(np.abs(self.pattern.values).max()), 16) - 1
        return Table(self.pattern.values, "pilot values, zero on other tones", frac=frac, online=False)

    def matched_to(self, rows: Array, tones: Array) -> list[Arrays]:
        """Return a frame of `y` for each table row that is summed over `tones`."""
        y = np.zeros((len(rows), self.config.n), complex)
        y[:, tones] = rows.conj()
        return [{"y": frame} for frame in y]
