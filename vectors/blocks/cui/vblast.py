"""Ordered MMSE cancellation (V-BLAST) on the whole ICI matrix (Cui 2005)."""

from typing import Literal

import numpy as np

import fixedpoint.equalizers.vblast as bittrue
import golden.equalizers.vblast as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.plumbing.arrays import Arrays, State
from vectors.blocks.cui import CUI
from vectors.blocks.cui.detector import DenseConfig, DetectorLink, Factorisation
from vectors.blocks.interface import LinkedBlock, Signal, Table, linked, setting, whole
from vectors.links.pilot_blocks import SMALL

_LEAST_LOADING = 2.0**-6
"""The share of the noise that zero forcing keeps on the diagonal, so that the inverse has a bound."""


class VblastConfig(DenseConfig):
    """How the tones that are still open are nulled."""

    criterion: Literal["mmse", "zero-forcing"] = setting(
        "mmse", "zero forcing loads the diagonal with 1/64 of the noise, and MMSE with all of it"
    )


class Vblast(LinkedBlock[VblastConfig]):
    """Decides the tone of least MMSE error, cancels it, and repeats."""

    name = "vblast"
    source = CUI
    config_type = VblastConfig
    link = linked(DetectorLink)
    discrete = True
    presets = {"small": SMALL, "zero-forcing": {"criterion": "zero-forcing"}, "c6455": {"diagonals": 9}}

    @property
    def factorisation(self) -> Factorisation:
        """The stages up to `whitened`."""
        share = 1.0 if self.config.criterion == "mmse" else _LEAST_LOADING
        return Factorisation(self.config, self.link.lattice, share)

    def declare(self) -> dict[str, Signal]:
        size = self.config.group
        vector, matrix = self.factorisation.each(size), self.factorisation.each(size, size)
        # With little loading B is small, so zero forcing gives up the spare bit of B and of C.
        frac = 14 if self.config.criterion == "mmse" else 15
        signals = self.factorisation.signals() | {
            "nulling": Signal(
                "stage", matrix, frac, "B[r, c] at [c, r], for B = root L^-1", axes="group, column, row"
            ),
            "filtered": Signal("stage", vector, 26, "B^H whitened", bits=32, axes="group, place"),
            "estimate": Signal(
                "stage", vector, 22, "filtered times boost: the MMSE estimate", bits=32, axes="group, place"
            ),
            "covariance": Signal(
                "stage",
                matrix,
                2 * frac,
                "P = B^H B, zero above the diagonal",
                bits=32,
                axes="group, row, column",
            ),
            "remainder": Signal(
                "stage", None, 2 * frac, "an entry of P less a sum", bits=32, like="covariance"
            ),
            "turns": whole(
                "stage",
                vector,
                "places in order, least error first",
                bits=16,
                complex=False,
                axes="group, turn",
            ),
            "sharpness": Signal(
                "stage", vector, 16, "1 / C[i, i]", bits=32, complex=False, axes="group, turn"
            ),
            "feedback": Signal("stage", matrix, frac, "C, the sorted factor of P", axes="group, row, column"),
            "refined": Signal("stage", None, 22, "an estimate less its feedback", bits=32, like="estimate"),
            "surprise": Signal("stage", vector, 8, "(refined - x) / C[i, i]", axes="group, turn"),
        }
        return self.link.ports_around(signals)

    def design_tables(self) -> dict[str, Table]:
        root = np.sqrt([self.factorisation.loading])
        return self.factorisation.tables() | {
            "root": Table(root, "sqrt(loading)", like="gram", positive=True),
            "boost": Table(1 / root, "1 / root", bits=32, frac=15),
            "one": Table(np.ones(1), "the level 1", like="estimate", positive=True),
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        stages = self.factorisation.equations(self.link.by_block(inputs))
        x = golden.detect(stages["gram"], stages["matched"], self.factorisation.loading, self.link.lattice)
        return self._framed(stages | {"gram": np.tril(stages["gram"]), "x": x})

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        y, columns = self.factorisation.systems(self.link.by_block(words), self.tables, dsp)
        x = bittrue.detect(y, columns, self.tables, self.link.lattice, dsp)
        dsp.stages.update(self._framed(dsp.stages | {"x": x}))
        return dsp.stages

    def sizes(self) -> dict[str, int]:
        return super().sizes() | self.factorisation.sizes()

    def parameters(self) -> dict[str, int]:
        return self.factorisation.completed(super().parameters())
