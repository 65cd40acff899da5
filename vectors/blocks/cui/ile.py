"""Iterative low-complexity equaliser on a band, with no inverse (Cui 2005)."""

import numpy as np

import fixedpoint.equalizers.ile as bittrue
import golden.equalizers.ile as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.link import qam
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.cui import CUI
from vectors.blocks.cui.detector import DetectorLink, refuse_soft_code
from vectors.blocks.cui.link import SMALL, CuiBandConfig
from vectors.blocks.interface import LinkedBlock, PaperCost, Signal, Table, linked, setting, whole

_GROUP_BITS = 16


class IleConfig(CuiBandConfig):
    """How many tones are decided together, and how often."""

    group: int = setting(1, "tones decided together; the last group may be shorter", 1, _GROUP_BITS)
    passes: int = setting(3, "passes over all groups; 0 leaves the one-tap decisions", 0, 16)

    def resolve(self) -> None:
        super().resolve()
        refuse_soft_code(self)
        most = min(_GROUP_BITS // qam.BITS[self.modulation], self.n)
        if self.group > most:
            raise InputError(
                f"a group has at most n tones and 2^{_GROUP_BITS} candidates (lower group to {most})"
            )


class Ile(LinkedBlock[IleConfig]):
    """One-tap decisions, improved group by group against the residual y - H x."""

    name = "ile"
    source = CUI
    config_type = IleConfig
    link = linked(DetectorLink)
    discrete = True
    presets = {"small": SMALL, "pairs": {"group": 2}, "c6455": {"group": 2, "passes": 1}}

    def declare(self) -> dict[str, Signal]:
        n, bands = self.config.n, self.config.bands
        signals = {
            "bands": Signal("input", (n, bands), 12, "H[k + d - P, k]", scales=True, axes="tone, diagonal"),
            "scaled": Signal(
                "stage", (n, bands), 12, "bands times unit: the band of G", axes="tone, diagonal"
            ),
            "start": whole("stage", (n,), "the one-tap decisions", axes="tone"),
            "gram": Signal(
                "stage",
                (n, self.config.group),
                24,
                "(G^H G)[k, k - lag] in a group",
                bits=32,
                axes="tone, lag",
            ),
            "matched": Signal("stage", None, 24, "(G^H e)[k]", bits=32, like="gram"),
            "residual": Signal("stage", (n,), 12, "e = y - G x, after the last pass", axes="tone"),
        }
        return self.link.ports_around(signals)

    def design_tables(self) -> dict[str, Table]:
        return {"unit": Table(np.array([self.link.lattice.unit]), "the amplitude of level 1", frac=14)}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        inputs, search = (
            self.link.by_block(inputs),
            (self.link.lattice, self.config.group, self.config.passes),
        )
        return self.link.by_frame(golden.detect(inputs["y"], inputs["bands"], *search))

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        words = self.link.by_block(words)
        search = self.link.lattice, self.config.group, self.config.passes
        x = bittrue.detect(words["y"], words["bands"], self.tables["unit"], *search, dsp)
        dsp.stages.update(self._framed(dsp.stages | {"x": x}))
        return dsp.stages

    def sizes(self) -> dict[str, int]:
        config, points = self.config, self.link.lattice.size
        trials = sum(
            points ** min(config.group, config.n - lead) for lead in range(0, config.n, config.group)
        )
        sizes = {"M": config.bands, "GROUP": config.group, "PASSES": config.passes}
        return super().sizes() | sizes | {"POINTS": points, "TRIALS": trials}

    def paper_costs(self) -> list[PaperCost]:
        config = self.config
        each = self.link.lattice.size**config.group * config.bands * -(-config.n // config.group)
        label = "|Q|^group (2P + 1) groups passes, which the paper gives up to a factor"
        return [PaperCost(label, each * config.passes, "terms per data block")]
