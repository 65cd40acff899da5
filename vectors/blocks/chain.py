"""Builds a block by name, or a chain: an estimator whose output words feed an equaliser, as one block."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn, Self, TypeVar

import numpy as np

from fixedpoint import Fixed, Format, WordsByName
from fixedpoint.datapath import Modes
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.catalogue import block_type, preset_settings
from vectors.blocks.interface import Block, LinkedBlock, Score, Signal, Table
from vectors.blocks.interface.results import PaperCost, Run
from vectors.config import Config, merged
from vectors.links.case import Case

Value = TypeVar("Value")
SCOPES = {"estimator": "est_", "equalizer": "eq_"}


def create(name: str, preset: str | None = None, settings: Mapping[str, Any] | None = None) -> Block[Any]:
    """Build a block, or a chain named ESTIMATOR+EQUALISER. `settings` override the first block's preset."""
    kind = block_type(name.split("+")[0])
    given = kind.config_type.overlaid(preset_settings(kind, preset), settings or {})
    return Chain(name, given) if "+" in name else kind(given)


class Chain(Block[Config]):
    """The block ESTIMATOR+EQUALISER.

    Equaliser inputs are joined to the estimator outputs of the same name. The others become inputs of the
    chain, as `data_NAME`. Stages and tables are prefixed `est_` and `eq_`. A setting goes to each block
    that has it, or to one as `estimator.KEY` or `equalizer.KEY`.
    """

    source = "the papers of its two blocks"
    config_type = Config

    def __init__(self, name: str, settings: Mapping[str, Any]) -> None:
        self.name, self._given = name, merged(settings)
        names = name.split("+")
        if len(names) != 2:
            raise InputError(f"a chain is ESTIMATOR+EQUALISER, got {name!r}")
        first, second = map(block_type, names)
        own = _routed(self._given, first.config_type, second.config_type)
        if "output" in first.config_type.model_fields:
            wants_taps = "taps" in second(preset_settings(second, "small")).ports("input")
            own[0].setdefault("output", "taps" if wants_taps else "bands")
        self.estimator = first(own[0])
        shared = self.estimator.settings().items()
        inherited = {k: v for k, v in shared if k in second.config_type.model_fields and k != "formats"}
        if isinstance(self.estimator, LinkedBlock):
            own[1] = merged(own[1], self.estimator.link.equalizer_settings())
        own[1] = second.config_type.overlaid(inherited, own[1])
        taken = second(own[1]).ports("input")
        self.joined = [name for name in self.estimator.ports("output") if name in taken]
        if not self.joined:
            raise InputError(f"{names[1]} takes none of the outputs of {names[0]} (see `ofdmfx show`)")
        ends = {n: self.estimator._stage_formats[n] for n in self.joined}
        words = {"formats": {name: {"bits": to.bits, "frac": to.frac} for name, to in ends.items()}}
        self.equalizer = second(merged(own[1], words))
        self.config = self.estimator.config
        for port in self.joined:
            gives, takes = (
                self.estimator.ports("output")[port].shape,
                self.equalizer.ports("input")[port].shape,
            )
            if gives != takes:
                raise InputError(f"{names[0]} gives {port} of shape {gives}, but {names[1]} takes {takes}")
        self.side_inputs = [name for name in self.equalizer.ports("input") if name not in self.joined]

    def settings(self) -> dict[str, Any]:
        return {"estimator": self.estimator.settings(), "equalizer": self.equalizer.settings()}

    def changed(self, **settings: Any) -> Self:
        return type(self)(self.name, self.config.overlaid(self._given, settings))

    def with_tables(self, tables: WordsByName) -> Self:
        twin = super().with_tables(tables)
        twin.estimator = self.estimator.with_tables(_without("est_", tables))
        twin.equalizer = self.equalizer.with_tables(_without("eq_", tables))
        return twin

    def with_modes(self, modes: Modes) -> Self:
        twin = super().with_modes(modes)
        outputs = {name: ways for name, ways in modes.items() if name in self.equalizer.ports("output")}
        twin.estimator = self.estimator.with_modes(_without("est_", modes))
        twin.equalizer = self.equalizer.with_modes(_without("eq_", modes) | outputs)
        return twin

    def at_cap(self) -> Self:
        twin = super().at_cap()
        twin.estimator, twin.equalizer = self.estimator.at_cap(), self.equalizer.at_cap()
        return twin

    def _joint(self, first: Mapping[str, Value], second: Mapping[str, Value]) -> dict[str, Value]:
        """Merge two maps by signal name, under the chain's names."""
        inputs, outputs = self.estimator.ports("input"), self.equalizer.ports("output")
        joint = {name if name in inputs else f"est_{name}": value for name, value in first.items()}
        for name, value in second.items():
            if name not in self.joined:
                joint[
                    name if name in outputs else f"{'data' if name in self.side_inputs else 'eq'}_{name}"
                ] = value
        return joint

    def declare(self) -> dict[str, Signal]:
        first = {
            n: replace(s, role="stage") if s.role == "output" else s
            for n, s in self.estimator.declare().items()
        }
        return self._joint(first, self.equalizer.declare())

    @cached_property
    def _stage_formats(self) -> dict[str, Format]:
        return self._joint(self.estimator._stage_formats, self.equalizer._stage_formats)

    def design_tables(self) -> dict[str, Table]:
        return self._joint(self.estimator.designed, self.equalizer.designed)

    @cached_property
    def tables(self) -> dict[str, Fixed]:
        return self._joint(self.estimator.tables, self.equalizer.tables)

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        for case in self.estimator.scenes(rng):
            if missing := [name for name in self.side_inputs if name not in case.truth]:
                raise InputError(
                    f"the link of {self.estimator.name} has no {missing[0]} for {self.equalizer.name}"
                )
            yield Case(
                case.inputs | {f"data_{name}": case.truth[name] for name in self.side_inputs}, case.truth
            )

    def _second_inputs(self, inputs: Mapping[str, Value], estimates: Mapping[str, Value]) -> dict[str, Value]:
        return {n: estimates[n] for n in self.joined} | {n: inputs[f"data_{n}"] for n in self.side_inputs}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        own = {name: inputs[name] for name in self.estimator.ports("input")}
        first = self.estimator.golden(own, state.setdefault("estimator", {}), stages=True)
        given = self._second_inputs(inputs, first)
        return self._joint(
            first, self.equalizer.golden(given, state.setdefault("equalizer", {}), stages=True)
        )

    def bittrue(
        self, words: Mapping[str, Any], state: State | None = None, *, trace: bool = False, threads: int = 0
    ) -> Run:
        given, state = self._checked_words(words), {} if state is None else state
        own = {name: given[name] for name in self.estimator.ports("input")}
        a = self.estimator.bittrue(own, state.setdefault("estimator", {}), trace=trace, threads=threads)
        second = self._second_inputs(given, a.outputs)
        b = self.equalizer.bittrue(second, state.setdefault("equalizer", {}), trace=trace, threads=threads)
        return Run(
            b.outputs,
            self._joint(a.stages | a.outputs, b.stages),
            self._joint(a.events, b.events),
            self._joint(a.ops, b.ops),
            self._joint(a.loops, b.loops),
            self._joint(a.bounds, b.bounds),
            self._joint(a.narrowings, b.narrowings),
            a.tasks + b.tasks,
        )

    def integer_model(self, *_: object) -> NoReturn:
        raise TypeError("each block of a chain has a datapath of its own: call bittrue")

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        scores = self.equalizer.score(Case({}, case.truth), outputs)
        return dict(sorted(scores.items(), key=lambda item: item[0] != "ber"))

    def parameters(self) -> dict[str, int]:
        parts = {"EST": self.estimator, "EQ": self.equalizer}
        return {f"{key}_{n}": value for key, part in parts.items() for n, value in part.parameters().items()}

    def paper_costs(self) -> list[PaperCost]:
        return [
            replace(cost, label=f"{part.name}: {cost.label}", stages={})
            for part in (self.estimator, self.equalizer)
            for cost in part.paper_costs()
        ]

    def cautions(self) -> list[str]:
        return self.estimator.cautions() + self.equalizer.cautions()

    def matched(self) -> Sequence[Arrays]:
        return self.estimator.matched()

    @property
    def frame_us(self) -> float | None:
        return self.estimator.frame_us

    @property
    def trial(self) -> int:
        return self.estimator.trial

    @property
    def settle(self) -> int:
        return self.estimator.settle


