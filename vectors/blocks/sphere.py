"""Sphere decoder on the whole ICI matrix, with a cap on nodes (Cui 2005)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

import fixedpoint.equalizers.sphere as bittrue
import golden.equalizers.sphere as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Arrays
from golden.errors import InputError
from golden.link.lattice import Lattice
from vectors.config import setting
from vectors.links.cui import SMALL
from vectors.links.ici_detector import DenseConfig, DenseDetector, whole
from vectors.results import Case
from vectors.scores import Score, per_frame
from vectors.signals import Signal


class SphereConfig(DenseConfig):
    """The limit on the search, and its metric."""

    max_nodes: int = setting(
        4096, "distances computed for a block before the best point is taken", 4, 1 << 24
    )
    mmse: bool = setting(True, "load the diagonal with the noise, which is exact ML only for BPSK and QPSK")

    def resolve(self) -> None:
        super().resolve()
        depth = self.n * Lattice.of(self.modulation).axes
        if self.max_nodes < depth:
            raise InputError(f"{self.max_nodes} nodes cannot reach one point (raise max_nodes to {depth})")


class Sphere(DenseDetector[SphereConfig]):
    """x = argmin |y - H x|^2, by a depth-first search that takes the strongest tones first."""

    name = "sphere"
    config_type = SphereConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": SMALL}

    @property
    def loading(self) -> float:
        return super().loading if self.config.mmse else 0.0

    def block_signals(self) -> dict[str, Signal]:
        return self.factor_signals() | {
            "gap": Signal("stage", None, 11, "one level's part of whitened - L^H x", complex=False),
            "distance": Signal(
                "stage", None, 22, "the sum of the squared gaps so far", bits=32, complex=False
            ),
            "nodes": whole(
                "output", (1,), "distances computed; max_nodes if cut short", bits=32, complex=False
            ),
        }

    def float_blocks(self, inputs: Arrays) -> Arrays:
        stages = self.equations(inputs)
        found = golden.detect(stages["gram"], stages["matched"], self.lattice, self.config.max_nodes)
        gram = stages["gram"] if self.lattice.axes == 2 else stages["gram"].real
        return stages | {"gram": np.tril(gram)} | found

    def integer_blocks(self, words: Mapping[str, Fixed], dsp: Datapath) -> dict[str, Fixed]:
        return bittrue.detect(
            words["y"], words["taps"], self.tables, self.lattice, self.config.max_nodes, dsp
        )

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        capped = outputs["nodes"] >= self.config.max_nodes
        share = Score("count", per_frame(capped), per_frame(np.ones(capped.shape)))
        return super().score(case, outputs) | {"capped": share}

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"MAX_NODES": self.config.max_nodes}
