"""The link of a receiver that keeps the central diagonals of G, and knows them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from golden.link import ici
from golden.link.pilots import Pilots, given, signs
from golden.plumbing.arrays import Array, Arrays
from golden.plumbing.errors import InputError
from vectors.config import setting
from vectors.links.case import Case
from vectors.links.ofdm import OfdmConfig, SymbolLink, check_bands
from vectors.links.scores import Score, symbol_scores
from vectors.signals import Signal

MAX_PERIOD = 256
PilotValues = tuple[float | tuple[float, float], ...] | None
PILOT_VALUES = "your own pilot values: real, or [real, imaginary]"


class DiagonalsConfig(OfdmConfig):
    """A link whose receiver keeps the M central diagonals of G."""

    bands: int = setting(3, "central diagonals of G, M (odd)", 1, 15)
    empty_tones: tuple[int, ...] = setting((), "guard tones, which carry nothing")
    pilot_grid: tuple[tuple[int, ...], ...] | None = setting(
        None, "your own pilot tones: a list, perhaps empty, for each symbol of a period"
    )
    if TYPE_CHECKING:  # each subclass declares it among its own settings, whose order a stored set keeps
        pilot_values: PilotValues = None
    pilot_boost_db: float = setting(0.0, "power of a pilot over that of data", -20, 20)
    pilot_seed: int = setting(0, "picks the BPSK pilot sequence", 0)

    refused = {"pilot_tones": "an equaliser takes its link's pilots as a grid (set pilot_grid to [[...]])"}

    def resolve(self) -> None:
        super().resolve()
        check_bands(self.bands, self.n)
        self.check_tones("empty_tones", self.empty_tones)
        if len(self.empty_tones) == self.n:
            raise InputError("empty_tones leaves no tone to use (remove some)")
        if self.pilot_grid is not None and not 1 <= len(self.pilot_grid) <= MAX_PERIOD:
            raise InputError(f"pilot_grid must have 1 to {MAX_PERIOD} symbols, got {len(self.pilot_grid)}")
        for symbol, tones in enumerate(self.pilot_grid or ()):
            self.check_pilots(f"pilot_grid[{symbol}]", tones)
        if self.pilot_grid is not None:
            self.check_values(sum(map(len, self.pilot_grid)))

    def check_values(self, pilots: int) -> None:
        """Refuse `pilot_values` that are not one for each pilot."""
        if self.pilot_values is not None and len(self.pilot_values) != pilots:
            raise InputError(f"pilot_values has {len(self.pilot_values)} values for {pilots} pilots")

    def check_tones(self, name: str, tones: tuple[int, ...]) -> None:
        """Refuse a list with a tone that is out of range or repeated."""
        stray = next((tone for tone in tones if not 0 <= tone < self.n), None)
        if stray is not None or len(set(tones)) < len(tones):
            found = "one is repeated" if stray is None else f"got {stray} (tone -k is n - k)"
            raise InputError(f"{name} must be different tones from 0 to {self.n - 1}: {found}")

    def check_pilots(self, name: str, tones: tuple[int, ...]) -> None:
        """Refuse that, and a pilot on an empty tone."""
        self.check_tones(name, tones)
        if both := set(tones) & set(self.empty_tones):
            raise InputError(f"tone {min(both)} is in both {name} and empty_tones (remove it from one)")

    @property
    def used(self) -> Array:
        """Marks the tones that are not empty."""
        used = np.ones(self.n, bool)
        used[list(self.empty_tones)] = False
        return used

    def with_own_values(self, rows: Sequence[Sequence[int] | Array]) -> list[Pilots]:
        """Put `pilot_values` on the tones of each row, in the order in which they are listed."""
        values = [complex(*v) if isinstance(v, tuple) else v for v in self.pilot_values or ()]
        return self.placed([np.array(tones, int) for tones in rows], np.array(values))

    def grid(self) -> list[Pilots]:
        if self.pilot_grid is not None and self.pilot_values is not None:
            return self.with_own_values(self.pilot_grid)
        rows = [np.array(sorted(tones), int) for tones in self.pilot_grid or [()]]
        return self.placed(rows, signs(sum(map(len, rows)), self.pilot_seed))

    def placed(self, rows: list[Array], values: Array) -> list[Pilots]:
        """Put `values`, boosted, on the tones of each row in turn."""
        parts = np.split(values * 10 ** (self.pilot_boost_db / 20), np.cumsum([len(row) for row in rows]))
        empty = np.array(self.empty_tones, int)
        return [given(self.n, tones, part, empty) for tones, part in zip(rows, parts, strict=False)]

    def disturbance(self, bands: int) -> float:
        """Return the design noise plus the ICI that falls outside `bands` diagonals."""
        return self.design_noise + ici.leaked_power(self.n, self.doppler, bands)


class BandConfig(DiagonalsConfig):
    """That link, as an equaliser sees it."""

    pilot_values: PilotValues = setting(None, PILOT_VALUES)

    stored_if_set = (*DiagonalsConfig.stored_if_set, "pilot_values")


class EqualizerLink(SymbolLink):
    """Gives a block `y` and the true `bands`, and takes `x` and its bias `gain`."""

    config: BandConfig

    def ports_around(self, stages: dict[str, Signal]) -> dict[str, Signal]:
        """Put the ports around `stages`."""
        n, bands = self.config.n, self.config.bands
        return {
            "y": Signal("input", (n,), 12, "received tones", scales=True, axes="tone"),
            "bands": Signal(
                "input", (n, bands), 12, "G[k + d - M//2, k]", scales=True, axes="tone, diagonal"
            ),
            **stages,
            "x": Signal("output", (n,), 12, "MMSE estimate of each tone", axes="tone"),
            "gain": Signal(
                "output", (n,), 14, "bias of x; the SINR is gain / (1 - gain)", complex=False, axes="tone"
            ),
        }

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        for case in super().scenes(rng):
            bands = self.config.true_channel(case.truth, "bands", self.config.bands)["bands"]
            bands[:, list(self.config.empty_tones)] = 0
            yield Case(case.inputs | {"bands": bands}, case.truth)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        gain = outputs.get("gain", np.ones(outputs["x"].shape))  # a design that gives none has no bias
        return symbol_scores(outputs["x"], gain, case.truth, self.config.modulation, self.config.code)

    def sizes(self) -> dict[str, int]:
        return {"N": self.config.n, "M": self.config.bands}
