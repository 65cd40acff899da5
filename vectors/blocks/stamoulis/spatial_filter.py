"""ICI suppression by several antennas, from a full, low-rank or averaged covariance (Stamoulis 2002)."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np

import fixedpoint.equalizers.spatial_filter as bittrue
import golden.equalizers.spatial_filter as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.link import ici
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.common.expansion import Estimate
from vectors.blocks.interface import Case, LinkedBlock, Score, Signal, Table, linked, setting
from vectors.blocks.stamoulis import STAMOULIS
from vectors.links.antennas import AntennaConfig, AntennaLink, doppler_at
from vectors.links.ofdm import check_bands
from vectors.links.scores import symbol_scores

_MOST_VALUES = 32
_LEAST_LOADING = 2.0**-6
"""The share of the disturbance that zero forcing keeps on the diagonal, so that the inverse has a bound."""


class SpatialFilterConfig(AntennaConfig):
    """What each tone's filter takes in, and where its covariance comes from."""

    receivers: int = setting(2, "receive antennas", 1, 4)
    bands: int = setting(3, "diagonals of G at the input, M (odd)", 1, 15)
    span: int = setting(1, "adjacent tones of each antenna in a filter (odd); 1 is purely spatial", 1, 15)
    rank: int = setting(
        3, "columns of G in the covariance (odd); all span + M - 1, or 1 if averaged, unless set", 1, 29
    )
    covariance: Literal["channel", "averaged"] = setting(
        "channel", "from the input bands alone, or also from the mean over received vectors"
    )
    memory: int = setting(16, "symbols in the averaged covariance; a power of two", 2, 1024)
    criterion: Literal["mmse", "zero-forcing"] = setting(
        "mmse", "zero forcing loads the diagonal with 1/64 of the disturbance, and MMSE with all of it"
    )

    def resolve(self) -> None:
        if self.alamouti or self.transmitters != 1:
            raise InputError("spatial-filter takes one transmitter (use ici-filter for MIMO or Alamouti)")
        receivers = self.receivers
        super().resolve()
        self.derive("receivers", receivers)
        check_bands(self.bands, self.n)
        most = self.span + self.bands - 1
        self.derive("rank", most if self.covariance == "channel" else 1)
        if self.span % 2 == 0 or most > self.n or self.span * receivers > _MOST_VALUES:
            raise InputError(
                f"span must be odd, with span + bands - 1 at most n and span times receivers at most "
                f"{_MOST_VALUES}, got {self.span}"
            )
        if self.rank % 2 == 0 or self.rank > most:
            raise InputError(f"rank must be odd and at most span + bands - 1 = {most}, got {self.rank}")
        if self.memory & (self.memory - 1):
            raise InputError(
                f"memory must be a power of two, got {self.memory} (try {1 << self.memory.bit_length()})"
            )


