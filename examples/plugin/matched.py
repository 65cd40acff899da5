"""A block of your own on any of the links: a matched filter, which is told the channel."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import ofdmfx
from ofdmfx.kernels import multiply


class Matched(ofdmfx.GridBlock[ofdmfx.GridConfig]):
    """x = y conj(h) at the first antenna. Its phase is right, which is all that QPSK needs."""

    name = "matched"
    source = "the matched filter of any textbook"
    config_type = ofdmfx.GridConfig

    def declare(self) -> dict[str, ofdmfx.Signal]:
        tones = (len(self.link.tones),)
        return {
            "y": ofdmfx.Signal("input", tones, 12, "received tones", scales=True, axes="tone"),
            "h": ofdmfx.Signal("input", tones, 12, "their true responses", scales=True, axes="tone"),
            "x": ofdmfx.Signal("output", tones, 11, "matched tones", axes="tone"),
        }

    def design_tables(self) -> dict[str, ofdmfx.Table]:
        return {}

    def scenes(self, rng: np.random.Generator) -> Iterator[ofdmfx.Case]:
        for case in self.link.scenes(rng):
            yield ofdmfx.Case({name: case.truth[name][:, 0] for name in ("y", "h")}, case.truth)

    def float_model(self, inputs: dict[str, np.ndarray], state: dict[str, Any]) -> dict[str, np.ndarray]:
        return {"x": inputs["y"] * inputs["h"].conj()}

    def integer_model(
        self, words: Mapping[str, ofdmfx.Fixed], state: dict[str, Any], dsp: ofdmfx.Datapath
    ) -> dict[str, ofdmfx.Fixed]:
        return {"x": multiply(dsp, "x", words["y"], words["h"], conj=True)}

    def score(self, case: ofdmfx.Case, outputs: dict[str, np.ndarray]) -> dict[str, ofdmfx.Score]:
        return self.link.score(case, outputs, ["ber"])
