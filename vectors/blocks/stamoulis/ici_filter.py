"""Time-domain MMSE filter against ICI: SISO, MIMO, Alamouti (Stamoulis 2002)."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

import fixedpoint.equalizers.ici_filter as bittrue
import golden.equalizers.ici_filter as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.fft import twiddles
from golden.link.antennas import Equations
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.common.expansion import Estimate
from vectors.blocks.interface import Case, LinkedBlock, Score, Signal, Table, linked
from vectors.blocks.stamoulis import STAMOULIS
from vectors.blocks.stamoulis.equalizer import FilterConfig, FilterLink
from vectors.links.antennas import doppler_at
from vectors.links.ofdm import require_power_of_two

_MAX_BAND = 1 << 20


class IciFilterConfig(FilterConfig):
    """A link whose banded system can be solved."""

    def resolve(self) -> None:
        super().resolve()
        require_power_of_two(self.n)
        equations = self.equations()
        if (size := equations.unknowns * (equations.width + 1)) > _MAX_BAND:
            raise InputError(
                f"the banded matrix would hold {size:,} elements, over {_MAX_BAND:,} "
                "(lower n, the longest delay or transmitters)"
            )

    def equations(self) -> Equations:
        """Return the layout of H."""
        return Equations(self.n, self.tap_delays, self.transmitters, self.receivers, self.symbols)


class IciFilter(LinkedBlock[IciFilterConfig]):
    """x = Q (H^H H + noise I)^-1 H^H Q^H y, by a banded Cholesky factor."""

    name = "ici-filter"
    source = STAMOULIS
    config_type = IciFilterConfig
    link = linked(FilterLink)
    presets = {
        "small": {"n": 16, "taps": 2},
        "60ghz": {"doppler": doppler_at(5364)},
        "mimo": {"transmitters": 2},
        "alamouti": {"alamouti": True},
        "c6455": {},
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
            "taps": Signal(
                "input", taps, 12, "h_l[t]", scales=True, axes="symbol, receiver, transmitter, sample, tap"
            ),
            "samples": Signal("stage", (rows,), config.y_frac - 1, "inverse FFT of y", axes="sample"),
        }
        last = {
            "filtered": Signal(
                "stage", by_stream, 12, "the first solution, in time order", axes="stream, sample"
            ),
            "error": Signal(
                "stage",
                by_stream,
                14,
                "each probe's solution, from the middle sample on",
                axes="stream, sample",
            ),
            "mse": Signal("stage", by_stream, 14, "unscaled FFT of error", axes="stream, tone"),
        }
        return self.link.ports_around(first, (), equations.unknowns, equations.width, last)

    def design_tables(self) -> dict[str, Table]:
        config = self.config
        return {
            "noise": Table(np.array([config.design_noise]), "noise variance", like="gram", positive=True),
            "delays": Table(config.tap_delays, "tap delays in samples", axes="tap"),
            "twiddles": Table(twiddles(config.n), "w^k for k < N/2", frac=14, axes="k"),
            "inverse_twiddles": Table(
                twiddles(config.n, inverse=True), "w^-k for k < N/2", frac=14, axes="k"
            ),
        }

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        return self.link.with_channel(rng, Estimate(self.config, 1, "taps"))

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        return self.link.filter_scores(self.filters, case, outputs)

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        values = golden.equalize(inputs["y"], inputs["taps"], self.equations, self.config.design_noise)
        return values | {name: values[name].reshape(self._tones(inputs["y"])) for name in ("x", "gain")}

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        outputs = bittrue.equalize(words["y"], words["taps"], self.equations, self.tables, dsp)
        return {name: value.reshape(*self._tones(words["y"])) for name, value in outputs.items()}

    def _tones(self, y: Array | Fixed) -> tuple[int, ...]:
        return len(y), *self.config.streams, self.config.n

    def filters(self, estimate: Array, tones: Array) -> Array:
        """Return the float filters on these tones, for this channel input."""
        return golden.filters(estimate, self.equations, self.config.design_noise, tones)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"L": self.config.taps, "WIDTH": self.equations.width}
