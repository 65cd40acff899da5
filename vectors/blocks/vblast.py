"""Ordered MMSE cancellation (V-BLAST) on the whole ICI matrix (Cui 2005)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

import fixedpoint.equalizers.vblast as bittrue
import golden.equalizers.vblast as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Arrays
from vectors.links.cui import SMALL
from vectors.links.ici_detector import DenseConfig, DenseDetector, whole
from vectors.signals import Signal, Table


class Vblast(DenseDetector[DenseConfig]):
    """Decides the tone of least MMSE error, cancels it, and repeats."""

    name = "vblast"
    config_type = DenseConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": SMALL}

    def block_signals(self) -> dict[str, Signal]:
        n = self.config.n
        return self.factor_signals() | {
            "nulling": Signal("stage", (n, n), 14, "B[r, c] at [c, r], for B = root L^-1"),
            "filtered": Signal("stage", (n,), 26, "B^H whitened", bits=32),
            "estimate": Signal("stage", (n,), 22, "filtered times boost: the MMSE estimate", bits=32),
            "covariance": Signal("stage", (n, n), 28, "P = B^H B, zero above the diagonal", bits=32),
            "remainder": Signal("stage", None, 28, "an entry of P less a sum", bits=32, like="covariance"),
            "turns": whole("stage", (n,), "places in order, least error first", bits=16, complex=False),
            "sharpness": Signal("stage", (n,), 16, "1 / C[i, i]", bits=32, complex=False),
            "feedback": Signal("stage", (n, n), 14, "C, the sorted factor of P"),
            "refined": Signal("stage", None, 22, "an estimate less its feedback", bits=32, like="estimate"),
            "surprise": Signal("stage", (n,), 8, "(refined - x) / C[i, i]"),
        }

    def design_tables(self) -> dict[str, Table]:
        root = np.sqrt([self.loading])
        return super().design_tables() | {
            "root": Table(root, "sqrt(loading)", like="gram", positive=True),
            "boost": Table(1 / root, "1 / root", bits=32, frac=15),
            "one": Table(np.ones(1), "the level 1", like="estimate", positive=True),
        }

    def float_blocks(self, inputs: Arrays) -> Arrays:
        stages = self.equations(inputs)
        x = golden.detect(stages["gram"], stages["matched"], self.loading, self.lattice)
        return stages | {"gram": np.tril(stages["gram"]), "x": x}

    def integer_blocks(self, words: Mapping[str, Fixed], dsp: Datapath) -> dict[str, Fixed]:
        return {"x": bittrue.detect(words["y"], words["taps"], self.tables, self.lattice, dsp)}
