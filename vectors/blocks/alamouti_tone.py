"""A 2 x 2 filter on each tone of an Alamouti pair (Stamoulis 2002)."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal

import numpy as np

import fixedpoint.equalizers.alamouti_tone as bittrue
import golden.equalizers.alamouti_tone as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Array, Arrays, State
from golden.errors import InputError
from golden.link import ici, sinr
from vectors.config import setting
from vectors.links.antenna_equalizer import AntennaEqualizer, FilterConfig
from vectors.links.ofdm import BandConfig
from vectors.results import Case
from vectors.signals import Signal, Table


class AlamoutiToneConfig(FilterConfig, BandConfig):
    """An Alamouti link, and the filter on its tones."""

    alamouti: bool = setting(True, "must be true")
    bands: int = setting(1, "diagonals of G at the input, M (odd); only the main one is used", 1, 15)
    filter: Literal["mmse", "combiner"] = setting("mmse", "joint MMSE, or Alamouti's own combiner")

    def resolve(self) -> None:
        if not self.alamouti:
            raise InputError("alamouti-tone needs an Alamouti link (set alamouti=true)")
        super().resolve()


class AlamoutiTone(AntennaEqualizer[AlamoutiToneConfig]):
    """x = (A^H A + noise I)^-1 A^H v on each tone, where A is the 2 x 2 matrix of eq. 28."""

    name = "alamouti-tone"
    config_type = AlamoutiToneConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "small": {"n": 16, "taps": 2},
        "combiner": {"filter": "combiner"},
    }

    @property
    def _joint(self) -> bool:
        return self.config.filter == "mmse"

    def declare(self) -> dict[str, Signal]:
        config = self.config
        shape = (*config.branches, 2, config.n, config.bands)
        first = {"bands": Signal("input", shape, 12, "G[k + d - M//2, k] of each link", scales=True)}
        return self.around(first, (config.n,), 2, int(self._joint), {})

    def design_tables(self) -> dict[str, Table]:
        config = self.config
        noise = np.array([config.design_noise + 2 * ici.leaked_power(config.n, config.doppler, 1)])
        return {"noise": Table(noise, "noise plus the ICI of both antennas", like="gram", positive=True)}

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        config = self.config
        for truth in self.frames(rng, np.zeros((2, config.n))):
            bands = ici.diagonals(truth["paths"], config.path_delays, config.bands)
            yield Case({"y": truth["y"], "bands": bands}, truth | {"estimate": bands})

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        main = inputs["bands"][..., self.config.bands // 2]
        return golden.equalize(inputs["y"], main, self.designed["noise"].values[0], self._joint)

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        main = words["bands"][..., self.config.bands // 2]
        return bittrue.equalize(words["y"], main, self.tables["noise"], self._joint, dsp)

    def filters(self, estimate: Array, tones: Array) -> Array:
        main = estimate[..., tones, self.config.bands // 2]
        weights = golden.filters(main, self.designed["noise"].values[0], self._joint)
        return sinr.on_tones(weights, tones, self.config.n, symbols=2)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"M": self.config.bands, "WIDTH": self._joint}
