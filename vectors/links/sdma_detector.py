"""What the detectors that separate users, tone by tone, have in common."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Array, Arrays, State
from golden.link import qam
from vectors.links.sdma import C, SdmaBlock, headroom
from vectors.results import Case
from vectors.scores import Score, bit_errors
from vectors.signals import Signal, Table


class SdmaDetector(SdmaBlock[C]):
    """Takes `y` and `channel`, and gives `decisions`, which `pic-ddce` takes as its `symbols`.

    A subclass describes and models one tone, from the scaled columns on. Stages are stored tone first,
    and outputs user first.
    """

    discrete = True

    @abstractmethod
    def tone_signals(self) -> dict[str, Signal]:
        """Return the further stages of one tone, and the outputs."""

    @abstractmethod
    def float_tones(self, y: Array, columns: Array) -> Arrays:
        """Return the golden stages and outputs (B, ...), for y (B, P) and `columns` (B, L, P)."""

    @abstractmethod
    def integer_tones(self, y: Fixed, channel: Fixed, dsp: Datapath) -> dict[str, Fixed]:
        """Return the output words (B, L), for y (B, P) and `channel` (B, L, P)."""

    @property
    def loading(self) -> float:
        """What is added to the diagonal of G^H G: the noise over the power of the odd numbers."""
        return self.config.design_noise * self.lattice.unit**2

    @property
    def whitened_frac(self) -> int:
        """One part of `whitened` can gather the power of all the antennas."""
        config = self.config
        return min(15 - headroom(math.sqrt(config.users + 1) * (math.sqrt(config.receivers) + 5)), 12)

    def declare(self) -> dict[str, Signal]:
        config, users = self.config, self.config.users
        frac = 12 - headroom(self.amplitudes.max())
        tone = {
            "columns": Signal("stage", (users, config.receivers), frac, "G[p, l] at [l, p]", like="factor"),
            "power": Signal("stage", None, 2 * frac, "a column's energy plus root^2", bits=32, complex=False),
            "inverse": Signal("stage", (users,), 16, "1 / L[i, i]", bits=32, complex=False),
            "unit": Signal("stage", None, 14, "a column times inverse"),
            "factor": Signal("stage", (users, users), frac, "L, and the columns as they are projected"),
            "whitened": Signal("stage", (users,), self.whitened_frac, "L^-1 G^H y, and y as it is projected"),
        } | self.tone_signals()
        return {name: self.port(name, "input") for name in ("y", "channel")} | {
            name: replace(s, shape=(config.n, *s.shape)) if s.role == "stage" and s.shape else s
            for name, s in tone.items()
        }

    def design_tables(self) -> dict[str, Table]:
        return {
            "amplitudes": Table(self.amplitudes, "what each user sends for the level 1"),
            "root": Table(np.sqrt([self.loading]), "sqrt(loading)", like="factor", positive=True),
        }

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        return (Case({"y": truth["y"], "channel": truth["channel"]}, truth) for truth in self.uplink(rng))

    def _by_tone(self, inputs: Mapping[str, Any]) -> tuple[Any, Any]:
        receivers, users = self.config.receivers, self.config.users
        y, channel = inputs["y"].swapaxes(1, 2), inputs["channel"].swapaxes(1, 3)
        return y.reshape(-1, receivers), channel.reshape(-1, users, receivers)

    def _by_frame(self, values: Mapping[str, Any]) -> dict[str, Any]:
        stages, outputs = self.ports("stage"), self.ports("output")
        framed = {
            k: v.reshape(-1, self.config.n, *v.shape[1:]) for k, v in values.items() if k in stages | outputs
        }
        return {name: value.swapaxes(1, 2) if name in outputs else value for name, value in framed.items()}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        y, channel = self._by_tone(inputs)
        columns = channel * self.amplitudes[:, None]
        return self._by_frame({"columns": columns} | self.float_tones(y, columns))

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        outputs = self.integer_tones(*self._by_tone(words), dsp)
        dsp.stages.update(self._by_frame(dsp.stages | outputs))
        return {name: dsp.stages[name] for name in outputs}

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        received = qam.demodulate(outputs["decisions"] * self.lattice.unit, self.config.modulation)
        return {"ber": self.on_data(case, bit_errors(received, case.truth["bits"]))}

    def on_data(self, case: Case, score: Score) -> Score:
        """Leave the training symbols out of a score."""
        counted = case.truth.get("counted", 1)
        return Score(score.kind, score.top * counted, score.bottom * counted)

    @property
    def trial(self) -> int:
        # The channel hardly changes within a trial, so short ones sample it best.
        return 4
