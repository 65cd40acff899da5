"""A block of your own: it undoes the phase ramp that an early FFT window puts on the tones."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

import ofdmfx
from ofdmfx.kernels import multiply


class DerotateConfig(ofdmfx.Config):
    n: int = ofdmfx.setting(64, "tones", 2, 4096)
    early: float = ofdmfx.setting(4.0, "samples by which the window leads", -64, 64)


class Derotate(ofdmfx.Block[DerotateConfig]):
    """x[k] = y[k] exp(2j pi k early / N)."""

    name = "derotate"
    source = "the shift theorem of the DFT"
    config_type = DerotateConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": {"n": 8}}

    def ramp(self) -> np.ndarray:
        return np.exp(2j * np.pi * self.config.early * np.fft.fftfreq(self.config.n))

    def declare(self) -> dict[str, ofdmfx.Signal]:
        return {
            "y": ofdmfx.Signal("input", (self.config.n,), 12, "received tones", scales=True),
            "x": ofdmfx.Signal("output", (self.config.n,), 12, "tones with no ramp", scales=True),
        }

    def design_tables(self) -> dict[str, ofdmfx.Table]:
        return {"ramp": ofdmfx.Table(self.ramp(), "exp(2j pi k early / N)", frac=15)}

    def scenes(self, rng: np.random.Generator) -> Iterator[ofdmfx.Case]:
        while True:
            x, noise = rng.normal(size=(2, 16, self.config.n, 2)) @ [1, 1j] / np.sqrt(2)
            yield ofdmfx.Case({"y": x / self.ramp() + np.sqrt(self.config.noise) * noise}, {"x": x})

    def float_model(self, inputs: dict[str, np.ndarray], state: dict[str, Any]) -> dict[str, np.ndarray]:
        return {"x": inputs["y"] * self.ramp()}

    def integer_model(
        self, words: Mapping[str, ofdmfx.Fixed], state: dict[str, Any], dsp: ofdmfx.Datapath
    ) -> dict[str, ofdmfx.Fixed]:
        return {"x": multiply(dsp, "x", words["y"], self.tables["ramp"])}

    def score(self, case: ofdmfx.Case, outputs: dict[str, np.ndarray]) -> dict[str, ofdmfx.Score]:
        error, power = np.abs(outputs["x"] - case.truth["x"]) ** 2, np.abs(case.truth["x"]) ** 2
        return {"nmse": ofdmfx.Score("error", error.sum(axis=1), power.sum(axis=1))}

    def sizes(self) -> dict[str, int]:
        return {"N": self.config.n}
