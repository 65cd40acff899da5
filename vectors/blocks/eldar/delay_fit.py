"""What the uplink estimators that look for the delays of the paths have in common."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from golden.estimators.tile_greedy import INDEPENDENCE, Grid
from golden.link.tiles import pilot_places
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.blocks.interface import Signal, Table, setting, whole
from vectors.links.tiles import TileLink, UplinkConfig

LOADING = 2.0**-26
"""Added to the Gram diagonal for the paper's refinement, so that a singular set of delays has a factor."""


class DelayConfig(UplinkConfig):
    """The limits of the search for delays."""

    max_paths: int = setting(15, "the most paths in an estimate, Lm; at most T - 1 unless set", 1, 64)
    window: int = setting(8, "slots whose pilots the search uses", 1, 64)

    def resolve(self) -> None:
        super().resolve()
        if self.tile_count < 2:
            raise InputError("one tile cannot tell delays apart (give more tiles, or use tile-linear)")
        self.derive("max_paths", min(15, self.tile_count - 1))
        if self.max_paths > self.tile_count:
            raise InputError(
                f"{self.tile_count} tiles cannot resolve {self.max_paths} paths "
                "(lower max_paths, or add subchannels)"
            )
        if self.prefix >= self.n:
            raise InputError(f"delays repeat every n = {self.n} samples (lower prefix from {self.prefix})")

    @property
    def learning_slots(self) -> int:
        return self.window - 1


def power_frac(peak: float) -> int:
    """Return the fraction bits with which 32 bits hold `peak`."""
    return 31 - int(np.ceil(np.log2(peak)))


def level_table(values: Array, doc: str, like: str, top: float) -> Table:
    """Return thresholds for the stage `like`, whose range ends at `top`. None is 0, and none is beyond it."""
    return Table(np.minimum(values, top), doc, like=like, positive=True, axes="slots held")


class DelayFit:
    """Fits the gains of whole delays at the pilots, and gives their response. It may have `searched` for them."""

    def __init__(self, config: DelayConfig, link: TileLink, searched: bool) -> None:
        self.config, self.link, self.searched = config, link, searched
        self.grid = Grid(config.n, config.prefix, link.bins)

    @cached_property
    def thresholds(self) -> Array:
        """The score that ends the search, for each number of slots in its window."""
        return self.grid.thresholds(self.config.design_noise, self.config.window)

    def stages(self) -> dict[str, Signal]:
        """Return the stages from the correlations to the gains."""
        config, searched = self.config, self.searched
        # The paper's refinement fits runs of adjacent delays, which is ill-conditioned and gives huge gains.
        bits, frac, gain_frac = (16, 12, 12) if searched else (32, 27, 16)
        score = Signal("stage", None, power_frac(64 * config.window), "sum of |correlation|^2", 32, False)
        return {
            "correlation": Signal(
                "stage",
                (2, config.prefix + 1),
                frac,
                "f_l^H ls / P for each delay l",
                bits,
                axes="pilot symbol, delay",
            ),
            **({"score": score} if searched else {}),
            "pivot": Signal("stage", None, 29, "mantissa of the inverse root of a share left", 32, False),
            "factor": Signal("stage", None, bits - 2, "Cholesky factor of the Gram matrix", bits),
            "delays": whole(
                "stage", (config.max_paths,), "the paths' delays, then -1", 16, False, axes="path"
            ),
            "gains": Signal(
                "stage",
                (2, config.max_paths),
                gain_frac,
                "the paths' gains in both pilot symbols",
                bits,
                axes="pilot symbol, path",
            ),
        }

    def tables(self) -> dict[str, Table]:
        """Return the tables of those stages."""
        grid, searched = self.grid, self.searched
        bits, floor = (16, INDEPENDENCE) if searched else (32, LOADING / 2)
        gram = grid.gram + (0 if searched else LOADING) * (np.arange(len(grid.gram)) == grid.prefix)
        # 1 / Kp has no exact word, and its error would bias every gain. A power of two has one.
        pilots = len(grid.pilot_bins)
        power = 1 << (pilots.bit_length() - 1)
        scale = pilots / power
        tables = {
            "bins": Table(self.link.bins, "FFT bins of the user's tones", axes="tone"),
            "analysis": Table(
                grid.twiddles.conj() / power,
                "exp(2j pi i / N) / P, for the power of two P <= Kp < 2 P",
                bits,
                bits - 1,
                axes="i",
            ),
            "gram": Table(gram * scale, "f_l^H f_m / P at l - m + prefix", like="factor", axes="lag"),
            "floor": Table(
                np.array([floor * scale]), "least share left of a usable delay", like="factor", positive=True
            ),
            "synthesis": Table(grid.twiddles, "exp(-2j pi i / N)", frac=14, axes="i"),
        }
        if searched:
            doc = "least score of a path, by slots in the window"
            tables["thresholds"] = level_table(
                self.thresholds * scale**2, doc, "score", 64 * self.config.window
            )
        return tables

    def sizes(self) -> dict[str, int]:
        """Return the parameters of the link and of the fit."""
        config = self.config
        own = {"N": config.n, "PREFIX": config.prefix, "LM": config.max_paths, "WINDOW": config.window}
        return self.link.sizes() | own

    def matched(self) -> Sequence[Arrays]:
        """Return the slots of one path at delay 1, and of one at the end of the prefix."""
        y = np.zeros((2, 12 * self.config.tile_count), complex)
        ends = self.grid.responses(self.grid.pilot_bins, np.array([1, self.config.prefix])).T
        y[:, pilot_places(self.config.tile_count)] = ends[:, None] * self.link.pilots
        return [{"y": frame} for frame in y]
