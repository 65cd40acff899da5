"""Successive cancellation of users, with M tentative decisions at each step (Muenster 2005)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

import fixedpoint.equalizers.m_sic as bittrue
import golden.equalizers.m_sic as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Array, Arrays
from golden.equalizers.sdma_factor import triangularise
from golden.errors import InputError
from golden.link.lattice import Lattice
from vectors.config import setting
from vectors.links.ici_detector import whole
from vectors.links.sdma import SMALL, SdmaConfig
from vectors.links.sdma_detector import SdmaDetector
from vectors.signals import Signal, Table

_MOST_PATHS = 4096


class MSicConfig(SdmaConfig):
    """The shape of the tree."""

    branches: int = setting(2, "tentative decisions followed from each node, M", 1, 64)
    depth: int = setting(3, "users that branch; unless set, all but the last, up to 64 paths", 0, 31)

    def resolve(self) -> None:
        super().resolve()
        if self.branches > (points := Lattice.of(self.modulation).size):
            raise InputError(f"{self.modulation} has only {points} points (lower branches to {points})")
        self.derive("depth", max(depth for depth in range(self.users) if self.branches**depth <= 64))
        if self.depth >= self.users:
            raise InputError(f"the last user gains nothing by branching (lower depth to {self.users - 1})")
        if self.branches**self.depth > _MOST_PATHS:
            raise InputError(f"the tree has over {_MOST_PATHS} paths for each tone (lower depth or branches)")


class MSic(SdmaDetector[MSicConfig]):
    """Follows M^depth paths of MMSE cancellation, and takes the one of least |y - G s|^2."""

    name = "m-sic"
    config_type = MSicConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": SMALL | {"users": 3}}

    def tone_signals(self) -> dict[str, Signal]:
        frac = self.whitened_frac - 1
        return {
            "order": whole("stage", (self.config.users,), "the users, weakest first", bits=16, complex=False),
            "gap": Signal("stage", None, frac, "one part of one row of whitened - L^H s", complex=False),
            "distance": Signal("stage", None, 2 * frac, "squared gaps, less bias", bits=32, complex=False),
            "decisions": self.port("symbols", "output"),
        }

    def design_tables(self) -> dict[str, Table]:
        bias = self.loading * np.abs(self.lattice.points) ** 2
        return super().design_tables() | {"bias": Table(bias, "loading |s|^2 of each point", like="distance")}

    def float_tones(self, y: Array, columns: Array) -> Arrays:
        tree = self.config.branches, self.config.depth
        stages = triangularise(y, columns, self.loading, sort=True)
        found = golden.detect(stages["factor"], stages["whitened"], self.loading, self.lattice.points, *tree)
        return stages | {"decisions": np.take_along_axis(found, stages["order"].argsort(), axis=1)}

    def integer_tones(self, y: Fixed, channel: Fixed, dsp: Datapath) -> dict[str, Fixed]:
        tree = self.config.branches, self.config.depth
        return {"decisions": bittrue.detect(y, channel, self.tables, self.lattice, *tree, dsp)}

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"BRANCHES": self.config.branches, "DEPTH": self.config.depth}
