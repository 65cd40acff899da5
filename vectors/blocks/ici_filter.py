"""Time-domain MMSE filter against ICI: SISO, MIMO, Alamouti (Stamoulis 2002)."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

import fixedpoint.equalizers.ici_filter as bittrue
import golden.equalizers.ici_filter as golden
from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from golden.arrays import Array, Arrays, State
from golden.errors import InputError
from golden.fft import twiddles
from golden.link.antennas import Equations
from vectors.links.antenna_equalizer import AntennaEqualizer, FilterConfig
from vectors.links.antennas import doppler_at
from vectors.results import Case
from vectors.signals import Signal, Table

_MAX_BAND = 1 << 20


class IciFilterConfig(FilterConfig):
    """A link whose banded system can be solved."""

    def resolve(self) -> None:
        super().resolve()
        if self.n & (self.n - 1):
            raise InputError(f"n must be a power of two, got {self.n} (try {1 << self.n.bit_length()})")
        equations = self.equations()
        if (size := equations.unknowns * (equations.width + 1)) > _MAX_BAND:
            raise InputError(
                f"the banded matrix would hold {size:,} elements, over {_MAX_BAND:,} "
                "(lower n, the longest delay or transmitters)"
            )

    def equations(self) -> Equations:
        """Return the layout of H."""
        return Equations(self.n, self.tap_delays, self.transmitters, self.receivers, self.symbols)


class IciFilter(AntennaEqualizer[IciFilterConfig]):
    """x = Q (H^H H + noise I)^-1 H^H Q^H y, by a banded Cholesky factor."""

    name = "ici-filter"
    config_type = IciFilterConfig
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "small": {"n": 16, "taps": 2},
        "60ghz": {"doppler": doppler_at(5364)},
        "mimo": {"transmitters": 2},
        "alamouti": {"alamouti": True},
    }

    @cached_property
    def equations(self) -> Equations:
        """The layout of H."""
        return self.config.equations()

    def declare(self) -> dict[str, Signal]:
        config, equations = self.config, self.equations
        taps = (*config.branches, *config.streams, config.n, config.taps)
        rows, by_stream = config.symbols * config.receivers * config.n, (config.transmitters, config.n)
        first = {
            "taps": Signal("input", taps, 12, "h_l[t]", scales=True),
            "samples": Signal("stage", (rows,), config.y_frac - 1, "inverse FFT of y"),
        }
        last = {
            "filtered": Signal("stage", by_stream, 12, "the first solution, in time order"),
            "error": Signal("stage", by_stream, 14, "each probe's solution, from the middle sample on"),
            "mse": Signal("stage", by_stream, 14, "unscaled FFT of error"),
        }
        return self.around(first, (), equations.unknowns, equations.width, last)

    def design_tables(self) -> dict[str, Table]:
        config = self.config
        return {
            "noise": Table(np.array([config.design_noise]), "noise variance", like="gram", positive=True),
            "delays": Table(config.tap_delays, "tap delays in samples"),
            "twiddles": Table(twiddles(config.n), "w^k for k < N/2", frac=14),
            "inverse_twiddles": Table(twiddles(config.n, inverse=True), "w^-k for k < N/2", frac=14),
        }

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        config = self.config
        for truth in self.frames(rng, np.zeros((config.transmitters, config.n))):
            taps = config.tap_gains(truth["paths"])
            yield Case({"y": truth["y"], "taps": taps}, truth | {"estimate": taps})

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        values = golden.equalize(inputs["y"], inputs["taps"], self.equations, self.config.design_noise)
        return values | {name: values[name].reshape(self._tones(inputs["y"])) for name in ("x", "gain")}

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        outputs = bittrue.equalize(words["y"], words["taps"], self.equations, self.tables, dsp)
        return {name: value.reshape(*self._tones(words["y"])) for name, value in outputs.items()}

    def _tones(self, y: Array | Fixed) -> tuple[int, ...]:
        return len(y), *self.config.streams, self.config.n

    def filters(self, estimate: Array, tones: Array) -> Array:
        return golden.filters(estimate, self.equations, self.config.design_noise, tones)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"L": self.config.taps, "WIDTH": self.equations.width}
