"""The datapath of `model-reduction` on a real link: a window of pilots, and any basis over the tones."""

from functools import cached_property

import numpy as np

import golden.estimators.windowed_reduction as golden
from golden.estimators.window import Window
from golden.estimators.windowed_reduction import Basis
from golden.link.channel import steering
from golden.link.profiles import uniform_paths
from golden.plumbing.errors import InputError
from vectors.blocks.common.pilot_window import ReachConfig, lagging_bands
from vectors.blocks.interface import Signal, Table

ENERGY = 1 - 1e-6
"""The share of the power that each basis holds, unless its size or `energy` is set."""
MAX_DELAY_VECTORS, MAX_TIME_VECTORS = 256, 64
_MAX_SPREAD, _MAX_WINDOW_SAMPLES, _MAX_WEIGHTS, _MAX_MODEL = 512, 1 << 17, 1 << 22, 1 << 25


class Windowed:
    """The bases and the design for one link. `eigen` and `flat` say which basis and which prior."""

    def __init__(self, config: ReachConfig, eigen: bool, flat: bool) -> None:
        self._config, self._eigen, self._flat = config, eigen, flat
        self.window = Window(config.grid(), config.reach)

    @cached_property
    def delay(self) -> Basis:
        """Every vector over the tones."""
        config = self._config
        if not self._eigen:
            powers = np.full(config.taps, 1 / config.taps) if self._flat else config.tap_powers
            vectors = steering(config.n, config.tap_delays) * config.used[:, None]
            return Basis(vectors, powers / powers.sum())
        if not self._flat:
            return golden.delay_basis(config.used, config.path_delays, config.path_powers)
        first = min(float(config.path_delays.min()), 0.0)
        spread = float(config.path_delays.max()) - first
        if spread > _MAX_SPREAD or spread * config.used.mean() > MAX_DELAY_VECTORS:
            raise InputError(
                f"prior=uniform over {spread:g} samples is past the limit of {_MAX_SPREAD} samples or "
                f"{MAX_DELAY_VECTORS} delay_vectors (set prior=profile)"
            )
        delays, powers = uniform_paths(spread)
        return golden.delay_basis(config.used, first + delays, powers)

    @cached_property
    def time(self) -> Basis:
        """Every vector over the window's samples."""
        config, symbols = self._config, 2 * self._config.reach + 1
        cycles = config.doppler * symbols * (1 + config.prefix / config.n)
        if symbols * config.n > _MAX_WINDOW_SAMPLES or 2 * cycles + 12 > MAX_TIME_VECTORS:
            raise InputError(
                f"reach = {config.reach} spans {symbols * config.n:,} samples and {cycles:.3g} Doppler cycles, "
                f"past the limit of {_MAX_WINDOW_SAMPLES:,} or {MAX_TIME_VECTORS // 2 - 6} (lower reach)"
            )
        return golden.time_basis(config.n, config.prefix, config.reach, config.doppler)

    def check_size(self, taps: int, vectors: int) -> None:
        """Refuse tables, or a design, that would take too long or too much memory."""
        entries = len(self.window.grid) * self.window.length * taps
        sizes = (
            ("weights", entries * self._config.bands, _MAX_WEIGHTS),
            ("delay_vectors", taps, MAX_DELAY_VECTORS),
            ("unknowns", taps * vectors, 2048),
            ("entries of E", entries * vectors, _MAX_MODEL),
            ("entries of E at one phase", self.window.length * taps * vectors, _MAX_MODEL // 4),
        )
        for what, size, limit in sizes:
            if size > limit:
                raise InputError(
                    f"the design needs {size:,} {what}, past the limit of {limit:,} "
                    "(lower reach or delay_vectors, shorten pilot_grid, or set prior=profile)"
                )

    def design(self, taps: int, vectors: int) -> golden.Design:
        """Return the float design on this many vectors of each basis."""
        config = self._config
        # A path beyond the prefix loses part of its symbol, and brings in as much of the one before.
        outside = np.maximum(config.path_delays - config.prefix, -config.path_delays)
        late = 2 * config.path_powers @ np.clip(outside / config.n, 0, 1)
        noise = config.design_noise * config.noise_shape + late
        delay, time = self.delay.first(taps), self.time.first(vectors)
        return golden.design(self.window, delay, time, config.doppler, config.bands, noise)


def signals(n: int, bands: int, taps: int) -> dict[str, Signal]:
    """Declare the stage and the output."""
    return {
        "folded": Signal(
            "stage", (bands, taps), 13, "each vector's share of each diagonal", axes="diagonal, vector"
        ),
        "bands": lagging_bands(n, bands),
    }


def tables(design: golden.Design) -> dict[str, Table]:
    """Return the two tables. Each sum holds the range of the stage that it goes into."""
    return {
        "weights": Table(
            design.weights,
            "W of eq. 42, folded, at each phase",
            against="y",
            reach=4,
            axes="phase, diagonal and vector, pilot",
        ),
        "basis": Table(
            design.basis, "u_l[k], zero on empty tones", against="folded", reach=8, axes="tone, vector"
        ),
    }
