"""Radix-2 FFT or inverse FFT, with a choice of scaling."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.transforms.fft import fft
from golden.fft import Scaling, halvings, transform, twiddles
from golden.link.channel import noise
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.interface import Case, LinkedBlock, Signal, Table, linked, setting
from vectors.links.ofdm import OfdmConfig, SymbolLink, require_power_of_two


class FftConfig(OfdmConfig):
    """The transform, and the link whose symbols it takes."""

    scaling: Scaling = setting("unitary", "which passes halve: every other one, all, or none")
    inverse: bool = setting(False, "tones to samples")
    butterfly: Literal["exact", "rounded"] = setting(
        "exact", "round each sum once, or each of its two terms first"
    )

    def resolve(self) -> None:
        super().resolve()
        require_power_of_two(self.n)


class Fft(LinkedBlock[FftConfig]):
    """y[k] = 2^-H sum_n x[n] exp(-2j pi k n / N), where H passes halve."""

    name = "fft"
    source = 'Cooley and Tukey, "An Algorithm for the Machine Calculation of Complex Fourier Series", 1965'
    config_type = FftConfig
    place = "front"
    link = linked(SymbolLink)
    presets = {"small": {"n": 64}, "c6455": {"butterfly": "rounded"}}

    @property
    def _halvings(self) -> tuple[bool, ...]:
        return halvings(self.config.n, self.config.scaling)

    @property
    def _rounded(self) -> bool:
        return self.config.butterfly == "rounded"

    def declare(self) -> dict[str, Signal]:
        # Every pass stores into y, so y gives up a fraction bit for each doubling of the signal's RMS.
        growth = max((len(self._halvings) + 1) // 2 - sum(self._halvings), 0)
        return {
            "x": Signal(
                "input", (self.config.n,), 12, "samples, or tones for the inverse", scales=True, axes="point"
            ),
            "y": Signal(
                "output", (self.config.n,), 12 - growth, "the result of each pass", scales=True, axes="point"
            ),
        }

    def design_tables(self) -> dict[str, Table]:
        values = twiddles(self.config.n, self.config.inverse)
        if self._rounded:  # CMPYR takes 15 fraction bits, which hold a little less than 1
            values = values * (1 - 2.0 ** (1 - self.config.word_bits))
        return {"twiddles": Table(values, "w^k for k < N/2", frac=14 + self._rounded, axes="k")}

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        config = self.config
        quiet = self.changed(snr_db=80, air=(config.air or {}) | {"snr_db": 80})
        for case in quiet.link.scenes(rng):
            clean = case.truth["y"] if config.inverse else np.fft.ifft(case.truth["y"], norm="ortho")
            x = clean + noise(rng, clean.shape, config.on_air.noise)
            yield Case({"x": x}, {"y": transform(clean, config.scaling, config.inverse)})

    def inputs_for(self, outputs: Arrays) -> Arrays:
        config, halved = self.config, sum(self._halvings)
        if config.inverse or abs(2 * halved - len(self._halvings)) > 1:
            raise InputError(
                "before an estimator, fft must give the tones at the link's level "
                "(set scaling=unitary and inverse=false)"
            )
        return {"x": np.fft.ifft(outputs["y"]) * 2.0**halved}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return {"y": transform(inputs["x"], self.config.scaling, self.config.inverse)}

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"y": fft(dsp, "y", words["x"], self.tables["twiddles"], self._halvings, self._rounded)}

    def sizes(self) -> dict[str, int]:
        halved = sum(halve << i for i, halve in enumerate(self._halvings))
        return {"N": self.config.n, "HALVINGS": halved, "ROUNDED": int(self._rounded)}

    def matched(self) -> Sequence[Arrays]:
        turn = np.exp(
            (-2j if self.config.inverse else 2j) * np.pi * (np.arange(self.config.n) + 0.25) / self.config.n
        )
        return [{"x": turn}, {"x": turn**3}]
