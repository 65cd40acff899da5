"""Successive cancellation of users, with M tentative decisions at each step (Muenster 2005)."""

import numpy as np

import fixedpoint.equalizers.m_sic as bittrue
import golden.equalizers.m_sic as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.interface import LinkedBlock, Signal, Table, linked, setting, whole
from vectors.blocks.muenster import MUENSTER
from vectors.blocks.muenster.detector import ToneConfig, ToneLink
from vectors.links.sdma import SMALL, SUB_BAND

_MOST_PATHS = 4096


class MSicConfig(ToneConfig):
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


class MSic(LinkedBlock[MSicConfig]):
    """Follows M^depth paths of MMSE cancellation, and takes the one of least |y - G s|^2."""

    name = "m-sic"
    source = MUENSTER
    config_type = MSicConfig
    link = linked(ToneLink)
    discrete = True
    presets = {"small": SMALL | {"users": 3}, "c6455": SUB_BAND | {"n": 18, "reuse": 3}}

    def declare(self) -> dict[str, Signal]:
        frac = self.link.whitened_frac - 1
        signals = {
            "order": whole(
                "stage",
                (self.config.users,),
                "the users, weakest first",
                bits=16,
                complex=False,
                axes="place",
            ),
            "gap": Signal("stage", None, frac, "one part of one row of whitened - L^H s", complex=False),
            "distance": Signal("stage", None, 2 * frac, "squared gaps, less bias", bits=32, complex=False),
            "decisions": self.link.port("symbols", "output"),
        }
        return self.link.ports_around(signals)

    def design_tables(self) -> dict[str, Table]:
        bias = self.link.loading * np.abs(self.link.lattice.points) ** 2
        return self.link.tables() | {
            "bias": Table(bias, "loading |s|^2 of each point", like="distance", axes="user")
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        link, tree = self.link, (self.config.branches, self.config.depth)
        stages = link.factorised(inputs, sort=True)
        found = golden.detect(stages["factor"], stages["whitened"], link.loading, link.lattice.points, *tree)
        stages["decisions"] = np.take_along_axis(found, stages["order"].argsort(), axis=1)
        return link.by_frame(self, stages)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        (y, channel), tree = self.link.by_tone(words), (self.config.branches, self.config.depth)
        outputs = {"decisions": bittrue.detect(y, channel, self.tables, self.link.lattice, *tree, dsp)}
        dsp.stages.update(self.link.by_frame(self, dsp.stages | outputs))
        return dsp.stages

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"BRANCHES": self.config.branches, "DEPTH": self.config.depth}
