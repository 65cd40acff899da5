"""Roles: what an estimator, an equaliser or a receiver takes and gives, whatever its algorithm. They have no model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from pydantic import create_model

from golden.link.qam import BITS
from golden.plumbing.arrays import Arrays
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.catalogue import preset_settings
from vectors.blocks.interface import Block, Score, Signal, Table
from vectors.config import merged, setting
from vectors.links.case import Case
from vectors.links.grid import GridConfig, GridLink
from vectors.links.link import ToneAxis
from vectors.links.ports import equalised_ports, received_ports
from vectors.links.standards import link_config
from vectors.signals import whole

_TRIAL_SYMBOLS, _SETTLE_SYMBOLS = 56, 14
_OF_A_BLOCK = ("bands", "cluster", "taps")
"""Settings of a link's file that say how one of our blocks models it."""
_NO_MODEL = "it is judged against the link's truth, by `regress`, `compare` and `sweep --dut`"


@cache
def _config_type(link: str) -> type[GridConfig]:
    """Return a link's settings, with a role's own."""
    fields: dict[str, Any] = {
        "link": (str, setting(link, "the link; `ofdmfx links` lists them")),
        "signals": (tuple[str, ...] | None, setting(None, "the inputs and outputs that the design has")),
        "trial": (
            int | None,
            setting(None, "symbols from one reset, and one channel, to the next", 1, 1 << 16),
        ),
        "settle": (int | None, setting(None, "symbols at each end of a trial that are not scored", 0)),
    }
    return create_model("RoleConfig", __base__=link_config(link), **fields)


class Role(Block[GridConfig]):
    """A place in a receiver, on a link. A frame is one symbol, and its tones are the used ones."""

    source = "none: the algorithm is the design's own"
    modelled = False
    presets = {"small": {"prb": 6}, "c6455": {}}
    summary: ClassVar[str]
    takes: ClassVar[tuple[str, ...]]
    gives: ClassVar[tuple[str, ...]]
    needs: ClassVar[tuple[tuple[str, ...], ...]]
    """A design takes at least one input of each group."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        given = merged(settings)
        given["link"] = link = _link_of(given)
        if link == "grid":
            given = {key: value for key, value in given.items() if key not in _OF_A_BLOCK}
            if "pilot_tones" in given:
                given["pilot_grid"] = [given.pop("pilot_tones")]
        self.config_type = _config_type(link)
        super().__init__(given)
        self.link = GridLink(self.config)
        self._own = self.config.model_dump(include={"signals", "trial", "settle"})
        self._check()

    def _check(self) -> None:
        names = self.names
        for name in names:
            if name not in self.takes + self.gives:
                raise unknown(f"signal of the role {self.name}", name, self.takes + self.gives)
        for group in (*self.needs, self.gives):
            if not set(group) & set(names):
                raise InputError(f"the role {self.name} needs the signal {' or '.join(group)}")
        if not range(self.trial)[self.scored]:
            raise InputError(f"settle = {self.settle} leaves no symbol of a trial of {self.trial} (lower it)")

    @property
    def names(self) -> tuple[str, ...]:
        """The signals that the design has: all of the role's, unless they were set."""
        return tuple(dict.fromkeys(self._own["signals"] or self.takes + self.gives))

    def having(self, names: Sequence[str]) -> Self:
        """Return the role of a design that has these signals, unless the settings have said which."""
        return self if self._own["signals"] else self.changed(signals=list(names))

    def usual(self) -> Self:
        """Return the role of a design that takes all but time samples, and gives the first output."""
        return self.having([*(name for name in self.takes if name != "samples"), self.gives[0]])

    def declare(self) -> dict[str, Signal]:
        grid, receivers = self.link.grid, self.config.receivers
        tones, bits = len(grid.tones), BITS[self.config.modulation]
        signals = received_ports("input", grid, receivers, 1) | equalised_ports(
            "output", (tones,), bits, "x", "llr"
        )
        signals["h"] = replace(
            signals["y"],
            role="input" if "h" in self.takes else "output",
            doc="each tone's mean response over the symbol",
        )
        signals["bits"] = whole("output", (tones, bits), "hard bits, 0 or 1", complex=False, axes="tone, bit")
        return {name: signals[name] for name in sorted(self.names, key=self.gives.__contains__)}

    def design_tables(self) -> dict[str, Table]:
        return {}

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        for case in self.link.scenes(rng, samples="samples" in self.names):
            known = case.inputs | {"h": case.truth["h"]}
            yield Case({name: known[name] for name in self.ports("input")}, case.truth)

    def float_model(self, *_: object) -> NoReturn:
        raise InputError(f"{self.name} is a role, which has no model: {_NO_MODEL}")

    def integer_model(self, *_: object) -> NoReturn:
        self.float_model()

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        return self.link.score(case, outputs)

    def sizes(self) -> dict[str, int]:
        return self.link.sizes() | {"BITS": BITS[self.config.modulation]}

    @property
    def tone_axis(self) -> ToneAxis:
        return self.link.tone_axis

    @property
    def frame_us(self) -> float:
        return self.link.frame_us

    @cached_property
    def trial(self) -> int:
        """A packet, or else whole periods, so that every pilot of the grid is tried."""
        period = self.link.grid.period
        return int(
            self._own["trial"]
            or (period if self.link.grid.packets else -(-_TRIAL_SYMBOLS // period) * period)
        )

    @property
    def runs_on(self) -> bool:
        return not (self.link.grid.packets or self._own["trial"])

    @property
    def settle(self) -> int:
        if self._own["settle"] is not None:
            return int(self._own["settle"])
        if self.link.grid.packets:
            return int(self.link.data.any(axis=1).argmax())
        return min(_SETTLE_SYMBOLS, self.trial // 4)

    @property
    def scored(self) -> slice:
        """A design that looks ahead has as little to go by at a trial's end as at its start."""
        return slice(self.settle, None if self.link.grid.packets else -self.settle or None)


class Estimator(Role):
    name = "estimator"
    summary = "A channel estimator of your own."
    takes, gives, needs = ("y", "pilots", "noise"), ("h",), (("y",),)


class Equalizer(Role):
    name = "equalizer"
    summary = "An equaliser of your own, which is given the true channel."
    takes, gives, needs = ("y", "h", "noise"), ("x", "llr", "bits"), (("y",), ("h",))


class Receiver(Role):
    name = "receiver"
    summary = "A receiver of your own, which estimates and equalises."
    takes, gives, needs = ("y", "samples", "pilots"), ("x", "llr", "bits", "h"), (("y", "samples"),)


def create_role(name: str, preset: str | None, settings: Mapping[str, Any]) -> Role:
    """Build a role. Of a preset it takes what its link has."""
    kind = next(kind for kind in Role.__subclasses__() if kind.name == name)
    known = link_config(_link_of(settings)).model_fields
    chosen = {key: value for key, value in preset_settings(kind, preset).items() if key in known}
    return kind(merged(chosen, settings))


def _link_of(settings: Mapping[str, Any]) -> str:
    own_grid = settings.keys() & {"pilot_grid", "pilot_tones", "empty_tones"}
    return str(settings.get("link") or ("grid" if own_grid else "lte")).strip().lower()