def _without(prefix: str, values: Mapping[str, Value]) -> dict[str, Value]:
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


def _routed(settings: Mapping[str, Any], *kinds: type[Config]) -> list[dict[str, Any]]:
    """Split a chain's settings into those of its estimator and those of its equaliser."""
    fields = [kind.model_fields for kind in kinds]
    for key, value in settings.items():
        if key in kinds[0].refused and key not in fields[0]:
            raise InputError(f"{key} cannot be set: {kinds[0].refused[key]}")
        if key not in SCOPES and not any(key in known for known in fields):
            raise unknown("setting", key, [*fields[0], *fields[1], *SCOPES])
        if key in (*SCOPES, "formats") and not isinstance(value, Mapping):
            raise InputError(f"{key} must be a table of settings, got {value!r}")
    words: list[dict[str, Any]] = [{}, {}]
    for name, word in settings.get("formats", {}).items():
        side = name.startswith(("eq_", "data_")) or name in ("x", "gain")
        words[side][name.removeprefix("data_").removeprefix(("est_", "eq_")[side])] = word
    return [
        kind.overlaid(
            {k: v for k, v in settings.items() if k in known} | {"formats": own}, settings.get(scope, {})
        )
        for scope, kind, known, own in zip(SCOPES, kinds, fields, words, strict=True)
    ]
