"""Iterative low-complexity equaliser on a band, with no inverse (Cui 2005)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

import fixedpoint.equalizers.ile as bittrue
import golden.equalizers.ile as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Array, Arrays
from golden.errors import InputError
from golden.link import ici, qam
from vectors.config import setting
from vectors.links.cui import SMALL, CuiBandConfig
from vectors.links.ici_detector import Detector, DetectorConfig, whole
from vectors.results import PaperCost
from vectors.signals import Signal, Table

_GROUP_BITS = 16


class IleConfig(CuiBandConfig, DetectorConfig):
    """How many tones are decided together, and how often."""

    group: int = setting(1, "tones decided together; the last group may be shorter", 1, _GROUP_BITS)
    passes: int = setting(3, "passes over all groups; 0 leaves the one-tap decisions", 0, 16)

    def resolve(self) -> None:
        super().resolve()
        most = min(_GROUP_BITS // qam.BITS[self.modulation], self.n)
        if self.group > most:
            raise InputError(
                f"a group has at most n tones and 2^{_GROUP_BITS} candidates (lower group to {most})"
            )


class Ile(Detector[IleConfig]):
    """One-tap decisions, improved group by group against the residual y - H x."""

    name = "ile"
    config_type = IleConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": SMALL, "pairs": {"group": 2}}

    def block_signals(self) -> dict[str, Signal]:
        n, bands = self.config.n, self.config.bands
        return {
            "bands": Signal("input", (n, bands), 12, "H[k + d - P, k]", scales=True),
            "scaled": Signal("stage", (n, bands), 12, "bands times unit: the band of G"),
            "start": whole("stage", (n,), "the one-tap decisions"),
            "gram": Signal("stage", (n, self.config.group), 24, "(G^H G)[k, k - lag] in a group", bits=32),
            "matched": Signal("stage", None, 24, "(G^H e)[k]", bits=32, like="gram"),
            "residual": Signal("stage", (n,), 12, "e = y - G x, after the last pass"),
        }

    def design_tables(self) -> dict[str, Table]:
        return {"unit": Table(np.array([self.lattice.unit]), "the amplitude of level 1", frac=14)}

    def known_channel(self, paths: Array) -> Arrays:
        return {"bands": ici.diagonals(paths, self.config.path_delays, self.config.bands)}

    def float_blocks(self, inputs: Arrays) -> Arrays:
        return golden.detect(
            inputs["y"], inputs["bands"], self.lattice, self.config.group, self.config.passes
        )

    def integer_blocks(self, words: Mapping[str, Fixed], dsp: Datapath) -> dict[str, Fixed]:
        search = self.lattice, self.config.group, self.config.passes
        return {"x": bittrue.detect(words["y"], words["bands"], self.tables["unit"], *search, dsp)}

    def sizes(self) -> dict[str, int]:
        config, points = self.config, self.lattice.size
        trials = sum(
            points ** min(config.group, config.n - lead) for lead in range(0, config.n, config.group)
        )
        sizes = {"M": config.bands, "GROUP": config.group, "PASSES": config.passes}
        return super().sizes() | sizes | {"POINTS": points, "TRIALS": trials}

    def paper_costs(self) -> list[PaperCost]:
        config = self.config
        each = self.lattice.size**config.group * config.bands * -(-config.n // config.group)
        label = "|Q|^group (2P + 1) groups passes, which the paper gives up to a factor"
        return [PaperCost(label, each * config.passes, "terms per data block")]
