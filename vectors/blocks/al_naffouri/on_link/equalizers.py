"""`one-tap` and `fir-mmse` on a link by name."""

from dataclasses import replace

import numpy as np

import fixedpoint.equalizers.combining as bittrue
import golden.equalizers.combining as golden
from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.elementwise.reciprocal import root_table
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.al_naffouri import AL_NAFFOURI
from vectors.blocks.interface import Case, Score, Signal, Table, setting
from vectors.blocks.interface.grid import GridBandsConfig, GridBlock


class EqualizerConfig(GridBandsConfig):
    """The link, and what the equaliser makes of the noise."""

    zero_forcing: bool = setting(False, "give x without a bias, and sinr in place of gain")
    extra_noise_db: float = setting(
        -45.0, "added to the input `noise`, for the ICI and the estimate's error that it leaves out", -72, 20
    )

    agreed = (*GridBandsConfig.agreed, "zero_forcing")

    def resolve(self) -> None:
        super().resolve()
        if 2 * self.bands - 1 > (tones := len(self.resource_grid().tones)):
            raise InputError(f"{self.bands} bands need {2 * self.bands - 1} used tones, got {tones}")


def cholesky_stages(n: int, m: int) -> dict[str, Signal]:
    """Declare the stages of an M-tap filter on n tones."""
    return {
        "gram": Signal("stage", (n, m), 24, "R[r, r - lag], with noise at lag 0", bits=32, axes="tone, lag"),
        "residual": Signal("stage", None, 24, "a right-hand side less a sum", bits=32, like="gram"),
        "inverse": Signal("stage", (n, m), 20, "1 / L[i, i]", bits=32, complex=False, axes="tone, row"),
        "factor": Signal(
            "stage", (n, m, m), 12, "L below its diagonal, zero elsewhere", axes="tone, row, column"
        ),
        "u": Signal("stage", (n, m), 14, "L^-1 c", axes="tone, row"),
        "v": Signal("stage", (n, m), 12, "L^-1 y", axes="tone, row"),
    }


class GridEqualizer(GridBlock[EqualizerConfig]):
    """Takes `y`, `bands` and `noise`. Gives `x`, with its bias `gain` or, if it forces zeros, its `sinr`."""

    source = AL_NAFFOURI
    config_type = EqualizerConfig
    presets = {"small": {}, "c6455": {}}

    def by_tone(self, frac: int, doc: str, complex: bool = False) -> Signal:
        """Declare a stage with a 32-bit word for each tone."""
        return Signal("stage", (len(self.link.tones),), frac, doc, 32, complex, axes="tone")

    def ports_around(self, stages: dict[str, Signal], loading_like: str | None = None) -> dict[str, Signal]:
        """Put the ports, and the stages that both equalisers have, around `stages`."""
        loading = Signal("stage", (1,), 24, "noise + extra_noise", 32, complex=False, like=loading_like)
        signals = self.link_ports("input", "y", "bands", "noise") | {"loading": loading} | stages
        if not self.config.zero_forcing:
            return signals | self.link_ports("output", "x", "gain")
        signals["unbiasing"] = self.by_tone(16, "1 / the bias of matched")
        signals["precision"] = replace(loading, frac=10, doc="1 / loading", like=None)
        return signals | self.link_ports("output", "x", "sinr")

    def design_tables(self) -> dict[str, Table]:
        extra = np.array([10 ** (self.config.extra_noise_db / 10)])
        return {"extra_noise": Table(extra, "added to the noise", like="loading", positive=True)}

    def loading(self, inputs: Arrays) -> Array:
        """Return the noise that the golden model assumes."""
        return np.asarray(inputs["noise"] + self.designed["extra_noise"].values)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        scores = super().score(case, outputs)
        # Without a bias, the few deepest fades make all of the EVM.
        return {"ber": scores["ber"]} | scores if self.config.zero_forcing else scores

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"M": self.config.bands, "ZERO_FORCING": self.config.zero_forcing}


class OneTapOnLink(GridEqualizer):
    """x = h^H y / (|h|^2 + noise) over the antennas, where h is the main diagonal."""

    name, design_name = "one-tap", "one-tap-on-link"

    def declare(self) -> dict[str, Signal]:
        stages = {"power": self.by_tone(24, "|h|^2"), "matched": self.by_tone(24, "h^H y", complex=True)}
        if not self.config.zero_forcing:
            stages |= {
                "loaded": self.by_tone(24, "power + loading"),
                "inverse": self.by_tone(16, "1 / loaded"),
            }
        return self.ports_around(stages)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.one_tap(inputs["y"], inputs["bands"], self.loading(inputs), self.config.zero_forcing)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return bittrue.one_tap(words, self.tables, self.config.zero_forcing, dsp)


class FirMmseOnLink(GridEqualizer):
    """The antennas are combined on each tone. Then x = c^H R^-1 y over the M tones around each tone."""

    name, design_name = "fir-mmse", "fir-mmse-on-link"

    def declare(self) -> dict[str, Signal]:
        config, tones = self.config, len(self.link.tones)
        stages = {}
        if config.receivers > 1 or config.zero_forcing:
            stages["power"] = self.by_tone(24, "|h|^2")
        if config.receivers > 1:
            frac = 12 if config.receivers == 2 else 11  # four antennas double the level
            stages |= {
                "scale": self.by_tone(18, "1 / |h|"),
                "along": Signal("stage", (tones, config.receivers), 14, "h / |h|", axes="tone, receiver"),
                "combined_y": Signal("stage", (tones,), frac, "along^H y", axes="tone"),
                "combined_bands": Signal(
                    "stage", (tones, config.bands), frac, "along^H bands, row by row", axes="tone, diagonal"
                ),
            }
        stages |= cholesky_stages(tones, config.bands)
        if config.zero_forcing:
            stages |= {"matched": self.by_tone(24, "u^H v", complex=True), "bias": self.by_tone(24, "u^H u")}
        return self.ports_around(stages, loading_like="gram")

    def design_tables(self) -> dict[str, Table]:
        adjacent = golden.adjacent(self.link.tones, self.config.n, self.config.bands).astype(int)
        return super().design_tables() | {
            "adjacent": Table(adjacent, "1 for the entries of bands that are used", 8, axes="tone, diagonal"),
            "roots": Table(
                root_table(), "1 / sqrt(m), and its change to the next m", 32, axes="segment, part"
            ),
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        kept = self.designed["adjacent"].values
        return golden.fir_mmse(
            inputs["y"], inputs["bands"], kept, self.loading(inputs), self.config.zero_forcing
        )

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return bittrue.fir_mmse(words, self.tables, self.config.zero_forcing, dsp)
