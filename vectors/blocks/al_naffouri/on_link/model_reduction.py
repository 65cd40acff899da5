"""`model-reduction` on a link by name."""

from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

import fixedpoint.estimators.grid_reduction as bittrue
import golden.estimators.grid_reduction as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.estimators.grid_pilots import Window
from golden.estimators.windowed_reduction import Basis, basis_over
from golden.link.profiles import uniform_paths
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.al_naffouri import AL_NAFFOURI
from vectors.blocks.al_naffouri.windowed import ENERGY, MAX_DELAY_VECTORS
from vectors.blocks.common.grid_estimator import MAX_WEIGHTS, EstimatorConfig, GridEstimator, usual_reaches
from vectors.blocks.interface import Signal, Table, setting

_MAX_SPREAD, _MAX_WINDOW = 512, 2048


@lru_cache(maxsize=4)
def _basis(n: int, tones: tuple[int, ...], delays: tuple[float, ...], powers: tuple[float, ...]) -> Basis:
    return basis_over(n, np.array(tones), np.array(delays), np.array(powers))


class ReductionConfig(EstimatorConfig):
    """The link, and what the estimator is told of its channel."""

    prior: Literal["uniform", "profile"] = setting(
        "uniform",
        "what the design assumes: equal power from earliest_delay to latest_delay, or each true path",
    )
    earliest_delay: float | None = setting(
        None,
        "in samples, of either sign; N/256, from 1 to 16, before the first path unless set",
        -16384,
        16384,
    )
    latest_delay: float | None = setting(None, "as far after the last path unless set", -16384, 16384)
    energy: float = setting(ENERGY, "choose the fewest vectors that hold this share of the power", 0, 1)
    delay_vectors: int | None = setting(
        None, "vectors over the tones, L; follows energy unless set", 1, MAX_DELAY_VECTORS
    )

    def resolve(self) -> None:
        super().resolve()
        layout = self.layout()
        self.choose_reach(*usual_reaches(layout))
        if self.prior == "profile" and (self.earliest_delay, self.latest_delay) != (None, None):
            raise InputError(
                "earliest_delay and latest_delay bound prior=uniform (set that, or leave them out)"
            )
        if self.delay_vectors is None:
            self.__dict__["delay_vectors"] = self.delay_basis(layout.grid.tones).fewest(self.energy)
        window = golden.window_of(layout, self.reach).length * self.size
        for what, size, limit in (
            ("delay_vectors", self.size, MAX_DELAY_VECTORS),
            ("values in a window", window, _MAX_WINDOW),
            ("weights", layout.period * self.bands * self.size * window, MAX_WEIGHTS),
        ):
            if size > limit:
                raise InputError(
                    f"the design needs {size:,} {what}, past the limit of {limit:,} "
                    "(lower reach or delay_vectors, or set prior=profile)"
                )

    @property
    def size(self) -> int:
        """L, the vectors over the tones."""
        return self.delay_vectors or 1

    def delay_basis(self, tones: Array) -> Basis:
        """Return every eigenvector of the prior's correlation over these tones."""
        delays, powers = self.path_delays, self.path_powers
        if self.prior == "uniform":
            margin = np.clip(self.n / 256, 1, 16)
            first = delays.min() - margin if self.earliest_delay is None else self.earliest_delay
            last = delays.max() + margin if self.latest_delay is None else self.latest_delay
            if not 0 <= last - first <= _MAX_SPREAD:
                raise InputError(
                    f"latest_delay must be 0 to {_MAX_SPREAD} samples after earliest_delay, got {first:g} to {last:g} "
                    "(set them, or prior=profile)"
                )
            delays, powers = uniform_paths(last - first)
            delays = delays + first
        return _basis(self.n, *(tuple(values.tolist()) for values in (tones, delays, powers)))


class ModelReductionOnLink(GridEstimator[ReductionConfig]):
    """Each pilot symbol is projected on a basis over the tones, and a Wiener filter over the window gives `bands`."""

    name, design_name = "model-reduction", "model-reduction-on-link"
    source = AL_NAFFOURI
    config_type = ReductionConfig

    @cached_property
    def window(self) -> Window:
        return golden.window_of(self.layout, self.config.reach)

    @cached_property
    def design(self) -> golden.Design:
        """The float design, with the NMSE that it predicts."""
        config = self.config
        # A path beyond the prefix loses part of its symbol, and brings in as much of its neighbour.
        outside = np.maximum(config.path_delays - config.prefix, -config.path_delays)
        noise = config.design_noise + 2 * config.path_powers @ np.clip(outside / config.n, 0, 1)
        basis = config.delay_basis(self.link.tones).first(config.size)
        return golden.design(self.window, basis, config.doppler, config.bands, float(noise))

    def declare(self) -> dict[str, Signal]:
        receivers, size = self.config.receivers, self.config.size
        return self.ports_around(
            {
                "projected": Signal("stage", None, 13, "z, the projection of ls"),
                "window": Signal(
                    "stage",
                    (receivers, self.window.length * size),
                    13,
                    "z of the window",
                    like="projected",
                    axes="receiver, symbol and vector",
                ),
                "folded": Signal(
                    "stage",
                    (receivers, self.config.bands, size),
                    13,
                    "each vector's share of each diagonal",
                    axes="receiver, diagonal, vector",
                ),
            }
        )

    def design_tables(self) -> dict[str, Table]:
        design = self.design
        return self.pilot_tables() | {
            "projections": Table(
                design.projections, "ls to z", against="ls", reach=4, axes="pattern, vector, pilot"
            ),
            "weights": Table(
                design.weights,
                "W at each phase",
                against="window",
                reach=4,
                axes="phase, diagonal and vector, symbol and vector",
            ),
            "basis": Table(design.basis, "u_l[k]", against="folded", reach=8, axes="tone, vector"),
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return golden.estimate(inputs, self.design, state)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"bands": bittrue.estimate(words, self.tables, state, dsp)}

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"L": self.config.size}

    @property
    def knows_delays(self) -> bool:
        return self.config.prior == "profile"
