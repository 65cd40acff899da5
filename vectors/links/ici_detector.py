"""What the detectors that give hard decisions on whole blocks have in common."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fixedpoint.datapath import Datapath
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.tap_spectrum import shared_tones
from golden.arrays import Array, Arrays, State
from golden.equalizers.normal_equations import normal_equations
from golden.errors import InputError
from golden.fft import twiddles
from golden.link.channel import steering
from golden.link.lattice import Lattice
from golden.link.payload import Payload
from vectors.block import Block
from vectors.links.cui import CUI, CuiConfig
from vectors.results import Case
from vectors.scores import Score, bit_errors
from vectors.signals import Signal, Table


class DetectorConfig(CuiConfig):
    """A link whose receiver gives hard decisions."""

    def resolve(self) -> None:
        super().resolve()
        if self.code == "soft":
            raise InputError("this detector gives hard decisions (set code to hard or none)")


class DenseConfig(DetectorConfig):
    """A receiver that forms the whole N x N matrix, by an FFT of each tap."""

    def resolve(self) -> None:
        super().resolve()
        self.limit_tones()
        if self.n & (self.n - 1):
            raise InputError(f"n must be a power of two, got {self.n} (try {1 << self.n.bit_length()})")


C = TypeVar("C", bound=DetectorConfig)
D = TypeVar("D", bound=DenseConfig)


def whole(role: Any, shape: tuple[int, ...], doc: str, bits: int = 8, complex: bool = True) -> Signal:
    """Declare a signal of whole numbers."""
    return Signal(role, shape, 0, doc, bits, complex, exact=True)


class Detector(Block[C]):
    """Takes the tones `y` and the channel of S blocks, and gives `x`: each part's level as an odd number.

    A subclass describes and models one block. This class adds the axis of the S blocks to every signal.
    """

    source = CUI
    discrete = True

    @abstractmethod
    def block_signals(self) -> dict[str, Signal]:
        """Return the channel input, the stages and any further outputs of one block."""

    @abstractmethod
    def known_channel(self, paths: Array) -> Arrays:
        """Return the channel input for the true path gains (..., N, P)."""

    @abstractmethod
    def float_blocks(self, inputs: Arrays) -> Arrays:
        """Run the golden model on inputs that are block first."""

    @abstractmethod
    def integer_blocks(self, words: Mapping[str, Fixed], dsp: Datapath) -> dict[str, Fixed]:
        """Run the integer model on words that are block first."""

    @cached_property
    def lattice(self) -> Lattice:
        """The constellation."""
        return Lattice.of(self.config.modulation)

    def declare(self) -> dict[str, Signal]:
        config, own = self.config, self.block_signals()
        signals = {
            "y": Signal("input", (config.n,), 12, "received tones", scales=True),
            **{name: signal for name, signal in own.items() if signal.role != "output"},
            "x": whole("output", (config.n,), "the decided level of each part: +-1, +-3, ..."),
        } | own
        return {
            name: signal if signal.shape is None else replace(signal, shape=config.per_symbol(*signal.shape))
            for name, signal in signals.items()
        }

    @property
    def finer(self) -> int:
        """The fraction bits that G = unit H has room for beyond those of H: 1 for 16-QAM, 2 for 64-QAM."""
        return int(-np.log2(self.lattice.unit))

    def _regrouped(self, values: Mapping[str, Any], *, flat: bool) -> dict[str, Any]:
        """Merge the axis of the S blocks into that of the frames, or split it off again."""
        symbols = self.config.symbols
        if symbols == 1:
            return dict(values)
        lead, skip = ((-1,), 2) if flat else ((-1, symbols), 1)
        return {name: value.reshape(*lead, *value.shape[skip:]) for name, value in values.items()}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return self._regrouped(self.float_blocks(self._regrouped(inputs, flat=True)), flat=False)

    def integer_model(self, words: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
        outputs = self.integer_blocks(self._regrouped(words, flat=True), dsp)
        dsp.stages.update(self._regrouped(dsp.stages, flat=False))
        return self._regrouped(outputs, flat=False)

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        config, link = self.config, self.config.link(rng)
        payload = Payload(config.n, config.modulation, config.code)
        blocks = max(min(2048 // config.n, 32) // config.symbols, 1) * config.symbols
        while True:
            bits = payload.draw(rng, blocks)
            sent = payload.transmit(bits)
            y, paths = link.send(sent)
            truth = self._regrouped({"y": y, "paths": paths, "symbols": sent, "bits": bits}, flat=False)
            yield Case({"y": truth["y"]} | self.known_channel(truth["paths"]), truth)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        config, sent = self.config, case.truth["bits"]
        x = outputs["x"].reshape(-1, config.n) * self.lattice.unit
        if "data" in case.truth:
            x = x[:, case.truth["data"][0]]
        received = Payload(x.shape[1], config.modulation, config.code).receive(x, 1.0)
        return {"ber": bit_errors(received.reshape(sent.shape), sent)}

    def sizes(self) -> dict[str, int]:
        config = self.config
        return {"N": config.n, "SYMBOLS": config.symbols, "AXES": self.lattice.axes, "TOP": self.lattice.top}

    @property
    def frame_us(self) -> float | None:
        return self.config.symbols * self.config.block_us


class DenseDetector(Detector[D]):
    """A detector that starts from `taps`, and factors the Gram matrix of G = unit H."""

    @property
    def loading(self) -> float:
        """What is added to the Gram matrix's diagonal: the noise over the power of the odd numbers."""
        return self.config.design_noise * self.lattice.unit**2

    def factor_signals(self) -> dict[str, Signal]:
        """Return the signals from `taps` to `whitened`."""
        n, taps, finer = self.config.n, self.config.taps, self.finer
        return {
            "taps": Signal("input", (n, taps), 12, "h_l[t]", scales=True),
            "spread": Signal("stage", (taps, n), 13, "FFT of each tap, over N"),
            "columns": Signal("stage", (n, n), 12 + finer, "G[r, k] at [k, r]"),
            "gram": Signal(
                "stage", (n, n), 24 + finer, "G^H G + loading I, zero above the diagonal", bits=32
            ),
            "matched": Signal("stage", (n,), 24 + finer, "G^H y", bits=32),
            "residual": Signal(
                "stage", None, 24 + finer, "a right-hand side less a sum", bits=32, like="gram"
            ),
            "order": whole("stage", (n,), "the tones, weakest first", bits=16, complex=False),
            "inverse": Signal("stage", (n,), 18, "1 / L[i, i]", bits=32, complex=False),
            "factor": Signal("stage", (n, n), 12 + finer, "L, in that order"),
            "whitened": Signal("stage", (n,), 12, "L^-1 matched[order]"),
        }

    def design_tables(self) -> dict[str, Table]:
        n, delays = self.config.n, self.config.tap_delays
        turns = self.lattice.unit * steering(n, delays)[: shared_tones(n)].T
        return {
            "delays": Table(delays, "tap delays in samples"),
            "fft_twiddles": Table(twiddles(n), "w^k for k < N/2", frac=14),
            "twiddles": Table(turns, "unit w^(k delay) for the first N/4 tones", frac=15),
            "loading": Table(np.array([self.loading]), "also the least pivot", like="gram", positive=True),
        }

    def known_channel(self, paths: Array) -> Arrays:
        return {"taps": self.config.tap_gains(paths)}

    def equations(self, inputs: Arrays) -> Arrays:
        """Return the golden normal equations, with the whole Gram matrix."""
        return normal_equations(
            inputs["y"], inputs["taps"], self.config.tap_delays, self.lattice.unit, self.loading
        )

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"L": self.config.taps}
