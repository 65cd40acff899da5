"""What the detectors that separate users, tone by tone, have in common."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from golden.equalizers.sdma_factor import triangularise
from golden.link import qam
from golden.plumbing.arrays import Arrays
from golden.plumbing.errors import InputError
from vectors.blocks.interface import Block, Case, Score, Signal, Table, setting
from vectors.links.scores import bit_errors
from vectors.links.sdma import SdmaConfig, SdmaLink, headroom


class ToneConfig(SdmaConfig):
    """A detector that factors the channel of a tone."""

    reuse: int = setting(1, "adjacent tones that share the factor of the one in their middle", 1, 64)

    def resolve(self) -> None:
        super().resolve()
        # Tones are in the FFT's order, so the two edges of the band meet in the middle.
        if self.reuse > 1 and self.n % (2 * self.reuse):
            raise InputError(f"reuse must divide each half of n = {self.n}, got {self.reuse}")


class ToneLink(SdmaLink):
    """Takes `decisions` from a block, which `pic-ddce` takes as its `symbols`.

    The block describes and models one tone. Stages are stored tone first, and outputs user first.
    """

    config: ToneConfig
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
            "columns": Signal(
                "stage",
                (users, config.receivers),
                frac,
                "G[p, l] at [l, p]",
                like="factor",
                axes="user, receiver",
            ),
            "power": Signal("stage", None, 2 * frac, "a column's energy plus root^2", bits=32, complex=False),
            "inverse": Signal("stage", (users,), 16, "1 / L[i, i]", bits=32, complex=False, axes="user"),
            "unit": Signal("stage", None, 14, "a column times inverse"),
            "factor": Signal(
                "stage", (users, users), frac, "L, and the columns as they are projected", axes="row, column"
            ),
            "whitened": Signal(
                "stage", (users,), self.whitened_frac, "L^-1 G^H y, and y as it is projected", axes="user"
            ),
        } | own
        return {name: self.port(name, "input") for name in ("y", "channel")} | {
            name: s.for_each("tone" if self._count(name) == config.n else "span", self._count(name))
            if s.role == "stage"
            else s
            for name, s in tone.items()
        }

    def _count(self, stage: str) -> int:
        """Of the stored stages, only `whitened` depends on y. The others are shared with the factor."""
        return self.config.n // (1 if stage == "whitened" else self.config.reuse)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"REUSE": self.config.reuse}

    def tables(self) -> dict[str, Table]:
        """Return the tables of the factorisation."""
        return {
            "amplitudes": Table(self.amplitudes, "what each user sends for the level 1", axes="user"),
            "root": Table(np.sqrt([self.loading]), "sqrt(loading)", like="factor", positive=True),
        }

    def by_tone(self, inputs: Mapping[str, Any]) -> tuple[Any, Any]:
        """Return y (B, P) and the channel (B / reuse, L, P) that is factored, for the B tones of all frames."""
        receivers, users, reuse = self.config.receivers, self.config.users, self.config.reuse
        y, channel = inputs["y"].swapaxes(1, 2), inputs["channel"].swapaxes(1, 3)[:, reuse // 2 :: reuse]
        return y.reshape(-1, receivers), channel.reshape(-1, users, receivers)

    def factorised(self, inputs: Arrays, sort: bool) -> Arrays:
        """Return the golden stages of the factorisation, for every tone."""
        y, channel = self.by_tone(inputs)
        columns = channel.repeat(self.config.reuse, axis=0) * self.amplitudes[:, None]
        return {"columns": columns} | triangularise(y, columns, self.loading, sort=sort)

    def by_frame(self, block: Block[Any], values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the block's stored stages and outputs among `values`, which are tone first, in its own shapes."""
        stages, outputs = block.ports("stage"), block.ports("output")
        framed, frames = {}, len(values["decisions"]) // self.config.n
        for name, value in values.items():
            if name in stages | outputs:
                value = value.reshape(frames, -1, *value.shape[1:])
                # The golden model repeats a shared stage on every tone.
                shared = slice(None, None, max(value.shape[1] // self._count(name), 1))
                framed[name] = value.swapaxes(1, 2) if name in outputs else value[:, shared]
        return framed

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        received = qam.demodulate(outputs["decisions"] * self.lattice.unit, self.config.modulation)
        return {"ber": self.on_data(case, bit_errors(received, case.truth["bits"]))}

    def on_data(self, case: Case, score: Score) -> Score:
        """Leave the training symbols out of a score."""
        counted = case.truth.get("counted", 1)
        return Score(score.kind, score.top * counted, score.bottom * counted)
