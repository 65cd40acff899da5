"""What the detectors that give hard decisions on whole blocks have in common."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.transforms.tap_spectrum import shared_tones
from golden.equalizers.normal_equations import normal_equations
from golden.fft import twiddles
from golden.link.channel import steering
from golden.link.lattice import Lattice
from golden.link.payload import Payload
from golden.plumbing.arrays import Arrays
from golden.plumbing.errors import InputError
from vectors.blocks.common.expansion import Estimate
from vectors.blocks.common.ofdm import require_power_of_two
from vectors.blocks.cui.link import CuiConfig
from vectors.blocks.interface import BlockLink, Case, Score, Signal, Table, whole
from vectors.blocks.interface.scores import data_bit_errors, per_frame


def refuse_soft_code(config: CuiConfig) -> None:
    """Refuse a decoder that needs more than a detector gives."""
    if config.code == "soft":
        raise InputError("this detector gives hard decisions (set code to hard or none)")


class DenseConfig(CuiConfig):
    """A receiver that forms the whole N x N matrix, by an FFT of each tap."""

    def resolve(self) -> None:
        super().resolve()
        refuse_soft_code(self)
        self.limit_tones()
        require_power_of_two(self.n)


class DetectorLink(BlockLink):
    """Gives a block the tones `y` and the channel of S blocks, and takes `x`: each part's level as an odd number.

    The block describes and models one of the S. The link adds their axis to every signal.
    """

    config: CuiConfig

    @property
    def known(self) -> Estimate:
        """The form in which the block is given the channel: bands if it has that setting, or else taps."""
        bands = getattr(self.config, "bands", 0)
        return Estimate(self.config, bands, "bands" if bands else "taps")

    @cached_property
    def lattice(self) -> Lattice:
        """The constellation."""
        return Lattice.of(self.config.modulation)

    def ports_around(self, own: dict[str, Signal]) -> dict[str, Signal]:
        """Put `y` and `x` around the channel input, the stages and any further outputs of one block."""
        config = self.config
        signals = {
            "y": Signal("input", (config.n,), 12, "received tones", scales=True),
            **{name: signal for name, signal in own.items() if signal.role != "output"},
            "x": whole("output", (config.n,), "the decided level of each part: +-1, +-3, ..."),
        } | own
        return {
            name: signal if signal.shape is None else replace(signal, shape=config.per_symbol(*signal.shape))
            for name, signal in signals.items()
        }

    def by_block(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Merge the axis of the S blocks into that of the frames."""
        axes = 1 + (self.config.symbols > 1)
        return {name: value.reshape(-1, *value.shape[axes:]) for name, value in values.items()}

    def by_frame(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Split that axis off again."""
        return {k: v.reshape(-1, *self.config.per_symbol(*v.shape[1:])) for k, v in values.items()}

    def framed_run(self, outputs: WordsByName, dsp: Datapath) -> dict[str, Fixed]:
        """Do `by_frame` for a run of the integer model, its stages included."""
        dsp.stages.update(self.by_frame(dsp.stages))
        return self.by_frame(outputs)

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        config, link = self.config, self.config.realisation(rng)
        payload = Payload(config.n, config.modulation, config.code)
        blocks = max(min(2048 // config.n, 32) // config.symbols, 1) * config.symbols
        while True:
            bits = payload.draw(rng, blocks)
            sent = payload.transmit(bits)
            y, paths = link.send(sent)
            truth = self.by_frame({"y": y, "paths": paths, "symbols": sent, "bits": bits})
            yield Case({"y": truth["y"]} | self.known.truth(truth["paths"]), truth)

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        config, sent = self.config, case.truth["bits"]
        x = outputs["x"].reshape(-1, config.n) * self.lattice.unit
        data = case.truth.get("data", np.ones((1, config.n), bool))
        errors = data_bit_errors(x, None, data, sent.reshape(len(x), -1), config.modulation, config.code)
        top, bottom = (per_frame(part.reshape(len(sent), -1)) for part in (errors.top, errors.bottom))
        return {"ber": Score("count", top, bottom)}

    def sizes(self) -> dict[str, int]:
        config = self.config
        return {"N": config.n, "SYMBOLS": config.symbols, "AXES": self.lattice.axes, "TOP": self.lattice.top}

    @property
    def frame_us(self) -> float:
        return self.config.symbols * self.config.symbol_us


class Factorisation:
    """The first stages of a detector that starts from `taps`: it factors the Gram matrix of G = unit H."""

    def __init__(self, link: DetectorLink, loaded: bool = True) -> None:
        self.config, self.lattice = link.config, link.lattice
        # What is added to the diagonal is the noise over the power of the odd numbers.
        self.loading = loaded * link.config.design_noise * link.lattice.unit**2

    def signals(self) -> dict[str, Signal]:
        """Return the signals from `taps` to `whitened`."""
        # G has room for more fraction bits than H: 1 for 16-QAM, 2 for 64-QAM.
        n, taps, finer = self.config.n, self.config.taps, int(-np.log2(self.lattice.unit))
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

    def tables(self) -> dict[str, Table]:
        """Return the tables of those stages."""
        n, delays = self.config.n, self.config.tap_delays
        turns = self.lattice.unit * steering(n, delays)[: shared_tones(n)].T
        return {
            "delays": Table(delays, "tap delays in samples"),
            "fft_twiddles": Table(twiddles(n), "w^k for k < N/2", frac=14),
            "twiddles": Table(turns, "unit w^(k delay) for the first N/4 tones", frac=15),
            "loading": Table(np.array([self.loading]), "also the least pivot", like="gram", positive=True),
        }

    def equations(self, inputs: Arrays) -> Arrays:
        """Return the golden normal equations, with the whole Gram matrix."""
        return normal_equations(
            inputs["y"], inputs["taps"], self.config.tap_delays, self.lattice.unit, self.loading
        )
