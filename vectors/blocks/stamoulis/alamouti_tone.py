"""A 2 x 2 filter on each tone of an Alamouti pair (Stamoulis 2002)."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

import fixedpoint.equalizers.alamouti_tone as bittrue
import golden.equalizers.alamouti_tone as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.link import ici, sinr
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.common.expansion import Estimate
from vectors.blocks.interface import Case, LinkedBlock, Score, Signal, Table, linked, setting
from vectors.blocks.stamoulis import STAMOULIS
from vectors.blocks.stamoulis.equalizer import FilterConfig, FilterLink
from vectors.links.ofdm import check_bands


class AlamoutiToneConfig(FilterConfig):
    """An Alamouti link, and the filter on its tones."""

    alamouti: bool = setting(True, "must be true")
    bands: int = setting(1, "diagonals of G at the input, M (odd); only the main one is used", 1, 15)
    filter: Literal["mmse", "combiner"] = setting("mmse", "joint MMSE, or Alamouti's own combiner")

    def resolve(self) -> None:
        if not self.alamouti:
            raise InputError("alamouti-tone needs an Alamouti link (set alamouti=true)")
        super().resolve()
        check_bands(self.bands, self.n)


class AlamoutiTone(LinkedBlock[AlamoutiToneConfig]):
    """x = (A^H A + noise I)^-1 A^H v on each tone, where A is the 2 x 2 matrix of eq. 28."""

    name = "alamouti-tone"
    source = STAMOULIS
    config_type = AlamoutiToneConfig
    link = linked(FilterLink)
    presets = {
        "small": {"n": 16, "taps": 2},
        "combiner": {"filter": "combiner"},
        "c6455": {},
    }

    @property
    def _joint(self) -> bool:
        return self.config.filter == "mmse"

    def declare(self) -> dict[str, Signal]:
        config = self.config
        shape = (*config.branches, 2, config.n, config.bands)
        first = {
            "bands": Signal(
                "input",
                shape,
                12,
                "G[k + d - M//2, k] of each link",
                scales=True,
                axes="symbol, receiver, transmitter, tone, diagonal",
            )
        }
        return self.link.ports_around(first, (config.n,), 2, int(self._joint), {})

    def design_tables(self) -> dict[str, Table]:
        config = self.config
        noise = np.array([config.design_noise + 2 * ici.leaked_power(config.n, config.doppler, 1)])
        return {"noise": Table(noise, "noise plus the ICI of both antennas", like="gram", positive=True)}

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        return self.link.with_channel(rng, Estimate(self.config, self.config.bands, "bands"))

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        return self.link.filter_scores(self.filters, case, outputs)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        main = inputs["bands"][..., self.config.bands // 2]
        return golden.equalize(inputs["y"], main, self.designed["noise"].values[0], self._joint)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        main = words["bands"][..., self.config.bands // 2]
        return bittrue.equalize(words["y"], main, self.tables["noise"], self._joint, dsp)

    def filters(self, estimate: Array, tones: Array) -> Array:
        """Return the float filters on these tones, for this channel input."""
        main = estimate[..., tones, self.config.bands // 2]
        weights = golden.filters(main, self.designed["noise"].values[0], self._joint)
        return sinr.on_tones(weights, tones, self.config.n, symbols=2)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"M": self.config.bands, "WIDTH": self._joint}