class SpatialFilter(LinkedBlock[SpatialFilterConfig]):
    """x = g^H R^-1 y on each tone, over the antennas and a few adjacent tones."""

    name = "spatial-filter"
    source = STAMOULIS
    config_type = SpatialFilterConfig
    link = linked(AntennaLink)
    presets = {
        "small": {"n": 16, "taps": 2},
        "four-antennas": {"receivers": 4, "span": 3, "bands": 5, "doppler": doppler_at(858)},
        "low-rank": {"span": 3, "rank": 3},
        "averaged": {"covariance": "averaged"},
        "c6455": {},
    }

    @cached_property
    def plan(self) -> golden.Plan:
        """What the covariance holds."""
        config = self.config
        return golden.Plan(config.span, config.rank, config.memory if config.covariance == "averaged" else 0)

    @cached_property
    def loading(self) -> Array:
        """For each row of R: the noise, and the mean power that the columns in R leave out."""
        config = self.config
        powers = ici.band_powers(config.n, config.doppler, config.bands)
        kept = self.plan.columns(np.tile(powers, (1, config.receivers, config.n, 1)))[0, 0].sum(axis=-1)
        share = 1.0 if config.criterion == "mmse" else _LEAST_LOADING
        return np.asarray(share * (config.design_noise + np.maximum(1 - kept, 0)))

    def declare(self) -> dict[str, Signal]:
        config, n, size = self.config, self.config.n, self.config.receivers * self.config.span
        links, triangle = (*config.branches, *config.streams), (n, size * (size + 1) // 2)
        averaged = {
            "outer": Signal("stage", None, 24, "y_m y_m^H", bits=32, like="covariance"),
            "gap": Signal("stage", None, 24, "outer - mean", bits=32, like="covariance"),
            "mean": Signal(
                "stage", triangle, 24, "mean + gap / memory", 32, like="covariance", axes="tone, element"
            ),
        }
        return {
            "y": Signal(
                "input", (*config.branches, n), 12, "received tones", scales=True, axes="receiver, tone"
            ),
            "bands": Signal(
                "input",
                (*links, n, config.bands),
                12,
                "G[k + d - M//2, k] of each antenna",
                scales=True,
                axes="receiver, transmitter, tone, diagonal",
            ),
            "gram": Signal("stage", None, 24, "C C^H, and then that plus mean", bits=32, like="covariance"),
            **(averaged if self.plan.memory else {}),
            "covariance": Signal(
                "stage",
                triangle,
                24,
                "R = gram + diag(loading): its lower triangle",
                32,
                axes="tone, element",
            ),
            "residual": Signal("stage", None, 24, "a right-hand side less a sum", bits=32, like="covariance"),
            "inverse": Signal(
                "stage", (n, size), 20, "1 / L[i, i]", bits=32, complex=False, axes="tone, row"
            ),
            "factor": Signal(
                "stage", (n, size, size), 27, "L[i, i - e], and zero at e = 0", 32, axes="tone, row, lag"
            ),
            "whitened": Signal(
                "stage",
                (n, 2, size),
                25,
                "u = L^-1 g, then v = L^-1 y_m",
                32,
                axes="tone, right-hand side, row",
            ),
            "x": Signal(
                "output", (*config.streams, n), 12, "u^H v, the estimate of each tone", axes="stream, tone"
            ),
            "gain": Signal(
                "output", (*config.streams, n), 14, "u^H u, the bias of x", complex=False, axes="stream, tone"
            ),
        }

    def design_tables(self) -> dict[str, Table]:
        doc = "added to the diagonal; that of the tone's own row is the least pivot"
        return {"loading": Table(self.loading, doc, like="covariance", positive=True, axes="row")}

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        form = Estimate(self.config, self.config.bands, "bands")
        for case in self.link.scenes(rng):
            yield Case(case.inputs | form.truth(case.truth), case.truth)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        x, gain, symbols, bits = (
            value.reshape(len(value), -1)
            for value in (outputs["x"], outputs["gain"], case.truth["symbols"], case.truth["bits"])
        )
        truth = case.truth | {"symbols": symbols, "bits": bits}
        return symbol_scores(x, gain, truth, self.config.modulation, self.config.code)

    def _shapes(self, frames: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        y = frames, self.config.receivers, self.config.n
        return y, (*y, self.config.bands)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        y, bands = map(np.reshape, (inputs["y"], inputs["bands"]), self._shapes(len(inputs["y"])))
        return self._framed(golden.equalize(y, bands, self.plan, self.loading, state))

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        y, bands = self._shapes(len(words["y"]))
        given = words["y"].reshape(*y), words["bands"].reshape(*bands)
        return self._framed(bittrue.equalize(*given, self.plan, self.tables, state, dsp))

    def sizes(self) -> dict[str, int]:
        plan = self.plan
        return super().sizes() | {
            "M": self.config.bands,
            "SPAN": plan.span,
            "RANK": plan.rank,
            "MEMORY": plan.memory,
        }

    @property
    def settle(self) -> int:
        return 2 * self.plan.memory

    @property
    def trial(self) -> int:
        return self.link.trial + 2 * self.settle
