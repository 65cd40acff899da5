"""Radix-2 FFT or inverse FFT, with a choice of scaling."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.elementwise.arithmetic import multiply, narrow
from fixedpoint.kernels.transforms.fft import fft
from golden.fft import Scaling, halvings, transform
from golden.link.channel import noise
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.common.twiddles import twiddle_table
from vectors.blocks.interface import Case, LinkedBlock, Score, Signal, Table, linked, setting
from vectors.blocks.interface.grid import GridBlock
from vectors.links.grid import GridConfig
from vectors.links.ofdm import OfdmConfig, SymbolLink, require_power_of_two
from vectors.links.scores import normalised_error

Butterfly = Literal["exact", "rounded"]
_BUTTERFLY = "round each sum once, or each of its two terms first"
_SOURCE = 'Cooley and Tukey, "An Algorithm for the Machine Calculation of Complex Fourier Series", 1965'


def _sizes(n: int, halves: Sequence[bool], rounded: bool) -> dict[str, int]:
    return {"N": n, "HALVINGS": sum(halve << i for i, halve in enumerate(halves)), "ROUNDED": int(rounded)}


class LinkFftConfig(GridConfig):
    """The link, and the transform's arithmetic."""

    butterfly: Butterfly = setting("exact", _BUTTERFLY)

    def resolve(self) -> None:
        super().resolve()
        require_power_of_two(self.n)


class FftOnLink(GridBlock[LinkFftConfig]):
    """The unitary FFT of each antenna's last N samples, on the used tones."""

    name, design_name = "fft", "fft-on-link"
    source = _SOURCE
    config_type = LinkFftConfig
    place = "front"
    presets = {"small": {}, "c6455": {"butterfly": "rounded"}}

    @property
    def _halvings(self) -> tuple[bool, ...]:
        return halvings(self.config.n, "unitary")

    @property
    def _rounded(self) -> bool:
        return self.config.butterfly == "rounded"

    @property
    def _odd(self) -> bool:
        """Whether the passes are odd in number, so that they halve the power."""
        return len(self._halvings) % 2 == 1

    def declare(self) -> dict[str, Signal]:
        shape = self.config.receivers, self.config.n
        spectrum = Signal("stage", shape, 12, "the result of each pass", axes="receiver, point")
        return self.link_ports("input", "samples") | {"spectrum": spectrum} | self.link_ports("output", "y")

    def design_tables(self) -> dict[str, Table]:
        tables = {
            "twiddles": twiddle_table(self.config.n, False, self._rounded, self.config.word_bits),
            "bins": Table(self.link.grid.bins, "the place of each used tone", axes="tone"),
        }
        if self._odd:
            tables["root_two"] = Table(np.sqrt([2.0]), "restores the level", frac=14)
        return tables

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        spectrum = transform(inputs["samples"][..., -self.config.n :], "unitary")
        return {
            "spectrum": spectrum,
            "y": spectrum[..., self.link.grid.bins] * np.sqrt(2 if self._odd else 1),
        }

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        window, tables = words["samples"][..., -self.config.n :], self.tables
        spectrum = fft(dsp, "spectrum", window, tables["twiddles"], self._halvings, self._rounded)
        used = spectrum[..., tables["bins"].re]
        return {"y": multiply(dsp, "y", used, tables["root_two"]) if self._odd else narrow(dsp, "y", used)}

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        """The error is the noise and the ICI on the data tones."""
        data = case.truth["data"][:, None]
        clean = case.truth["h"] * case.truth["symbols"][:, None]
        return {"nmse": normalised_error(outputs["y"] * data, clean * data)}

    def sizes(self) -> dict[str, int]:
        own = {"PREFIX": int(self.link.grid.prefixes.max()), "ODD": self._odd}
        return super().sizes() | _sizes(self.config.n, self._halvings, self._rounded) | own

    def matched(self) -> Sequence[Arrays]:
        times = np.arange(-int(self.link.grid.prefixes.max()), self.config.n) + 0.25
        turn = np.tile(np.exp(2j * np.pi * times / self.config.n), (self.config.receivers, 1))
        return [{"samples": turn}, {"samples": turn**3}]


class FftConfig(OfdmConfig):
    """The transform, and the link whose symbols it takes."""

    scaling: Scaling = setting("unitary", "which passes halve: every other one, all, or none")
    inverse: bool = setting(False, "tones to samples")
    butterfly: Butterfly = setting("exact", _BUTTERFLY)

    def resolve(self) -> None:
        super().resolve()
        require_power_of_two(self.n)


class Fft(LinkedBlock[FftConfig]):
    """y[k] = 2^-H sum_n x[n] exp(-2j pi k n / N), where H passes halve."""

    name = "fft"
    source = _SOURCE
    config_type = FftConfig
    for_links = FftOnLink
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
        config = self.config
        return {"twiddles": twiddle_table(config.n, config.inverse, self._rounded, config.word_bits)}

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
        return _sizes(self.config.n, self._halvings, self._rounded)

    def matched(self) -> Sequence[Arrays]:
        turn = np.exp(
            (-2j if self.config.inverse else 2j) * np.pi * (np.arange(self.config.n) + 0.25) / self.config.n
        )
        return [{"x": turn}, {"x": turn**3}]
