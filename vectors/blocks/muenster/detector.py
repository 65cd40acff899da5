"""What the detectors that separate users, tone by tone, have in common."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from golden.equalizers.sdma_factor import triangularise
from golden.link import qam
from golden.plumbing.arrays import Arrays
from vectors.blocks.interface import Block, Case, Score, Signal, Table
from vectors.blocks.interface.scores import bit_errors
from vectors.blocks.muenster.link import SdmaLink, headroom


class ToneLink(SdmaLink):
    """Takes `decisions` from a block, which `pic-ddce` takes as its `symbols`.

    The block describes and models one tone. Stages are stored tone first, and outputs user first.
    """

    trial = 4  # the channel hardly changes within a trial, so short ones sample it best

    @property
    def loading(self) -> float:
        """What is added to the diagonal of G^H G: the noise over the power of the odd numbers."""
        return self.config.design_noise * self.lattice.unit**2

    @property
    def whitened_frac(self) -> int:
        """One part of `whitened` can gather the power of all the antennas."""
        config = self.config
        return min(15 - headroom(math.sqrt(config.users + 1) * (math.sqrt(config.receivers) + 5)), 12)

    def ports_around(self, own: dict[str, Signal]) -> dict[str, Signal]:
        """Put the inputs and the factorisation before the stages of one tone and the outputs."""
        config, users = self.config, self.config.users
        frac = 12 - headroom(self.amplitudes.max())
        tone = {
            "columns": Signal("stage", (users, config.receivers), frac, "G[p, l] at [l, p]", like="factor"),
            "power": Signal("stage", None, 2 * frac, "a column's energy plus root^2", bits=32, complex=False),
            "inverse": Signal("stage", (users,), 16, "1 / L[i, i]", bits=32, complex=False),
            "unit": Signal("stage", None, 14, "a column times inverse"),
            "factor": Signal("stage", (users, users), frac, "L, and the columns as they are projected"),
            "whitened": Signal("stage", (users,), self.whitened_frac, "L^-1 G^H y, and y as it is projected"),
        } | own
        return {name: self.port(name, "input") for name in ("y", "channel")} | {
            name: replace(s, shape=(config.n, *s.shape)) if s.role == "stage" and s.shape else s
            for name, s in tone.items()
        }

    def tables(self) -> dict[str, Table]:
        """Return the tables of the factorisation."""
        return {
            "amplitudes": Table(self.amplitudes, "what each user sends for the level 1"),
            "root": Table(np.sqrt([self.loading]), "sqrt(loading)", like="factor", positive=True),
        }

    def by_tone(self, inputs: Mapping[str, Any]) -> tuple[Any, Any]:
        """Return y (B, P) and the channel (B, L, P) of all B tones of all frames."""
        receivers, users = self.config.receivers, self.config.users
        y, channel = inputs["y"].swapaxes(1, 2), inputs["channel"].swapaxes(1, 3)
        return y.reshape(-1, receivers), channel.reshape(-1, users, receivers)

    def factorised(self, inputs: Arrays, sort: bool) -> Arrays:
        """Return the golden stages of the factorisation, tone first."""
        y, channel = self.by_tone(inputs)
        columns = channel * self.amplitudes[:, None]
        return {"columns": columns} | triangularise(y, columns, self.loading, sort=sort)

    def by_frame(self, block: Block[Any], values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the block's stored stages and outputs among `values`, which are tone first, in its own shapes."""
        stages, outputs = block.ports("stage"), block.ports("output")
        framed = {
            k: v.reshape(-1, self.config.n, *v.shape[1:]) for k, v in values.items() if k in stages | outputs
        }
        return {name: value.swapaxes(1, 2) if name in outputs else value for name, value in framed.items()}

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        received = qam.demodulate(outputs["decisions"] * self.lattice.unit, self.config.modulation)
        return {"ber": self.on_data(case, bit_errors(received, case.truth["bits"]))}

    def on_data(self, case: Case, score: Score) -> Score:
        """Leave the training symbols out of a score."""
        counted = case.truth.get("counted", 1)
        return Score(score.kind, score.top * counted, score.bottom * counted)
