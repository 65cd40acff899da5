"""Sphere decoder on the whole ICI matrix, with a cap on nodes (Cui 2005)."""

import numpy as np

import fixedpoint.equalizers.sphere as bittrue
import golden.equalizers.sphere as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.cui import CUI
from vectors.blocks.cui.detector import DenseConfig, DetectorLink, Factorisation
from vectors.blocks.interface import Case, LinkedBlock, Score, Signal, Table, linked, setting, whole
from vectors.links.pilot_blocks import SMALL
from vectors.links.scores import per_frame


class SphereConfig(DenseConfig):
    """The limit on the search, and its metric."""

    max_nodes: int = setting(
        4096, "distances computed for a group before the best point is taken", 4, 1 << 24
    )
    mmse: bool = setting(True, "load the diagonal with the noise, which is exact ML only for BPSK and QPSK")

    def resolve(self) -> None:
        super().resolve()
        depth = self.group * Lattice.of(self.modulation).axes
        if self.max_nodes < depth:
            raise InputError(f"{self.max_nodes} nodes cannot reach one point (raise max_nodes to {depth})")


class Sphere(LinkedBlock[SphereConfig]):
    """x = argmin |y - H x|^2, by a depth-first search that takes the strongest tones first."""

    name = "sphere"
    source = CUI
    config_type = SphereConfig
    link = linked(DetectorLink)
    discrete = True
    presets = {"small": SMALL, "c6455": {"diagonals": 9, "max_nodes": 8}}

    @property
    def factorisation(self) -> Factorisation:
        """The stages up to `whitened`."""
        return Factorisation(self.config, self.link.lattice, loaded=self.config.mmse)

    def declare(self) -> dict[str, Signal]:
        groups = self.config.n // self.config.group
        signals = self.factorisation.signals() | {
            "gap": Signal("stage", None, 11, "one level's part of whitened - L^H x", complex=False),
            "distance": Signal(
                "stage", None, 22, "the sum of the squared gaps so far", bits=32, complex=False
            ),
            "nodes": whole(
                "output", (groups,), "distances computed; max_nodes if cut short", 32, False, axes="group"
            ),
        }
        return self.link.ports_around(signals)

    def design_tables(self) -> dict[str, Table]:
        return self.factorisation.tables()

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        stages = self.factorisation.equations(self.link.by_block(inputs))
        found = golden.detect(stages["gram"], stages["matched"], self.link.lattice, self.config.max_nodes)
        gram = stages["gram"] if self.link.lattice.axes == 2 else stages["gram"].real
        return self._framed(stages | {"gram": np.tril(gram)} | found)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        y, columns = self.factorisation.systems(self.link.by_block(words), self.tables, dsp)
        found = bittrue.detect(y, columns, self.tables, self.link.lattice, self.config.max_nodes, dsp)
        dsp.stages.update(self._framed(dsp.stages | found))
        return dsp.stages

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        capped = outputs["nodes"] >= self.config.max_nodes
        share = Score("count", per_frame(capped), per_frame(np.ones(capped.shape)))
        return super().score(case, outputs) | {"capped": share}

    def sizes(self) -> dict[str, int]:
        return super().sizes() | self.factorisation.sizes() | {"MAX_NODES": self.config.max_nodes}

    def parameters(self) -> dict[str, int]:
        return self.factorisation.completed(super().parameters())
