"""Max-log soft bits of each equalised tone (Tosato and Bisaglia 2002)."""

import math
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

import fixedpoint.demapper as bittrue
import golden.demapper as golden
from fixedpoint import Datapath, Fixed, WordsByName
from golden.equalizers import combining, one_tap
from golden.link import qam
from golden.link.ici import leaked_power
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.interface import Block, Case, LinkedBlock, Score, Signal, Table, linked, setting
from vectors.blocks.interface.grid import GridBlock
from vectors.links.grid import GridConfig
from vectors.links.ofdm import OfdmConfig, SymbolLink
from vectors.links.ports import equalised_ports
from vectors.links.scores import soft_bit_scores


class DemapperConfig(OfdmConfig):
    """The link, and the form of `x`. Behind an equaliser, both follow that one."""

    streams: int | None = setting(None, "length of a first axis of x, for symbols or users", 1, 64)
    in_levels: bool = setting(False, "whether x is scaled to the levels +-1, +-3, ..., and not to unit power")


class LinkDemapperConfig(GridConfig):
    """The link, and the form of `x`."""

    zero_forcing: bool = setting(False, "take x without a bias, and sinr in place of gain")

    agreed = (*GridConfig.agreed, "zero_forcing")


SomeConfig = TypeVar("SomeConfig", DemapperConfig, LinkDemapperConfig)


class _Datapath(LinkedBlock[SomeConfig]):
    source = (
        'Tosato and Bisaglia, "Simplified Soft-Output Demapper for Binary Interleaved COFDM with Application to '
        'HIPERLAN/2", 2002'
    )
    place = "back"

    @property
    def _bits(self) -> int:
        return qam.BITS[self.config.modulation]

    @property
    def _level(self) -> float:
        """The smallest level at unit power, a."""
        return float(np.abs(qam.levels(self.config.modulation)).min())

    @property
    def _unit(self) -> float:
        """What an `x` of 1 stands for."""
        return 1.0

    def _signals(self, shape: tuple[int, ...], unbiased: bool) -> dict[str, Signal]:
        def real(frac: int, doc: str, bits: int) -> Signal:
            return Signal("stage", shape, frac, doc, bits, complex=False, axes="stream, tone")

        each, steep = None if unbiased else shape, self._bits == 8 or self._unit < 1
        step = Signal("stage", each, 12, "between two levels", complex=False, like="x", axes="stream, tone")
        stages = {} if unbiased else {"error": real(14, "1 - gain", 16), "inverse": real(14, "1 / error", 32)}
        return {
            **equalised_ports("input", shape, self._bits, "x", "sinr" if unbiased else "gain"),
            "step": step,
            **stages,
            "weight": real(11, "the slope of a soft bit in x", 32),
            "fold": Signal("stage", None, 12, "u of the next bit", complex=False, like="x"),
            "line": Signal("stage", None, 10 if steep else 12, "a soft bit before its weight", complex=False),
            **equalised_ports("output", shape, self._bits, "llr"),
        }

    def design_tables(self) -> dict[str, Table]:
        return {
            "spacing": Table(np.array([2 * self._level / self._unit]), "2 a, between two levels", frac=13),
            "slope": Table(np.array([4 * self._level * self._unit]), "4 a", frac=12),
        }

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        spacing, slope = (float(self.designed[name].values[0]) for name in ("spacing", "slope"))
        return golden.demap(inputs, spacing, slope, self._bits)

    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        return {"llr": bittrue.demap(words, self.tables, self._bits, dsp)}

    def sizes(self) -> dict[str, int]:
        ports = self.ports("input")
        own = {
            "POINTS": math.prod(ports["x"].shape or ()),
            "BITS": self._bits,
            "ZERO_FORCING": "sinr" in ports,
        }
        return super().sizes() | own

    @classmethod
    def settings_behind(cls, feeder: Block[Any]) -> dict[str, Any]:
        outputs = feeder.ports("output")
        if "x" not in outputs or outputs.keys().isdisjoint(("gain", "sinr")):
            raise InputError(
                f"demapper takes x with its gain, and {feeder.name} gives {' and '.join(outputs)} "
                "(put it behind a linear equaliser, such as one-tap)"
            )
        *streams, n = outputs["x"].shape or ()
        if "streams" not in cls.config_type.model_fields:
            return {}
        return {"n": n, "streams": math.prod(streams) if streams else None, "in_levels": feeder.in_levels}


class DemapperOnLink(GridBlock[LinkDemapperConfig], _Datapath[LinkDemapperConfig]):
    """Soft bits as straight lines in x. Alone, it is fed by one float tap on the true channel."""

    name = "demapper"
    config_type = LinkDemapperConfig
    presets = {"small": {}, "c6455": {}}

    def declare(self) -> dict[str, Signal]:
        return self._signals((len(self.link.tones),), self.config.zero_forcing)

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        for case in self.link.scenes(rng):
            truth = case.truth
            values = combining.one_tap(
                truth["y"], truth["h"][..., None], truth["noise"], self.config.zero_forcing
            )
            yield Case({name: values[name] for name in self.ports("input")}, truth)


class Demapper(_Datapath[DemapperConfig]):
    """Soft bits as straight lines in x. Alone, it is fed by one float tap on the true channel."""

    name = "demapper"
    config_type = DemapperConfig
    for_links = DemapperOnLink
    link = linked(SymbolLink)
    presets = {"small": {"n": 64, "modulation": "16qam"}, "c6455": {}}

    @property
    def _unit(self) -> float:
        return self._level if self.config.in_levels else 1.0

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.config.streams, self.config.n) if self.config.streams else (self.config.n,)

    def declare(self) -> dict[str, Signal]:
        return self._signals(self._shape, False)

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        config = self.config
        noise = config.on_air.noise + leaked_power(config.n, config.on_air.doppler, 1)
        for case in self.link.scenes(rng):
            main = config.true_channel(case.truth, "bands", 1)["bands"]
            values = one_tap.equalize(case.inputs["y"], main, noise)
            x, gain, symbols = (
                np.tile(value, config.streams or 1).reshape(-1, *self._shape)
                for value in (values["x"] / self._unit, values["gain"], case.truth["symbols"] / self._unit)
            )
            yield Case({"x": x, "gain": gain}, case.truth | {"symbols": symbols})

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        truth = case.truth | {"symbols": case.truth["symbols"] * self._unit}
        return soft_bit_scores(outputs["llr"], truth, self.config.modulation, self.config.code)
