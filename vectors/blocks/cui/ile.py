"""Iterative low-complexity equaliser on a band, with no inverse (Cui 2005)."""

from typing import Literal

import numpy as np

import fixedpoint.equalizers.ile as bittrue
import golden.equalizers.ile as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.link import qam
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.cui import CUI
from vectors.blocks.cui.detector import DetectorLink, refuse_soft_code, tap_signals, tap_tables
from vectors.blocks.interface import LinkedBlock, PaperCost, Signal, Table, linked, setting, whole
from vectors.links.ofdm import require_power_of_two
from vectors.links.pilot_blocks import SMALL, CuiBandConfig

_GROUP_BITS = 16


class IleConfig(CuiBandConfig):
    """How many tones are decided together, and how often."""

    group: int = setting(1, "tones decided together; the last group may be shorter", 1, _GROUP_BITS)
    passes: int = setting(3, "passes over all groups; 0 leaves the one-tap decisions", 0, 16)
    residual_from: Literal["band", "matrix"] = setting(
        "band", "form the first residual from the input bands, or from all of G, given as taps"
    )

    @property
    def given_bands(self) -> int:
        return self.bands if self.residual_from == "band" else 0

    def resolve(self) -> None:
        super().resolve()
        refuse_soft_code(self)
        if not self.given_bands:
            self.limit_tones()
            require_power_of_two(self.n)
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
    presets = {
        "small": SMALL,
        "pairs": {"group": 2},
        "matrix": {"residual_from": "matrix"},
        "c6455": {"group": 2, "passes": 1},
    }

    def declare(self) -> dict[str, Signal]:
        n, bands = self.config.n, self.config.bands
        given = {
            "bands": Signal("input", (n, bands), 12, "H[k + d - P, k]", scales=True, axes="tone, diagonal")
        }
        width, doc = bands, "bands times unit: the band of G"
        if not self.config.given_bands:
            given, width, doc = tap_signals(self.config), n, "G[k + d - N/2, k]"
        signals = given | {
            "scaled": Signal("stage", (n, width), 12, doc, axes="tone, diagonal"),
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
        if not self.config.given_bands:
            return tap_tables(self.config, self.link.lattice)
        return {"unit": Table(np.array([self.link.lattice.unit]), "the amplitude of level 1", frac=14)}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        config, inputs = self.config, self.link.by_block(inputs)
        search = self.link.lattice, config.group, config.passes
        if config.given_bands:
            return self.link.by_frame(golden.detect(inputs["y"], inputs["bands"], *search))
        return self.link.by_frame(
            golden.detect_whole(inputs["y"], inputs["taps"], config.tap_delays, config.bands, *search)
        )

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        words = self.link.by_block(words)
        search = self.link.lattice, self.config.group, self.config.passes
        x = bittrue.detect(words, self.tables, self.config.bands, *search, dsp)
        dsp.stages.update(self._framed(dsp.stages | {"x": x}))
        return dsp.stages

    def sizes(self) -> dict[str, int]:
        config, points = self.config, self.link.lattice.size
        trials = sum(
            points ** min(config.group, config.n - lead) for lead in range(0, config.n, config.group)
        )
        sizes = {"M": config.bands, "GROUP": config.group, "PASSES": config.passes}
        sizes |= {"WHOLE_MATRIX": not config.given_bands, "L": config.taps}
        return super().sizes() | sizes | {"POINTS": points, "TRIALS": trials}

    def paper_costs(self) -> list[PaperCost]:
        config = self.config
        each = self.link.lattice.size**config.group * config.bands * -(-config.n // config.group)
        label = "|Q|^group (2P + 1) groups passes, which the paper gives up to a factor"
        return [PaperCost(label, each * config.passes, "terms per data block")]
